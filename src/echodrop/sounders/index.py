"""What a reader makes of a file in its first pass: where each ping is, and its sonar equation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import Note
from echodrop.physics.pings import Beam

PING = np.dtype(
    [
        ("place", "i8"),  # of the record: a byte offset, or a row of a converted file
        ("size", "i4"),  # bytes
        ("time_ns", "i8"),
        ("samples", "i4"),
        ("setup", "i4"),  # a place in ChannelIndex.setups
        ("roll_deg", "f4"),  # NaN if unknown
        ("pitch_deg", "f4"),
    ],
    align=True,
)
FIX = np.dtype(
    [
        ("place", "i8"),
        ("time_ns", "i8"),
        ("latitude", "f8"),
        ("longitude", "f8"),
        ("utc_s", "f8"),  # the receiver's own time of day, or NaN
        ("source", "i8"),  # one number for each talker and sentence
    ]
)
LATEST_NS = 4_102_444_800 * 10**9
"""The year 2100. A later time is damage."""

AngleTables = tuple[NDArray[np.float32], NDArray[np.float32]]
Samples = tuple[NDArray[np.float32], NDArray[np.uint8] | None]
"""Power by ping and sample; and angle bytes by ping, sample and axis (alongship first)."""


@dataclass(frozen=True, eq=False)
class Setup:
    """The settings of some pings, as a sonar equation with the user's adjustments in it.

    With r the sample's range less its shift, and α the absorption,
    Sv = 10 log power + 20 log r + 2 α r + sv_db, and TS = 10 log power + 40 log r + 2 α r + ts_db.
    """

    beam: Beam
    first_sample: float
    sample_thickness_m: float
    sv_db: float
    ts_db: float
    sv_shift_m: float = 0.0
    ts_shift_m: float = 0.0
    angles: AngleTables | None = None
    """Degrees for each byte: alongship, athwartship."""
    transmit_power_w: float | None = None
    encoding: int = 0
    """The reader's own word for how the samples are stored."""

    def range_m(self, samples: int) -> NDArray[np.float64]:
        """The range of each sample."""
        return (self.first_sample + np.arange(samples)) * self.sample_thickness_m

    def gains(self, samples: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The linear factors from power to sv and to the cross-section."""
        range_m = self.range_m(samples)
        return (
            self._gain(range_m - self.sv_shift_m, 20, self.sv_db),
            self._gain(range_m - self.ts_shift_m, 40, self.ts_db),
        )

    def _gain(self, range_m: NDArray, spreading: int, constant_db: float) -> NDArray[np.float32]:
        gain_db = spreading * np.log10(np.maximum(range_m, 1e-6)) + constant_db
        # The cap keeps float32 finite kilometres past where any echo could come from.
        gain_db = np.minimum(gain_db + 2 * self.beam.absorption_db_m * range_m, 200)
        return np.where(range_m > 1e-6, 10 ** (gain_db / 10), 0).astype(np.float32)


@dataclass
class ChannelIndex:
    """One channel's pings in file order, before duplicates and the clock are seen to."""

    name: str
    frequency_khz: float
    pings: NDArray
    setups: list[Setup]
    decode: Callable[[NDArray, Setup], Samples]
    """Reads some rows of `pings` that share a setup, as wide as the longest and padded with 0."""
    transducer_depth_m: float | None = None
    angles_verified: bool = True


class Refusal(NamedTuple):
    """A channel that cannot serve."""

    name: str
    frequency_khz: float
    reason: str


BROADBAND = "broadband (FM), and only narrowband is read"
PASSIVE = "passive (it listened, and sent no pulse)"


@dataclass
class FileIndex:
    """A file's first pass."""

    format: str
    sounder: str = ""
    channels: list[ChannelIndex] = field(default_factory=list)
    refused: list[Refusal] = field(default_factory=list)
    fixes: NDArray = field(default_factory=lambda: np.zeros(0, FIX))
    notes: list[Note] = field(default_factory=list)
    """A note that would hold for a whole cruise names no file, so that it is shown once."""
    lost: list[tuple[int, int]] = field(default_factory=list)
    """The start and size of each stretch of bytes that could not be read."""
    torn: bool = False
    """Whether pings were lost that have no place in bytes. The reader gives its own note."""
    cut_at: int | None = None
    """Where the record starts that the file's end cuts short."""

    def lose(self, records: NDArray) -> None:
        """Count records as damage: their frames are whole, but their contents impossible."""
        self.lost += zip(records["place"].tolist(), records["size"].tolist(), strict=True)


def new_pings(records: NDArray) -> NDArray:
    """Rows of `PING`, with the fields that the records have under the same names."""
    pings = np.zeros(len(records), PING)
    pings["roll_deg"] = pings["pitch_deg"] = np.nan
    for name in set(PING.names or ()) & set(records.dtype.names or ()):
        pings[name] = records[name]
    impossible = ~((np.abs(pings["roll_deg"]) <= 180) & (np.abs(pings["pitch_deg"]) <= 180))
    pings["roll_deg"][impossible] = pings["pitch_deg"][impossible] = np.nan
    return pings


def distinct_rows(*columns: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row with each combination of values, and each row's combination.

    Settings seldom change, so only the rows at which they do are sorted.
    """
    changes = np.zeros(len(columns[0]), bool)
    changes[:1] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(changes)
    rows = np.column_stack([column[starts] for column in columns])
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return starts[first], which.ravel()[np.cumsum(changes) - 1]


def latest(places: NDArray, at: NDArray) -> NDArray[np.intp]:
    """For each of `at`, the last of `places` before it; or the first, if none is before."""
    return np.maximum(np.searchsorted(places, at, side="right") - 1, 0)


def add_motion(pings: NDArray, time_ns: NDArray, roll_deg: NDArray, pitch_deg: NDArray) -> None:
    """Give the pings a motion sensor's readings, where it has one within two seconds."""
    good = np.flatnonzero((np.abs(roll_deg) <= 180) & (np.abs(pitch_deg) <= 180))
    if not len(good) or not len(pings):
        return
    good = good[np.argsort(time_ns[good], kind="stable")]
    known_s, at_s = ((t - time_ns[good[0]]) / 1e9 for t in (time_ns[good], pings["time_ns"]))
    nearest = np.searchsorted((known_s[1:] + known_s[:-1]) / 2, at_s)
    near = np.abs(known_s[nearest] - at_s) <= 2
    for name, values in (("roll_deg", roll_deg), ("pitch_deg", pitch_deg)):
        pings[name] = np.where(near, np.interp(at_s, known_s, values[good]), np.nan)
