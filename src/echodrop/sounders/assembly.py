"""From any reader's index to a `Recording`, with the checks that every format shares."""

from pathlib import Path

import numpy as np

from echodrop.errors import EchodropError, Note, some
from echodrop.physics import navigation
from echodrop.physics.pings import Fixes
from echodrop.sounders import clock, nmea
from echodrop.sounders.adjustments import Adjustments
from echodrop.sounders.index import ChannelIndex, FileIndex
from echodrop.sounders.recording import Channel, Recording

_CLOCK_ERROR_S = 30.0


def assemble(path: Path, index: FileIndex, adjust: Adjustments) -> Recording:
    """Put the pings in order, clean the fixes, and say all that is wrong with the file."""
    index.channels = [channel for channel in index.channels if len(channel.pings)]
    if not index.channels and not index.refused:
        place = min([start for start, _ in index.lost], default=index.cut_at)
        fault = "" if place is None else f": it is cut or damaged from byte {place:,}"
        raise EchodropError(
            f"{path}: this {index.format} file holds no whole ping{fault}. "
            "Copy it again from the sounder, or leave it out."
        )
    for rows in (index.fixes, *(channel.pings for channel in index.channels)):
        rows["time_ns"] += round(adjust.clock_offset_s * 1e9)
    notes = index.notes + _drop_frozen_fixes(path, index)
    notes += clock.put_in_order(path, index) + _loss_notes(path, index)
    names = [channel.name for channel in index.channels]
    for place, indexed in enumerate(index.channels):
        if earlier := names[:place].count(indexed.name):
            indexed.name += f" #{earlier + 1}"
    channels = [_channel(one, adjust, simrad=index.format != "DT4") for one in index.channels]
    for channel in channels:
        notes += _setting_notes(path, channel) + _calibration_notes(channel, adjust)
    recorded = Fixes(index.fixes["time_ns"], index.fixes["latitude"], index.fixes["longitude"])
    fixes = navigation.clean_fixes(recorded)
    notes += _gps_notes(path, index, fixes) + clock.leap_notes(path, index.fixes)
    return Recording(
        path=path,
        format=index.format,
        sounder=index.sounder,
        channels=channels,
        refused=index.refused,
        fixes=fixes,
        clock_ahead_of_gps_s=clock.ahead_of_gps_s(index.fixes),
        notes=list(dict.fromkeys(notes)),
        damaged=bool(index.lost) or index.torn,
    )


def _channel(index: ChannelIndex, adjust: Adjustments, *, simrad: bool) -> Channel:
    pings, own = index.pings, adjust.calibration(index.name, index.frequency_khz)
    tilt = np.abs(pings["roll_deg"]) + np.abs(pings["pitch_deg"])
    split_beam = any(index.setups[i].angles is not None for i in np.unique(pings["setup"]))
    return Channel(
        name=index.name,
        frequency_khz=index.frequency_khz,
        split_beam=split_beam,
        angles_verified=index.angles_verified,
        calibrated=own is not None and own.sets_level_of(simrad=simrad),
        time_ns=pings["time_ns"].copy(),
        transducer_depth_m=index.transducer_depth_m,
        # A sounder with no sensor writes zeros.
        has_motion=bool((tilt > 0).any()),
        index=index,
    )


def _time_before(index: FileIndex, place: int) -> str:
    times = [c.pings["time_ns"][c.pings["place"] < place][-1:] for c in index.channels]
    times_ns = np.concatenate([np.zeros(0, np.int64), *times])
    return f"after {clock.stamp(times_ns.max())}" if len(times_ns) else "before the first ping"


