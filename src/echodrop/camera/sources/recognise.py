"""Tell from its content what a file is, and gather the files of each export."""

import re
from pathlib import Path

from echodrop.camera.sources import viame
from echodrop.camera.sources.annotations import Campaign
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import TableOptions, read_header

_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".db", ".sql3", ".db3", ".sqlite"}
_TABLE_NAME = re.compile(
    r"[_ .-]?(3dpoints|points|lengths?|imageptpair|period|movieseq|camera|info|source|metadata"
    r"|counts?|maxn)$",
    re.IGNORECASE,
)
# Roles whose file is a whole source, and has no companions.
_ALONE = {"plain", "viame", "sebastes", "frame_counts"}
_DROP = {"opcode", "sample"}
_LENGTH = {"length", "lengthmm", "lengthcm", "lengthm"}
_FRAME = {"frame", "frameleft"}
# A table has the first role for which its header holds one name from each set.
_ROLES: list[tuple[str, list[set[str]]]] = [
    ("frame_counts", [{"drop"}, {"frame"}, {"image"}, {"count"}]),
    ("plain", [{"drop"}]),
    ("sebastes", [{"speciesgroup"}, {"framenumber"}]),
    ("pixels", [{"opcode"}, {"imageptpair"}, {"lx"}]),
    ("cameras", [{"opcode"}, {"focallength"}]),
    ("periods", [{"opcode"}, {"timestart"}]),
    ("movies", [{"opcode"}, {"rate"}, {"filename"}]),
    ("maxn", [{"opcode"}, {"maxn"}, {"species"}]),
    ("lengths", [{"opcode"}, _LENGTH, _FRAME | {"imageptpair"}]),
    ("points3d", [{"opcode"}, _FRAME, {"z", "zmm"}]),
    ("points", [{"opcode"}, _FRAME, {"species"}]),
    ("length_sheet", [_DROP, _LENGTH, {"species"}, {"genus", "family"}]),
    ("count_sheet", [_DROP, {"count", "maxn"}, {"species"}, {"genus", "family"}]),
    ("metadata", [_DROP, {"successfulcount", "successfullength", "latitude", "latitudedd"}]),
    ("info", [{"opcode"}, {"tapereader"}]),
    ("origin", [{"opcode"}, {"exportversion"}]),
]


def recognise(source: Path, options: TableOptions | None, notes: list[Note]) -> list[Campaign]:
    """The campaigns of a folder, or that of one file with the export's other files beside it.

    A single file of no known format has the role "plain": the table reader says what it lacks.
    """
    if source.is_dir():
        return _in_folder(source, options, notes)
    if not source.is_file():
        raise EchodropError(f"{source}: no such file or folder. Check the path.")
    if source.suffix.casefold() in (".mp4", ".avi", ".mov", ".mts"):
        raise EchodropError(
            f"{source}: this is a video, not its annotations. To count from it, take a sample "
            "with `echodrop camera frames` and fill in the table."
        )
    role = role_of(source, options) or "plain"
    if role in _ALONE:
        return [Campaign(source.stem, {role: source})]
    name = _campaign_name(source)
    files = {}
    for path in _tables(source.parent):
        if path != source and _campaign_name(path).casefold() == name.casefold():
            files[_role_if_readable(path, options)] = path
    # The file that the user named is the one to count from, or to take lengths from.
    for rivals in (("points", "maxn", "count_sheet"), ("lengths", "length_sheet")):
        if role in rivals:
            files = {other: path for other, path in files.items() if other not in rivals}
    companions = {other: path for other, path in files.items() if other and other not in _ALONE}
    return [Campaign(name, companions | {role: source})]


def _in_folder(folder: Path, options: TableOptions | None, notes: list[Note]) -> list[Campaign]:
    campaigns: dict[str, Campaign] = {}
    skipped = []
    # `camera frames` gives each video a folder of its own.
    for path in [*_tables(folder), *sorted(folder.glob("*/frame_counts.csv"))]:
        # A damaged table of an export must stop the work, not be passed over.
        named = bool(_TABLE_NAME.search(path.stem))
        role = role_of(path, options) if named else _role_if_readable(path, options)
        if role in (None, "plain"):
            skipped.append(path.name)
            continue
        name = path.stem if role in _ALONE else _campaign_name(path)
        key = str(path) if role in _ALONE else name.casefold()
        files = campaigns.setdefault(key, Campaign(name, {})).files
        if files.setdefault(role, path) != path:
            raise EchodropError(
                f"{folder}: {files[role].name} and {path.name} are the same table of one campaign. "
                "Name the one to read, or move the other away."
            )
    if not campaigns:
        for path in sorted(folder.iterdir()):
            if path.is_file() and path.suffix.casefold().startswith(".emobs"):
                raise _native_file(path)
        raise EchodropError(
            f"{folder}: holds no EventMeasure text export, SEBASTES database or table, VIAME CSV "
            "or CheckEM spreadsheet. Name the folder that has them, or a single table."
        )
    skipped = [name for name in skipped if not re.match("licen[cs]e|readme", name, re.IGNORECASE)]
    if skipped:
        notes.append(Note("warning", f"{folder}: not annotations, so not read: {some(skipped)}."))
    return list(campaigns.values())


def _tables(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.casefold() in _SUFFIXES and path.name[0] not in ".~" and path.is_file()
    )


def _campaign_name(path: Path) -> str:
    return _TABLE_NAME.sub("", path.stem)


def _role_if_readable(path: Path, options: TableOptions | None) -> str | None:
    try:
        return role_of(path, options)
    except EchodropError:
        return None


def role_of(path: Path, options: TableOptions | None = None) -> str | None:
    """What a file holds, or None if it is of no known format."""
    with path.open("rb") as file:
        start = file.read(65536)
    binary = start[:3] == b"EBS" and start[3:4] < b"\t"
    if binary or path.suffix.casefold().startswith(".emobs"):
        raise _native_file(path)
    if start.startswith(b"SQLite format 3\0"):
        return "sebastes" if path.suffix.casefold() != ".db3" else None
    if viame.looks_like(start):
        return "viame"
    header = {re.sub(r"[\W_]", "", name.casefold()) for name in read_header(path, options=options)}
    return next((role for role, sets in _ROLES if all(header & names for names in sets)), None)


def _native_file(path: Path) -> EchodropError:
    return EchodropError(
        f"{path}: this is EventMeasure's own binary file, which echodrop does not read. Export it "
        "as text: in EventMeasure choose Program > Generate database output, pick the folder of "
        ".EMObs files, and give echodrop the folder of _Points.txt and _Lengths.txt files."
    )
