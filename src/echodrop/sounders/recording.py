"""An opened sounder file: its channels, and their pings in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.physics.pings import Angles, Fixes, PingBlock
from echodrop.sounders.adjustments import same_frequency
from echodrop.sounders.index import ChannelIndex, Refusal, Setup

BLOCK_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Channel:
    """One transducer's pings in one file."""

    name: str
    """Its identifier or serial number, which is the same in every file of a cruise."""
    frequency_khz: float
    split_beam: bool
    """Whether any of its pings gives angles."""
    angles_verified: bool
    calibrated: bool
    """Whether a calibration that the user gave sets its level."""
    time_ns: NDArray[np.int64]
    """UTC for each ping, in file order. The times rise strictly."""
    transducer_depth_m: float | None
    has_motion: bool
    index: ChannelIndex = field(repr=False)

    @property
    def setups(self) -> list[tuple[Setup, int]]:
        """Each set of settings in the order of first use, with its longest ping's samples."""
        pings = self.index.pings
        longest = np.zeros(len(self.index.setups), np.int32)
        np.maximum.at(longest, pings["setup"], pings["samples"])
        first = np.sort(np.unique(pings["setup"], return_index=True)[1])
        return [(self.index.setups[i], int(longest[i])) for i in pings["setup"][first]]


@dataclass(frozen=True, eq=False)
class Recording:
    """A sounder file that has been indexed. It holds no samples, and keeps no file open."""

    path: Path
    format: str
    sounder: str
    channels: list[Channel]
    refused: list[Refusal]
    """Channels that cannot serve. They are not repeated in `notes`."""
    fixes: Fixes
    clock_ahead_of_gps_s: float
    """NaN where the receiver gave no time."""
    notes: list[Note]
    damaged: bool
    """Whether pings may have been lost to damage. A file that is merely cut short is not."""

    def channel(self, frequency_khz: float | None = None, name: str | None = None) -> Channel:
        """The one channel with a frequency (within 2%), part of a name, or both, or neither."""

        def fits(item: Channel | Refusal) -> bool:
            near = frequency_khz is None or same_frequency(frequency_khz, item.frequency_khz)
            return near and (name or "").casefold() in item.name.casefold()

        found = [channel for channel in self.channels if fits(channel)]
        found = [channel for channel in found if channel.name == name] or found
        if len(found) == 1:
            return found[0]
        if not found and (refused := [item for item in self.refused if fits(item)]):
            raise EchodropError(*(f'{self.path}: "{r.name}" is {r.reason}.' for r in refused))
        held = some(f'"{c.name}" ({c.frequency_khz:g} kHz)' for c in found or self.channels)
        if found:
            key = "frequency_khz" if frequency_khz is None else "channel"
            raise EchodropError(f"{self.path} has several channels: {held}. Choose with {key}.")
        wanted = f" at {frequency_khz:g} kHz" if frequency_khz is not None else ""
        wanted += f' named "{name}"' if name else ""
        raise EchodropError(f"{self.path} has no channel{wanted}. It has: {held or 'none'}.")

    def blocks(self, channel: Channel, *, max_samples: int = BLOCK_SAMPLES) -> Iterator[PingBlock]:
        """A channel's pings in order, in blocks of up to `max_samples` samples, or of one ping."""
        pings = channel.index.pings
        changes = np.flatnonzero(np.diff(pings["setup"])) + 1
        for start, end in pairwise([0, *changes.tolist(), len(pings)]):
            setup = channel.index.setups[pings["setup"][start]]
            longest = int(pings["samples"][start:end].max())
            axes = setup.range_m(longest), *setup.gains(longest)
            while start < end:
                rows = _fill(pings[start:end], max_samples)
                yield _block(channel, rows, setup, *axes)
                start += len(rows)


def _fill(pings: NDArray, max_samples: int) -> NDArray:
    """As many of the first pings as one block holds."""
    pings = pings[: max(max_samples // int(pings["samples"][0]), 1)]
    held = np.maximum.accumulate(pings["samples"]) * np.arange(1, len(pings) + 1)
    return pings[: max(int((held <= max_samples).sum()), 1)]


def _block(
    channel: Channel,
    pings: NDArray,
    setup: Setup,
    range_m: NDArray[np.float64],
    sv_gain: NDArray[np.float32],
    ts_gain: NDArray[np.float32],
) -> PingBlock:
    power, angle_bytes = channel.index.decode(pings, setup)
    angles = None
    if setup.angles is not None and angle_bytes is not None:
        angles = Angles(angle_bytes[..., 0], angle_bytes[..., 1], *setup.angles)
    width = power.shape[1]
    return PingBlock(
        beam=setup.beam,
        time_ns=pings["time_ns"].copy(),
        range_m=range_m[:width].copy(),
        sample_thickness_m=setup.sample_thickness_m,
        power=power,
        sample_count=pings["samples"].copy(),
        sv_gain=sv_gain[:width].copy(),
        ts_gain=ts_gain[:width].copy(),
        angles=angles,
        roll_deg=pings["roll_deg"].copy() if channel.has_motion else None,
        pitch_deg=pings["pitch_deg"].copy() if channel.has_motion else None,
    )
