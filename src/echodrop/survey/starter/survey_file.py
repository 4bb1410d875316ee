"""The text of a new survey file. What only the user can know stays a comment."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from echodrop.estimation import published_b20
from echodrop.survey.paths import relative
from echodrop.survey.settings import FORMAT_VERSION
from echodrop.survey.starter.lines import DOUBTFUL
from echodrop.survey.starter.recognise import TEMPLATES, FoundTable
from echodrop.survey.starter.sounders import FoundBoat, Sounders

_COLUMN = 40  # where a line's comment starts
_ABOUT = {
    "transects": "a row for each stretch of a transect in one stratum",
    "strata": "a row for each region and habitat",
    "drops": "a row for each camera drop; height_m is the down camera's",
    "counts": "camera is forward or down; no row is a count of zero",
    "lengths": "a row for each measured fish",
    "length_weight": "kg = a * cm^b; without this line, no biomass",
}


def _value(value: object) -> str:
    """JSON's strings and lists are TOML's too."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(own)}" for key, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _line(setting: str, remark: str) -> str:
    return f"{setting:<{_COLUMN - 2}}  # {remark}"


def _first(files: list[Path], folder: Path, pattern: str, otherwise: str) -> str:
    names = (relative(path, folder) for path in files if re.search(pattern, path.name.lower()))
    return _value(next(names, otherwise))


def survey_text(
    folder: Path,
    files: list[Path],
    sounders: Sounders,
    tables: dict[str, FoundTable],
    *,
    doubts: bool,
) -> str:
    """A survey file for what was found. With `doubts`, some proposed transects are doubtful."""
    habitat_map = _first(files, folder, r"\.(shp|gpkg|geojson)$", "habitat.gpkg")
    lines = [
        "# Paths start from this file's folder. To use a line that begins with #, remove the #.",
        "# Then look for mistakes with: echodrop check survey.toml",
        f"format_version = {FORMAT_VERSION}",
        f"name = {_value(folder.resolve().name or 'Survey')}",
        _line('# time_zone = "America/Los_Angeles"', "of times that name no zone; else UTC"),
        _line('# date_order = "mdy"', 'or "dmy", for dates such as 03/04/2021'),
        *_acoustics(sounders, _first(files, folder, r"\.ecs$", "sounder.ecs")),
        "\n[tables]",
        *(_table(name, tables.get(name, FoundTable(f"{name}.csv"))) for name in TEMPLATES),
        *_mappings(tables, doubts=doubts),
        "\n# Strata from a map, in place of `strata` above and of the tables' region and habitat.",
        "# [habitat]",
        f"# file = {habitat_map}",
        '# habitat_column = "habitat"',
        "\n# The background density needs these two lines, with your own camera's angles.",
        "# [down_camera]",
        _line("# fov_deg = [60, 45]", "full angles, in water"),
        "\n# For each frequency, b20 in TS = 20 log10(length in cm) + b20: dB, or a study's name.",
        "[b20]",
        *map(_b20, dict.fromkeys([sounders.integrate_khz, sounders.count_khz])),
        "\n[estimation]",
        _line('# acoustic_species = ["Black Rockfish"]', "else all that the forward camera saw"),
        _line('# length_type = "fork"', 'or "total"'),
    ]
    return "\n".join(lines) + "\n"


def _acoustics(sounders: Sounders, calibration: str) -> Iterator[str]:
    boats, held = sounders.boats, ", ".join(f"{khz:g}" for khz in sounders.frequencies_khz)
    yield "\n[acoustics]"
    if len(boats) < 2:
        yield _files(boats[0].patterns if boats else ["raw"])
    found = f"; the files hold {held} kHz" if held else "; an example, as no file was found"
    yield _line(f"integrate_khz = {sounders.integrate_khz:g}", f"schools{found}")
    yield _line(f"count_khz = {sounders.count_khz:g}", "single fish; needs a split beam")
    yield _line(
        f"# calibration = {calibration}", "or from `echodrop calibrate`; else factory values"
    )
    yield _line("# transducer_depth_m = 1.0", "below the surface")
    yield "# water = { temperature_c = 10, salinity = 33.5 }"
    if len(boats) == 1:
        yield from _clock(boats[0])
    for boat in boats if len(boats) > 1 else ():
        yield from ("\n[[platform]]", _line(f'name = "{boat.name}"', "as the transects name it"))
        yield from (_files(boat.patterns), *_clock(boat))


def _files(patterns: list[str]) -> str:
    if len(patterns) < 4:
        return f"files = {_value(patterns)}"
    return "files = [\n" + "".join(f"    {_value(pattern)},\n" for pattern in patterns) + "]"


def _clock(boat: FoundBoat) -> Iterator[str]:
    if lead_s := boat.clock_ahead_of_gps_s:
        yield _line(f"# clock_offset_s = {-lead_s:.0f}", "for a log that was timed by GPS")


def _table(name: str, table: FoundTable) -> str:
    line = _line(f"{name} = {_value(table.file)}", _ABOUT[name])
    if name == "counts" and (table.annotations or "camera" in table.absent):
        cameras = _value({"forward": table.file, "down": "..."})
        return f"# Say which camera this is from, as in: counts = {cameras}\n{line}"
    return line


def _mappings(tables: dict[str, FoundTable], *, doubts: bool) -> Iterator[str]:
    if doubts and "transects" not in tables:
        yield "\n[mapping.transects]"
        yield _line(f'leave_out = {{ remark = "{DOUBTFUL}*" }}', "to use one, clear its remark")
    for name, table in tables.items():
        lines = [f"sheet = {_value(table.sheet)}"] if table.sheet else []
        if table.columns:
            lines.append(_line(f"columns = {_value(table.columns)}", "guessed from the header"))
        if name == "transects" and "pass" in table.absent:
            lines.append(_line('constants = { pass = "1" }', "the table has no such column"))
        if lines:
            yield from (f"\n[mapping.{name}]", *lines)
    yield "\n# Your own column names, units and codes, for any of the tables:"
    yield "# [mapping.<table>]"
    yield '# columns = { drop = "Station" }'
    yield '# units = { length_cm = "mm" }'
    yield '# failed = ["DARK"]'


def _b20(frequency_khz: float) -> str:
    key = f"{frequency_khz:.0f}"
    if studies := published_b20(frequency_khz):
        about = studies[0].study if len(studies) == 1 else f"{len(studies)} studies, in dB"
        return _line(f'{key} = "mean"', f"of the published rockfish values: {about}")
    return _line(f"# {key} = ", "no published value comes with echodrop: give your own")
