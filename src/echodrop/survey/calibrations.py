"""A boat's calibration files and its water."""

from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

from echodrop.errors import EchodropError, Note, some
from echodrop.sounders import Adjustments, Calibration, Channel, Water, same_frequency
from echodrop.sounders.calibration_file import read_calibration_file
from echodrop.sounders.ctd import read_cast
from echodrop.sounders.ecs import is_ecs, read_ecs
from echodrop.survey.paths import locate
from echodrop.survey.sounder_settings import PlatformKeys
from echodrop.tables import read_text

_MAX_BYTES = 2_000_000
_DEEP_CAST_M = 150.0
_WATER_FIELDS = {"sound_speed_m_s": "sound speed", "absorption_db_m": "absorption"}


def load_adjustments(
    keys: PlatformKeys, folder: Path
) -> tuple[Adjustments, list[Path], list[Note]]:
    """How to read a boat's files, the files that say so, and what the user must be told."""
    paths = list(dict.fromkeys(locate(name, folder) for name in keys.calibration))
    cast = locate(keys.ctd, folder) if keys.ctd else None
    water, speed_m_s, notes = _water(keys, cast)
    sources: list[tuple[Path, Calibration]] = []
    fileset_speeds: dict[float, Path] = {}
    for path in paths:
        text = read_text(path, limit=_MAX_BYTES)
        if is_ecs(path, text):
            calibrations, fileset_m_s, file_notes = read_ecs(path)
            fileset_speeds |= {fileset_m_s: path} if fileset_m_s else {}
        else:
            calibrations, file_notes = read_calibration_file(path, text)
        sources += [(path, calibration) for calibration in calibrations]
        notes += file_notes + _use_notes(path, calibrations, water, speed_m_s)
        notes += [note for own in calibrations for note in _absorption_notes(path, own)]
    _refuse_rivals(sources)
    # A fileset's speed is in each of its file's calibrations already; this is for other channels.
    for fileset_m_s, path in fileset_speeds.items():
        applies = not water and not speed_m_s and len(fileset_speeds) == 1
        text = (
            f"{path.name}: its fileset's sound speed, {fileset_m_s:g} m/s, is "
            f"{'' if applies else 'not '}used for channels that it does not list."
        )
        notes.append(Note("assumption", text))
        speed_m_s = fileset_m_s if applies else speed_m_s
    adjustments = Adjustments(
        clock_offset_s=keys.clock_offset_s,
        sound_speed_m_s=speed_m_s,
        water=water,
        calibrations=tuple(calibration for _, calibration in sources),
        dt4_range_correction=keys.dt4_range_correction,
    )
    return adjustments, paths + ([cast] if cast else []), notes


def _water(keys: PlatformKeys, path: Path | None) -> tuple[Water | None, float | None, list[Note]]:
    if path is None:
        idle = Note("warning", "`ctd_depth_m` has no effect, as no `ctd` is given.")
        return keys.water, keys.sound_speed_m_s, [idle] if keys.ctd_depth_m else []
    cast = read_cast(path)
    top_m, bottom_m = keys.transducer_depth_m or 0.0, keys.ctd_depth_m or float(cast.depth_m[-1])
    if bottom_m <= top_m:
        raise EchodropError(
            f"{path}: the water would be averaged down to {bottom_m:g} m, and the transducer is "
            f"at {top_m:g} m. Give `ctd_depth_m` as the depth of the fish."
        )
    water, speed_m_s, notes = cast.mean(top_m, bottom_m)
    if keys.water:
        notes.append(Note("warning", f"`water` is not used, as the cast {path.name} is given."))
    if not keys.ctd_depth_m and bottom_m > _DEEP_CAST_M:
        text = (
            f"All {bottom_m:.0f} m of {path.name} are averaged. If the fish are shallower, give "
            "their depth as `ctd_depth_m`."
        )
        notes.append(Note("warning", text))
    if keys.sound_speed_m_s:
        text = f"`sound_speed_m_s`, {keys.sound_speed_m_s:g}, is used in place of the cast's."
        notes.append(Note("assumption", text))
    return water, keys.sound_speed_m_s or speed_m_s, notes


