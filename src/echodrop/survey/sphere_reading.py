"""Reads the files of a sphere calibration, each channel by one set of the sounder's values."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from echodrop.acoustics.columns import Columns, take
from echodrop.acoustics.sphere_echoes import measure_echoes
from echodrop.errors import some
from echodrop.sounders import Adjustments, Calibration, Channel, Recording, open_recording
from echodrop.sounders.index import Setup

_PROBE = {
    "gain_db": 25.0,
    "sa_correction_db": 0.0,
    "file_correction_db": 0.0,
    "offset_alongship_deg": 0.0,
    "offset_athwartship_deg": 0.0,
}


@dataclass(frozen=True)
class SphereChannel:
    """A channel, at the pulse length and power that most of its pings have."""

    name: str
    setup: Setup
    basis: Calibration
    """The file's own values, against which the offsets are measured."""
    doubts: list[str]


def _setting(setup: Setup) -> tuple[float, float | None]:
    return setup.beam.pulse_length_s, setup.transmit_power_w


def _describe(setting: tuple[float, float | None]) -> str:
    return f"{setting[0] * 1e3:g} ms" + (f" at {setting[1]:g} W" if setting[1] else "")


def _basis(path: Path, channel: Channel, number: int, adjust: Adjustments) -> Calibration:
    """The values in one of a file's setups, found by reading it again with known ones.

    They are stored with the offsets, so that a gain typed into the sounder after the calibration
    is not counted on top of them.
    """
    probe = Calibration.model_validate({"frequency_khz": channel.frequency_khz} | _PROBE)
    probed = open_recording(path, adjust=adjust.model_copy(update={"calibrations": (probe,)}))
    own = channel.index.setups[number]
    known = probed.channel(channel.frequency_khz, channel.name).index.setups[number]
    values = {"equivalent_angle_db": 10 * math.log10(own.beam.equivalent_angle_sr)}
    if own.transmit_power_w:
        values["gain_db"] = _PROBE["gain_db"] + (known.ts_db - own.ts_db) / 2
        values["sa_correction_db"] = (known.sv_db - known.ts_db - own.sv_db + own.ts_db) / 2
        values["power_w"] = own.transmit_power_w
    else:
        values["file_correction_db"] = own.ts_db - known.ts_db
    if own.angles and known.angles:
        values["offset_alongship_deg"] = float(known.angles[0][0] - own.angles[0][0])
        values["offset_athwartship_deg"] = float(known.angles[1][0] - own.angles[1][0])
    return Calibration.model_validate(
        {name: round(value, 4) + 0.0 for name, value in values.items()}
        | {"frequency_khz": channel.frequency_khz, "channel": channel.name}
        | {"pulse_length_s": own.beam.pulse_length_s}
    )


def sphere_channel(
    name: str, recordings: Sequence[Recording], adjust: Adjustments
) -> SphereChannel:
    """One channel over all the files. Its basis is that of the first to have its usual setting."""
    pings: Counter[tuple[float, float | None]] = Counter()
    first: dict[tuple[float, float | None], tuple[Path, Channel, int]] = {}
    for recording in recordings:
        for channel in (c for c in recording.channels if c.name == name):
            numbers, counts = np.unique(channel.index.pings["setup"], return_counts=True)
            for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
                setting = _setting(channel.index.setups[number])
                pings[setting] += count
                first.setdefault(setting, (recording.path, channel, number))
    usual, *others = (setting for setting, _ in pings.most_common())
    doubt = (
        f"only its pings of {_describe(usual)} are used, and not those of "
        f"{some(map(_describe, others))}. Calibrate each setting from its own files."
    )
    path, channel, number = first[usual]
    basis = _basis(path, channel, number, adjust)
    return SphereChannel(name, channel.index.setups[number], basis, [doubt] if others else [])


def read_echoes(
    wanted: SphereChannel, recordings: Sequence[Recording], theory_db: float
) -> Columns:
    """A channel's single echoes in order of time, with ``ping`` counted over all the files."""
    parts, times_ns = [], np.zeros(0, np.int64)
    for recording in recordings:
        for channel in (c for c in recording.channels if c.name == wanted.name):
            done = 0
            for block in recording.blocks(channel):
                setup = channel.index.setups[channel.index.pings["setup"][done]]
                done += len(block.time_ns)
                same_beam = (setup.angles is None) == (wanted.setup.angles is None)
                if same_beam and _setting(setup) == _setting(wanted.setup):
                    echoes = measure_echoes(block, theory_db, range_shift_m=setup.ts_shift_m)
                    # A recording that is there under two names counts once.
                    parts.append(take(echoes, ~np.isin(echoes["time_ns"], times_ns)))
            times_ns = np.union1d(times_ns, channel.time_ns)
    echoes = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    echoes = take(echoes, np.argsort(echoes["time_ns"], kind="stable"))
    return echoes | {"ping": np.searchsorted(times_ns, echoes["time_ns"])}
