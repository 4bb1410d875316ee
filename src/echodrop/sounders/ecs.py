"""Echoview's calibration supplement (ECS) files."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from echodrop.errors import EchodropError, Note, some
from echodrop.sounders.adjustments import Calibration, Water, same_frequency
from echodrop.tables import read_text, validate
from echodrop.tables.text import quoted

_MAX_BYTES = 2_000_000
# Echoview's minor axis is alongship, and its major axis athwartship.
_FIELDS = {
    "absorptioncoefficient": ["absorption_db_m"],
    "soundspeed": ["sound_speed_m_s"],
    "ek60transducergain": ["gain_db"],
    "transducergain": ["gain_db"],
    "ek60sacorrection": ["sa_correction_db"],
    "sacorrectionfactor": ["sa_correction_db"],
    "twowaybeamangle": ["equivalent_angle_db"],
    "minoraxis3dbbeamangle": ["width_alongship_deg"],
    "majoraxis3dbbeamangle": ["width_athwartship_deg"],
    "minoraxisangleoffset": ["offset_alongship_deg"],
    "majoraxisangleoffset": ["offset_athwartship_deg"],
    "minoraxisanglesensitivity": ["sensitivity_alongship"],
    "majoraxisanglesensitivity": ["sensitivity_athwartship"],
    "calibrationoffset": ["ts_offset_db", "sv_offset_db"],
    "calibrationoffsetts": ["ts_offset_db"],
    "calibrationoffsetsv": ["sv_offset_db"],
}
_WATER = {
    "temperature": "temperature_c",
    "salinity": "salinity",
    "acidity": "ph",
    "absorptiondepth": "depth_m",
}


class Setting(NamedTuple):
    """One line that gives a value."""

    line: int
    name: str
    value: str

    def __str__(self) -> str:
        return f"{self.name} = {self.value[:30]}"


Settings = dict[str, Setting]


@dataclass
class Section:
    """The fileset's settings, a SourceCal or a LocalCal, keyed by their names in lower case."""

    kind: str
    name: str
    settings: Settings = field(default_factory=dict)
    noted_frequency: Setting | None = None
    """A commented-out line, in which Echoview shows the data file's own value."""


class Ecs(NamedTuple):
    """What an ECS file gives."""

    calibrations: list[Calibration]
    sound_speed_m_s: float | None
    """The fileset's, which also holds for channels that have no SourceCal."""
    notes: list[Note]


def is_ecs(path: Path, text: str) -> bool:
    """Whether a file is named as an ECS file, or opens as one."""
    return path.suffix.lower() == ".ecs" or "ECHOVIEW CALIBRATION SUPPLEMENT" in text[:1000]


def parse_ecs(path: Path) -> list[Section]:
    """The file's sections in order, the fileset's first. An empty value sets nothing."""
    sections, versioned = [Section("fileset", "the fileset")], False
    for number, line in enumerate(read_text(path, limit=_MAX_BYTES).split("\n"), start=1):
        text, _, comment = (part.strip() for part in line.partition("#"))
        name, equals, value = (p.strip() for p in (text or comment).split("#")[0].partition("="))
        setting, here = Setting(number, name, value), sections[-1]
        if not text:
            if name.lower() == "frequency" and value and here.noted_frequency is None:
                here.noted_frequency = setting
            elif re.match(r"(?i)(Source|Local)Cal\s+\S+$", comment) and not here.noted_frequency:
                # The lines that follow a commented-out heading are another channel's.
                here.noted_frequency = Setting(number, "Frequency", "")
        elif heading := re.fullmatch(r"(?i)(Source|Local)Cal\s+([^=]+)", text):
            sections.append(Section(heading[1].lower(), f"{heading[1].title()}Cal {heading[2]}"))
        elif re.fullmatch(r"(?i)Version\s+1[.,]\d+", text):
            versioned = True
        elif not (equals and re.fullmatch(r"\w+", name)):
            raise EchodropError(
                f"{path}, line {number}: cannot read {quoted(text)}. An ECS file of version 1 "
                "has `Name = value` lines under SourceCal and LocalCal headings."
            )
        elif value and here.settings.setdefault(name.lower(), setting).value != value:
            raise EchodropError(
                f"{path}, line {number}: {name} is set twice in {here.name}. Keep one."
            )
    if not versioned and len(sections) == 1 and not sections[0].settings:
        raise EchodropError(f"{path} is empty, or is not an ECS file. Check the path.")
    return sections