def _use_notes(
    path: Path, calibrations: list[Calibration], water: Water | None, speed_m_s: float | None
) -> list[Note]:
    """Which file calibrates what, and where it overrules the survey's own water."""
    notes = []
    if levelled := [own.label for own in calibrations if own.sets_level]:
        notes.append(Note("assumption", f"{path.name} gives the calibration of {some(levelled)}."))
    for name, words in _WATER_FIELDS.items():
        if fixed := [own.label for own in calibrations if getattr(own, name) is not None]:
            text = f"{path.name} fixes the {words} of {some(fixed)}"
            if water or (speed_m_s and name == "sound_speed_m_s"):
                text += ", and overrules the survey's. To use the survey's, take it out there."
                notes.append(Note("warning", text))
            else:
                notes.append(Note("assumption", f"{text}."))
    return notes


def _absorption_notes(path: Path, own: Calibration) -> list[Note]:
    """A slipped decimal point is a bias that grows with range, and nothing else would show it."""
    if own.absorption_db_m is None:
        return []
    seas = [Water(temperature_c=t, salinity=s) for t in range(-2, 33, 2) for s in (25, 40)]
    usual_db_m = [sea.absorption_db_m(own.frequency_khz) for sea in seas]
    least, most = min(usual_db_m), max(usual_db_m)
    text = (
        f"{path.name} gives {own.label} an absorption of {own.absorption_db_m:.4g} dB/m, which is "
        f"used. Seawater has {least:.2g} to {most:.2g}: correct it, unless the water was fresh."
    )
    return [] if least <= own.absorption_db_m <= most else [Note("warning", text)]


def _refuse_rivals(sources: list[tuple[Path, Calibration]]) -> None:
    for (path, one), (other_path, other) in combinations(sources, 2):
        same_name = (one.channel or "").casefold() == (other.channel or "").casefold()
        if same_name and same_frequency(one.frequency_khz, other.frequency_khz) and one != other:
            raise EchodropError(
                f"{path} and {other_path} both calibrate {one.label}. Keep one. Files that need "
                "different calibrations can each be a [[platform]]."
            )


def unused_notes(adjustments: Adjustments, channels: Iterable[tuple[str, float]]) -> list[Note]:
    """A warning for the calibrations that none of a boat's channels, by name and kHz, takes."""
    channels = sorted(set(channels))
    taken = {adjustments.calibration(name, khz) for name, khz in channels}
    unused = dict.fromkeys(own.label for own in adjustments.calibrations if own not in taken)
    names = some(f'"{name}"' for name, _ in channels)
    text = (
        f"The calibration of {some(unused)} is not used: it fits none of the channels, or another "
        f"names that channel. The sounder files have {names}."
    )
    return [Note("warning", text)] if unused else []


def channel_notes(adjustments: Adjustments, channel: Channel) -> list[Note]:
    """Where calibrations were given and none fits a channel, or one was made at another power."""
    own = adjustments.calibration(channel.name, channel.frequency_khz)
    if own is None:
        text = (
            f'No calibration fits "{channel.name}", so its factory values are used. Those given '
            f"are for {some(dict.fromkeys(other.label for other in adjustments.calibrations))}."
        )
        return [Note("warning", text)] if adjustments.calibrations else []
    if own.power_w is None:
        return []
    powers_w = sorted({setup.transmit_power_w or own.power_w for setup, _ in channel.setups})
    others = [f"{power_w:g}" for power_w in powers_w if abs(power_w / own.power_w - 1) > 0.03]
    text = (
        f'"{channel.name}" was calibrated at {own.power_w:g} W, and the same calibration is '
        f"applied to its pings of {some(others)} W."
    )
    return [Note("warning", text)] if others else []
