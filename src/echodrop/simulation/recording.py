"""Runs a sounder through a world, and streams its pings and fixes into files."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from echodrop.simulation.dt4 import Dt4Writer
from echodrop.simulation.echoes import Echoes
from echodrop.simulation.ek60 import Ek60Writer
from echodrop.simulation.gps import Fix
from echodrop.simulation.scene import Floats, Track
from echodrop.simulation.sounder import Channel, Sounder

_BLOCK_SAMPLES = 50_000  # a block's signals then stay in the processor's cache
_Writer = Dt4Writer | Ek60Writer


class Feed(NamedTuple):
    """One channel's pings: their times, their signals, and pitch and roll [rad] if measured."""

    channel: Channel
    times_ms: np.ndarray
    echoes: Echoes
    attitude: Floats | None


def record(
    stem: Path,
    sounder: Sounder,
    track: Track,
    feeds: list[Feed],
    fixes: list[Fix],
    *,
    files: int = 1,
    file_per_channel: bool = False,
) -> list[Path]:
    """Write the recording, cut into `files` in time. The cuts change no ping and no fix."""
    kind = Dt4Writer if sounder.format == "dt4" else Ek60Writer
    times_ms = feeds[0].times_ms
    cuts = np.linspace(0, len(times_ms), min(files, len(times_ms)) + 1).astype(int)
    fix_cuts = [0, *np.searchsorted([fix.time_ms for fix in fixes], times_ms[cuts[1:-1]]), None]
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = []
    for part, (first, last) in enumerate(pairwise(cuts)):
        own = fixes[fix_cuts[part] : fix_cuts[part + 1]]
        first_ms = min([int(times_ms[first]), *(fix.time_ms for fix in own[:1])])
        for group in [[feed] for feed in feeds] if file_per_channel else [feeds]:
            name = stem.name + (f"-{part + 1:03d}" if files > 1 else "")
            name += f"-{group[0].channel.frequency_khz:g}kHz" if file_per_channel else ""
            paths.append(stem.with_name(name + kind.suffix))
            writer = kind(sounder, [feed.channel for feed in group], track, first_ms)
            with paths[-1].open("wb") as file:
                file.writelines(_contents(writer, group, own, range(first, last)))
    return paths


def _contents(
    writer: _Writer, feeds: list[Feed], fixes: list[Fix], pings: range
) -> Iterator[bytes]:
    yield writer.opening(len(pings))
    waiting = fixes[::-1]
    step = max(_BLOCK_SAMPLES // len(feeds[0].channel.range_m), 1)
    for first in pings[::step]:
        block = slice(first, min(first + step, pings.stop))
        records: list[tuple[int, bytes]] = []
        for channel, times_ms, echoes, attitude in feeds:
            measured = None if attitude is None else attitude[block]
            encoded = writer.pings(channel, times_ms[block], echoes.receive(block), measured)
            records += zip(times_ms[block].tolist(), encoded, strict=True)
        for time_ms, data in sorted(records, key=lambda entry: entry[0]):
            while waiting and waiting[-1].time_ms <= time_ms:
                yield writer.fix(waiting.pop())
            yield data
    yield from map(writer.fix, reversed(waiting))
    yield writer.closing()
