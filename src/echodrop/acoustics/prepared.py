"""What the first acoustic stage gives: cleaned pings, their lines and their flags."""

import math
from dataclasses import dataclass
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from echodrop.physics.pings import PingBlock

NASC_PER_SA = 4 * math.pi * 1852**2

FILTERS = ("motion", "attenuation", "impulse", "transient", "background", "bubbles", "analyst")
"""The keys of `Prepared.removed`."""


class Flag(IntFlag):
    """What was done to a ping, or is in doubt. The lowest 14 bits belong to this stage."""

    NO_SEABED = 1
    SEABED_DOUBTFUL = 2
    SEABED_EDITED = 4
    LINE_RAISED = 8
    SCHOOL_ON_SEABED = 16
    SURFACE_BUBBLES = 32
    ATTENUATED = 64
    IMPULSE = 128
    TRANSIENT = 256
    EXCESS_MOTION = 512
    BAD_DATA = 1024
    NOT_FISH = 2048
    NO_WATER = 4096
    NOISY = 8192


def flags_of(marks: dict[Flag, NDArray[np.bool_]]) -> NDArray[np.uint16]:
    """Each ping's flags, from the pings that have each flag."""
    return np.bitwise_or.reduce([mask * np.uint16(flag) for flag, mask in marks.items()])


@dataclass
class Prepared:
    """A block with its power cleaned in place, and one value for each ping in every array.

    The water of a ping is the samples with ``surface_range_m <= range_m < line_range_m``.
    Samples outside it may be left uncleaned.
    """

    block: PingBlock
    valid: NDArray[np.bool_]
    """False for a ping that is missing: it adds neither echo nor distance."""
    surface_range_m: NDArray[np.float64]
    seabed_range_m: NDArray[np.float64]
    """NaN where none was found."""
    line_range_m: NDArray[np.float64]
    """The exclusion line. Never NaN: without a seabed it is the end of the recorded samples."""
    flags: NDArray[np.uint16]
    removed: dict[str, NDArray[np.float64]]
    """NASC [m2/nmi2] that each of `FILTERS` took from the water; all of it from a rejected ping.
    The motion correction adds echo, so its value is negative."""
