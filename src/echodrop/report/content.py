"""What the pictures and the survey report are made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import Note


class Quicklook(NamedTuple):
    """One file's reduced echogram, for one channel."""

    sv: NDArray[np.uint8]
    """(column, row): 0 is no data, and otherwise Sv = -100 + 0.4 * value [dB]."""
    time_ns: NDArray[np.int64]
    """Each column's first ping."""
    range_m: NDArray[np.float64]
    """The rows' edges."""


class Overlay(NamedTuple):
    """The pings of a picture, in order of time, and what was found in them."""

    time_ns: NDArray[np.int64]
    valid: NDArray[np.bool_]
    surface_range_m: NDArray[np.float32]
    seabed_range_m: NDArray[np.float32]
    line_range_m: NDArray[np.float32]
    school: NDArray[np.integer]
    """With the next three: one value for each school in each of its pings."""
    school_time_ns: NDArray[np.int64]
    school_top_m: NDArray[np.float32]
    school_bottom_m: NDArray[np.float32]
    fish_time_ns: NDArray[np.int64]
    fish_range_m: NDArray[np.float32]


class TransectPicture(NamedTuple):
    """A transect's small echogram, as `draw_echogram` gave it, or None if it has no pings."""

    pass_name: str
    transect: str
    image: bytes | None


@dataclass(frozen=True)
class SurveyReport:
    """A finished run. The tables are those of the output files with the same names."""

    name: str
    tables: dict[str, pd.DataFrame]
    """abundance, densities, uncertainty, uncertainty_budget, length_composition, b20, in_situ_b20,
    units, drops_used, areas and review."""
    covariance_rules: pd.DataFrame
    """The abundance under each of the three rules, which its ``covariance`` column names."""
    tracks: pd.DataFrame
    """pass, transect, stretch, latitude, longitude: a few points along each stretch."""
    channels: pd.DataFrame
    echograms: Sequence[TransectPicture]
    notes: Sequence[Note]
    provenance: dict[str, Any]
