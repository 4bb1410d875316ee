"""The first acoustic stage: find the seabed, draw the exclusion lines, and clean the water."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from echodrop.acoustics.prepare_settings import PrepareSettings
from echodrop.acoustics.prepared import FILTERS, Flag, Prepared
from echodrop.physics.pings import Fixes, Line, PingBlock, Region

__all__ = ["FILTERS", "Flag", "PrepareSettings", "Prepared", "prepare"]


def prepare(
    blocks: Iterable[PingBlock],
    fixes: Fixes,
    settings: PrepareSettings,
    *,
    lines: Sequence[Line] = (),
    regions: Sequence[Region] = (),
) -> Iterator[Prepared]:
    """Yield each block of one channel with its lines."""
    for block in blocks:
        count = len(block.time_ns)
        sv = block.power * block.sv_gain
        sv[:, block.range_m < settings.surface_exclusion_m] = 0
        peak = sv.max(axis=1)
        found = peak > 10 ** (settings.seabed.min_sv_db / 10)
        edge = np.argmax(sv >= peak[:, None] / 10, axis=1)
        seabed = np.where(found, block.range_m[edge], np.nan)
        end = block.range_m[0] + block.sample_count * block.sample_thickness_m
        line = np.where(found, seabed - settings.seabed.exclusion_m, end)
        surface = np.full(count, settings.surface_exclusion_m)
        flags = np.where(found, 0, Flag.NO_SEABED).astype(np.uint16)
        removed = {name: np.zeros(count) for name in FILTERS}
        yield Prepared(block, line > surface, surface, seabed, line, flags, removed)