def _number(path: Path, setting: Setting) -> float:
    try:
        value = float(setting.value.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise EchodropError(
            f"{path}, line {setting.line}: {setting.name} is {quoted(setting.value)}. "
            "Give a number, with no unit."
        )
    return value


def _checked(path: Path, setting: Setting, name: str) -> float:
    """A setting's number, within the limits of our field for it."""
    values: dict[str, Any] = {"frequency_khz": 1, name: _number(path, setting)}
    validate(values, Calibration, source=f"{path}, line {setting.line}, {setting.name}")
    return values[name]


def _frequency_khz(path: Path, source: Section) -> float:
    setting = source.settings.get("frequency") or source.noted_frequency
    if setting is None or not setting.value:
        raise EchodropError(
            f"{path}: {source.name} does not say which channel it is for. Add a line such as "
            "`# Frequency = 38` under it."
        )
    return _checked(path, setting, "frequency_khz")


def _calibration(path: Path, khz: float, settings: Settings) -> tuple[Calibration, list[Setting]]:
    """A channel's calibration from its settings, weakest first, and those that it cannot hold."""
    values: dict[str, Any] = {"frequency_khz": khz}
    for key, setting in settings.items():
        values |= {name: _checked(path, setting, name) for name in _FIELDS.get(key, [])}
    used = {"frequency", *_FIELDS}
    if "absorption_db_m" not in values and {"temperature", "salinity"} <= settings.keys():
        given = {_WATER[key]: _number(path, settings[key]) for key in _WATER if key in settings}
        water = validate(given, Water, source=f"{path}, the water at {khz:g} kHz")
        values["absorption_db_m"] = water.absorption_db_m(khz)
    if "absorption_db_m" in values:
        used |= _WATER.keys()
    if values.keys() & {"ts_offset_db", "sv_offset_db"}:
        # Echoview ignores a DT4 file's own correction, so its offsets were found without it.
        values["file_correction_db"] = 0.0
    return Calibration(**values), [settings[key] for key in settings if key not in used]


def _by_channel(path: Path, sections: list[Section]) -> tuple[dict[float, Settings], list[Note]]:
    """Each channel's settings: a LocalCal's override its SourceCal's, and those the fileset's."""
    fileset, channels, notes = sections[0].settings, dict[float, Settings](), []
    owners: dict[tuple[str, float], Section] = {}
    for section in sorted(sections[1:], key=lambda section: section.kind == "local"):
        if section.kind == "local" and "frequency" not in section.settings:
            text = (
                f"{path.name}: {section.name} ({some(section.settings.values())}) is not applied, "
                "as the file does not say which channel it is for. To apply it, add a line such "
                "as `Frequency = 38` under it."
            )
            notes += [Note("warning", text)] if section.settings else []
            continue
        if not (section.settings or (section.noted_frequency and section.noted_frequency.value)):
            continue
        khz = _frequency_khz(path, section)
        khz = next((known for known in channels if same_frequency(known, khz)), khz)
        first = owners.setdefault((section.kind, khz), section)
        if [*map(str, first.settings.values())] != [*map(str, section.settings.values())]:
            raise EchodropError(
                f"{path}: {first.name} and {section.name} are both for {khz:g} kHz, and differ. "
                "Keep the one for the channel that the survey uses."
            )
        weaker = channels.get(khz, fileset)
        channels[khz] = {k: v for k, v in weaker.items() if k not in section.settings}
        channels[khz] |= section.settings
    return channels, notes


def read_ecs(path: Path) -> Ecs:
    """The calibration of each channel, and a warning for each setting that is not applied."""
    sections = parse_ecs(path)
    fileset = sections[0].settings
    channels, notes = _by_channel(path, sections)
    calibrations, unapplied = [], dict[Setting, list[str]]()
    for khz, settings in channels.items():
        calibration, left = _calibration(path, khz, settings)
        calibrations += [calibration] if len(calibration.model_fields_set) > 1 else []
        for setting in left:
            unapplied.setdefault(setting._replace(line=0), []).append(f"{khz:g}")
    listed = [f"{setting} ({some(where)} kHz)" for setting, where in unapplied.items()]
    if not channels:
        listed = [str(setting) for key, setting in fileset.items() if key != "soundspeed"]
    if listed:
        text = (
            f"{path.name}: these settings are not applied, and the sounder files' own serve: "
            f"{'; '.join(listed)}. Results can differ from Echoview's."
        )
        notes.append(Note("warning", text))
    speed = fileset.get("soundspeed")
    if not calibrations and not speed:
        text = f"{path.name} sets no calibration value. A line that opens with # sets nothing."
        notes.append(Note("warning", text))
    return Ecs(calibrations, _checked(path, speed, "sound_speed_m_s") if speed else None, notes)
