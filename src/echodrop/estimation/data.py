"""What estimation is given for one pass, and the names that its tables share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError

COMPONENTS = ("above_schools", "above_singles", "within", "background")
SCHOOLS, SINGLES, WITHIN, BACKGROUND = range(4)
ZONES = {
    "above": [SCHOOLS, SINGLES],
    "within": [WITHIN],
    "background": [BACKGROUND],
    "total": [SCHOOLS, SINGLES, WITHIN, BACKGROUND],
}
ALL_REGIONS = "all"
KG_PER_TONNE = 1000.0


@dataclass(frozen=True)
class PassData:
    """One pass, as plain tables. Identifiers are text, and NaN is missing.

    Attributes
    ----------
    units
        One row for a transect's part in one stratum: unit, region, habitat, distance_m, sa_above
        and sa_within [m² m⁻²], singles_per_m2 (after the minimum-length cut), latitude, longitude.
        Optionally singles_distance_m, where the counting channel sampled another distance.
    drops
        drop, region, habitat, latitude, longitude, forward_ok, down_ok, footprint_m2,
        down_frames, background (far from all schools and single fish). Optionally
        footprint_log_sd, the SD of ln(footprint) from an error in height that all drops share.
    counts
        drop, camera (forward or down), species, count, metric (sum, mean or maxn).
    lengths
        drop, species, length_cm, and optionally number, the weight of the row.
    strata
        region, habitat, area_m2: those of the whole survey.
    length_weight
        species, a, b: kg = a cm^b.
    species
        The species counted in any pass. All are reported, and settings may name them.
    """

    name: str
    units: pd.DataFrame
    drops: pd.DataFrame
    counts: pd.DataFrame
    lengths: pd.DataFrame
    strata: pd.DataFrame
    length_weight: pd.DataFrame | None = None
    species: Sequence[str] = ()


def fold(name: object) -> str:
    """A name without its letter case and stray spaces, for matching."""
    return " ".join(str(name).split()).casefold()


def folded(names: pd.Series) -> pd.Series:
    """`fold` for a column."""
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    keys = np.array([fold(name) for name in distinct.tolist()], object)
    return pd.Series(keys[codes], names.index, dtype=object)


def spellings(names: Iterable[object]) -> dict[str, str]:
    """The first spelling of each name, by its folded form."""
    first: dict[str, str] = {}
    for name in dict.fromkeys(names):
        first.setdefault(fold(name), str(name))
    return first


def refuse_rows(rows: pd.DataFrame, source: str, message: str, *, most: int = 10) -> None:
    """Raise for these rows, if any. The message is formatted with each row's cells."""
    if len(rows):
        shown = rows.head(most)
        problems = [
            f"{source}, row {row}: {message.format(**cells)}"
            for row, cells in zip(shown.index, shown.to_dict("records"), strict=True)
        ]
        more = [f"{source}: {len(rows) - most} more rows like these."] if len(rows) > most else []
        raise EchodropError(*problems, *more)
