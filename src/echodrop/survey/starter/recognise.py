"""Which of a folder's files are the survey's tables, by their headers."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from echodrop.camera.sources.recognise import role_of
from echodrop.errors import EchodropError, Note, some
from echodrop.survey.paths import relative
from echodrop.tables import Column, fold_name, header_for, read_header, sheet_names

TEMPLATES = {
    "transects": ["transect", "pass", "start", "end", "region", "habitat"],
    "strata": ["region", "habitat", "area_m2"],
    "drops": [
        "drop", "pass", "time", "latitude", "longitude", "region", "habitat", "height_m",
        "down_frames", "forward_ok", "down_ok",
    ],
    "counts": ["drop", "camera", "species", "count", "metric"],
    "lengths": ["drop", "species", "length_cm"],
    "length_weight": ["species", "a", "b"],
}  # fmt: skip
# A file is the first table whose telling columns it has.
_TELLING = {
    "lengths": {"drop", "species", "length_cm"},
    "counts": {"drop", "species", "count"},
    "length_weight": {"species", "a", "b"},
    "transects": {"transect", "start", "end"},
    "drops": {"drop", "latitude", "longitude"},
    "strata": {"habitat", "area_m2"},
}


def _numbered(*stems: str) -> list[str]:
    return [
        stem + end for stem in stems for end in ("", "id", "no", "number", "name", "cd", "code")
    ]


# The aliases are guesses, so each one that is used goes into the survey file to be seen.
_COLUMNS = {
    column.name: column
    for column in (
        Column("transect", aliases=_numbered("transect", "line")),
        Column("pass", aliases=_numbered("pass")),
        Column("start", "time", aliases=("begin", "from")),
        Column("end", "time", aliases=("stop", "finish", "to")),
        Column("region", aliases=_numbered("region")),
        Column("habitat", aliases=(*_numbered("habitat"), "habitat_type", "substrate", "bottom")),
        Column("area_m2", "number"),
        Column("drop", aliases=(*_numbered("drop", "deployment", "station"), "opcode", "sample")),
        Column("latitude", "latitude", aliases=("obs_latitude", "drop_latitude")),
        Column("longitude", "longitude", aliases=("obs_longitude", "drop_longitude")),
        Column("height_m", "number", aliases=("camera_height_m", "altitude_m")),
        Column("camera"),
        Column("species", aliases=(*_numbered("species"), "common_name", "taxon")),
        Column("count", aliases=("maxn", "number", "n_fish")),
        Column("length_cm", "number", aliases=("fork_length_cm", "total_length_cm", "fl_cm")),
        Column("a"),
        Column("b"),
    )
}
_ANNOTATIONS = {
    "counts": ("points", "maxn", "count_sheet", "frame_counts", "sebastes", "viame"),
    "lengths": ("lengths", "length_sheet", "sebastes"),
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".db", ".sql3", ".sqlite")
_MOST_FILES = 500


@dataclass(frozen=True)
class FoundTable:
    """A file, or a workbook's sheet, that holds one of the tables."""

    file: str
    sheet: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """Our name = their header, where that is a guess."""
    absent: tuple[str, ...] = ()
    annotations: bool = False
    """Whether it is another program's export, which does not say its camera."""

    @property
    def place(self) -> str:
        return self.file + (f', sheet "{self.sheet}"' if self.sheet else "")

    def described(self, name: str) -> str:
        sheet = f' (sheet "{self.sheet}")' if self.sheet else ""
        return f"annotations for {name}" if self.annotations else f"the {name} table{sheet}"


def recognise_tables(files: list[Path], folder: Path) -> tuple[dict[str, FoundTable], list[Note]]:
    """The likeliest file for each table that the folder has."""
    paths = [path for path in files if path.suffix.lower() in _SUFFIXES and path.is_file()]
    found, strange = defaultdict(list), []
    for path in paths[:_MOST_FILES]:
        roles = []
        with suppress(EchodropError, OSError):
            roles = list(_roles(path, relative(path, folder)))
        for name, table in roles:
            found[name].append(table)
        if not roles and path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            strange.append(relative(path, folder))
    tables, notes = {}, []
    for name in (name for name in TEMPLATES if name in found):
        first, *others = sorted(
            found[name], key=lambda t: (name not in fold_name(t.place), len(t.absent))
        )
        home = Path(first.file).parent
        if first.annotations and (beside := [t for t in others if _is_beside(t, home)]):
            first, others = (
                replace(first, file=home.as_posix()),
                [t for t in others if t not in beside],
            )
        tables[name] = first
        notes += _notes(name, first, others)
    if len(tables) < len(TEMPLATES) and (strange or paths[_MOST_FILES:]):
        names = some(strange + [relative(path, folder) for path in paths[_MOST_FILES:]])
        text = (
            f"Not recognised: {names}. If one is a table of the survey, name it under [tables] in "
            "survey.toml, and its columns under [mapping]."
        )
        notes.append(Note("warning", text))
    return tables, notes


def _is_beside(table: FoundTable, home: Path) -> bool:
    """Exports in one folder are read together."""
    return table.annotations and Path(table.file).parent == home


def _roles(path: Path, file: str) -> Iterator[tuple[str, FoundTable]]:
    sheets = sheet_names(path) if path.suffix.lower() == ".xlsx" else []
    role = role_of(path) if len(sheets) < 2 else None
    exported = [name for name, roles in _ANNOTATIONS.items() if role in roles]
    yield from ((name, FoundTable(file, annotations=True)) for name in exported)
    if role not in (None, "plain", "metadata"):
        return
    for sheet in sheets if len(sheets) > 1 else [None]:
        with suppress(EchodropError):  # An empty sheet.
            headers = read_header(path, options={"sheet": sheet}, columns=[*_COLUMNS.values()])
            yield from _role(headers, FoundTable(file, sheet))


def _role(headers: list[str], table: FoundTable) -> Iterator[tuple[str, FoundTable]]:
    theirs = {n: own for n, column in _COLUMNS.items() if (own := header_for(column, headers))}
    for name in [name for name, telling in _TELLING.items() if telling <= set(theirs)][:1]:
        ours = [column for column in TEMPLATES[name] if column in _COLUMNS]
        guessed = {
            column: theirs[column]
            for column in ours
            if column in theirs and not header_for(replace(_COLUMNS[column], aliases=()), headers)
        }
        absent = tuple(column for column in ours if column not in theirs)
        yield name, replace(table, columns=guessed, absent=absent)


def _notes(name: str, table: FoundTable, others: list[FoundTable]) -> list[Note]:
    notes = []
    if table.columns:
        pairs = some(f'"{theirs}" as {ours}' for ours, theirs in table.columns.items())
        notes.append(Note("assumption", f"{table.place}: survey.toml reads {pairs}."))
    if name == "transects" and "pass" in table.absent:
        text = f"{table.place} names no pass, so survey.toml puts all its transects in pass 1."
        notes.append(Note("assumption", text))
    if name == "counts" and (table.annotations or "camera" in table.absent):
        text = f"{table.place} does not say which camera it is from. Say so in survey.toml."
        notes.append(Note("warning", text))
    if others:
        rivals = some(other.place for other in others)
        text = f"{table.place} is taken as the {name}, though these would fit too: {rivals}."
        notes.append(Note("warning", text))
    return notes
