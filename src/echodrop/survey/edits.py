"""The analyst's word: seabed lines and regions, for each file and channel."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.acoustics import Flag
from echodrop.errors import EchodropError, Note, some
from echodrop.physics.pings import Line, Region
from echodrop.sounders import Channel, same_frequency
from echodrop.sounders.clock import stamp
from echodrop.survey.edit_files import Shape, read_regions, read_seabed
from echodrop.survey.paths import find_files
from echodrop.survey.sounder_settings import PlatformKeys
from echodrop.tables import TableOptions

_ROUNDING_NS = 1_000_000
_FLAGS = {"seabed": Flag.SEABED_EDITED, "bad": Flag.BAD_DATA, "not_fish": Flag.NOT_FISH}
DEPTH_REMEDY = (
    "Give `transducer_depth_m` (under [acoustics], or in the file of --settings). Give 0 if "
    "Echoview has the transducer at the surface."
)


def channel_tag(name: str) -> str:
    """A channel's name as part of a file's."""
    return "".join(letter for letter in name.casefold() if letter.isalnum())


class Edits:
    """One boat's lines and regions. A depth becomes range by the user's or the file's draught."""

    def __init__(self, shapes: Sequence[Shape] = (), depth_m: float | None = None) -> None:
        self._shapes, self._depth_m = list(shapes), depth_m
        spans = [(shape.time_ns.min(), shape.time_ns.max()) for shape in shapes]
        self._spans_ns = np.array(spans, np.int64).reshape(-1, 2) + [-_ROUNDING_NS, _ROUNDING_NS]

    def __bool__(self) -> bool:
        return bool(self._shapes)

    def between(self, start_ns: int, end_ns: int) -> "Edits":
        """Only what bears on the pings of this time."""
        near = (self._spans_ns[:, 0] <= end_ns) & (self._spans_ns[:, 1] >= start_ns)
        shapes = [_cropped(self._shapes[at], start_ns, end_ns) for at in np.flatnonzero(near)]
        return Edits(shapes, self._depth_m)

    def content(self) -> list[Any]:
        """All that the result depends on, for the cache's key."""
        return [
            [s.kind, s.time_ns, s.down_m, s.is_depth, self._depth_m if s.is_depth else None]
            + ([s.frequency_khz, s.file] if s.frequency_khz else [])
            for s in self._shapes
        ]

    def for_channel(self, channel: Channel) -> tuple[list[Line], list[Region], list[Note]]:
        """In range, with the line that should prevail last. See `require_depth`."""
        depth_m = channel.transducer_depth_m if self._depth_m is None else self._depth_m
        lines, regions = [], []
        for shape in sorted(self._shapes, key=lambda shape: _claim(shape, channel)):
            if shape.is_depth and depth_m is None:
                continue
            range_m = shape.down_m - (depth_m or 0.0) * shape.is_depth
            if shape.kind == "seabed":
                lines.append(Line(shape.time_ns, range_m))
            else:
                regions.append(Region(shape.kind, shape.time_ns, range_m))
        text = f"The analyst's depths become range by the file's transducer depth, {depth_m} m."
        from_file = self._depth_m is None and depth_m and any(s.is_depth for s in self._shapes)
        return lines, regions, [Note("assumption", text)] if from_file else []

    def require_depth(self, label: str, span: Sequence[int], depths: list[float | None]) -> None:
        """Refuse depths that fall on a file with a channel whose transducer depth is unknown."""
        if not self or self._depth_m is not None or None not in depths:
            return
        if files := dict.fromkeys(s.file for s in self.between(*span)._shapes if s.is_depth):
            raise EchodropError(
                f"{some(files)}: depths cannot become range, since {label} does not give the "
                f"transducer's depth. {DEPTH_REMEDY}"
            )

    def effects(self, pings: pd.DataFrame) -> list[Note]:
        """What the edits did to a boat's pings, and which of them did nothing."""
        if not self:
            return []
        time_ns, flags = pings["time"].to_numpy().view(np.int64), pings["flags"].to_numpy()
        marked = {kind: np.sort(time_ns[flags & flag > 0]) for kind, flag in _FLAGS.items()}
        # A line that only repeats our own marks no ping, and is not astray.
        within_reach = marked | {"seabed": np.sort(time_ns)}
        idle: dict[tuple[str, bool], list[Shape]] = defaultdict(list)
        for shape, span_ns in zip(self._shapes, self._spans_ns, strict=True):
            if not np.ptp(np.searchsorted(within_reach[shape.kind], span_ns)):
                idle[shape.file, shape.kind == "seabed"].append(shape)
        text = (
            f"Of {len(pings):,} pings over all channels, the analyst moved the seabed of "
            f"{len(marked['seabed']):,}, rejected {len(marked['bad']):,} as bad data, and emptied "
            f"part of {len(marked['not_fish']):,} as not fish."
        )
        notes = [Note("assumption", text)]
        for (file, is_line), shapes in idle.items():
            names = (f"{s.name or 'a piece of line'} ({_when(s.time_ns)})" for s in shapes)
            what = "no ping" if is_line else "no ping's water"
            text = (
                f"{file}: these edits touch {what}, and change nothing: {some(names, most=4)}. "
                f"The pings run {_when(time_ns)} UTC. Check the times, their zone and the depths."
            )
            notes.append(Note("warning", text))
        return notes


def _when(time_ns: np.ndarray) -> str:
    return f"from {stamp(time_ns.min())} to {stamp(time_ns.max())}"


def _cropped(shape: Shape, start_ns: int, end_ns: int) -> Shape:
    """A line keeps one point beyond each end. A region stays whole."""
    if shape.kind != "seabed":
        return shape
    first, stop = np.searchsorted(shape.time_ns, [start_ns - _ROUNDING_NS, end_ns + _ROUNDING_NS])
    rows = slice(max(first - 1, 0), stop + 1)
    return shape._replace(time_ns=shape.time_ns[rows], down_m=shape.down_m[rows])


def _claim(shape: Shape, channel: Channel) -> int:
    """A line serves every channel, but yields to one that is named for the channel."""
    if shape.frequency_khz is None:
        return 1
    if not same_frequency(shape.frequency_khz, channel.frequency_khz):
        return 0
    return 2 + (channel_tag(channel.name) in channel_tag(shape.file))


def load_edits(
    keys: PlatformKeys, folder: Path, options: TableOptions | None = None
) -> tuple[Edits, list[Path], list[Note]]:
    """Read the files that `keys` names. `options` give the zone and date order of tables."""
    shapes, paths, notes, problems = [], [], [], []
    for key, reader in (("seabed_lines", read_seabed), ("regions", read_regions)):
        for path in find_files(getattr(keys, key), folder, source=f"`{key}`"):
            try:
                own, own_notes = reader(path, options or TableOptions(), keys.clock_offset_s)
            except EchodropError as error:
                problems += error.problems
                continue
            shapes += own
            notes += own_notes
            paths.append(path)
    if problems:
        raise EchodropError(*problems)
    return Edits(shapes, keys.transducer_depth_m), paths, notes