def _loss_notes(path: Path, index: FileIndex) -> list[Note]:
    notes = []
    if index.lost:
        starts = sorted(start for start, _ in index.lost)
        places = some(f"byte {start:,} ({_time_before(index, start)})" for start in starts[:3])
        more = f" and {len(starts) - 3:,} more places" if len(starts) > 3 else ""
        text = (
            f"{path.name} is damaged at {places}{more}. Any pings in those "
            f"{sum(size for _, size in index.lost):,} bytes are lost; every whole ping is kept. "
            "Copy the file again if there is a better copy."
        )
        notes.append(Note("gap", text))
    if index.cut_at is not None:
        text = (
            f"{path.name} is cut short in the record at byte {index.cut_at:,} "
            f"({_time_before(index, index.cut_at)}). Every whole ping is kept."
        )
        notes.append(Note("warning", text))
    return notes


def _setting_notes(path: Path, channel: Channel) -> list[Note]:
    setups = [setup for setup, _ in channel.setups]
    values: dict[str, list[object]] = {
        "pulse length": [s.beam.pulse_length_s for s in setups],
        "power": [s.transmit_power_w for s in setups],
        "sample interval": [
            round(s.sample_thickness_m / s.beam.sound_speed_m_s, 9) for s in setups
        ],
        "beam mode (split or single)": [s.angles is None for s in setups],
    }
    changed = [name for name, used in values.items() if len(set(used)) > 1]
    if not changed:
        return []
    text = (
        f"{path.name}: {' and '.join(changed)} changed during the {channel.frequency_khz:g} kHz "
        "recording. Each ping is read with its own settings; a calibration holds for only one."
    )
    return [Note("warning", text)]


def _calibration_notes(channel: Channel, adjust: Adjustments) -> list[Note]:
    own = adjust.calibration(channel.name, channel.frequency_khz)
    if own is None or own.pulse_length_s is None:
        return []
    pulses_s = sorted({setup.beam.pulse_length_s for setup, _ in channel.setups})
    others = [f"{s * 1e3:g}" for s in pulses_s if abs(s / own.pulse_length_s - 1) > 0.03]
    text = (
        f'"{channel.name}" was calibrated with a {own.pulse_length_s * 1e3:g} ms pulse, and the '
        f"same calibration is applied to its pings of {some(others)} ms."
    )
    return [Note("warning", text)] if others else []


def _drop_frozen_fixes(path: Path, index: FileIndex) -> list[Note]:
    frozen = nmea.frozen(index.fixes)
    if not frozen.any():
        return []
    text = (
        f"{path.name}: the GPS repeats an old fix {frozen.sum():,} times, first at "
        f"{clock.stamp(index.fixes['time_ns'][frozen][0])}. That is taken as a dropout."
    )
    index.fixes = index.fixes[~frozen]
    return [Note("warning", text)]


def _gps_notes(path: Path, index: FileIndex, clean: Fixes) -> list[Note]:
    notes = []
    if jumped := len(np.unique(index.fixes["time_ns"])) - len(clean.time_ns):
        text = f"{path.name}: {jumped:,} GPS fix(es) jump off the track, and are not used."
        notes.append(Note("warning", text))
    time_ns, length_m = navigation.lasting_jumps(clean)
    if len(time_ns):
        text = (
            f"{path.name}: the GPS track jumps by {length_m.max():,.0f} m at "
            f"{clock.stamp(time_ns[length_m.argmax()])}, and does not come back. The jump adds no "
            "distance, but the positions on one side of it are wrong."
        )
        notes.append(Note("warning", text))
    lead_s = clock.ahead_of_gps_s(index.fixes)
    if abs(lead_s) > _CLOCK_ERROR_S:
        # Rounded, so that a cruise's files give the same note.
        size = (
            f"{abs(lead_s) / 60:.0f} min" if abs(lead_s) > 120 else f"{abs(round(lead_s, -1)):g} s"
        )
        text = (
            f"The sounder's clock is about {size} {'ahead of' if lead_s > 0 else 'behind'} GPS "
            "time. If the transects were timed by GPS, set clock_offset_s; `echodrop inspect` "
            "gives the difference."
        )
        notes.append(Note("warning", text))
    return notes
