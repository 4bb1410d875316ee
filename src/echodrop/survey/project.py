"""A survey file, read with its tables and the lists of its raw files."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from echodrop.camera import footprints, load_counts, load_lengths, mark_unread, read_drops
from echodrop.errors import EchodropError, Note
from echodrop.estimation import B20, resolve_b20
from echodrop.sounders import same_frequency
from echodrop.survey.habitat.settings import HabitatSettings
from echodrop.survey.logs import (
    match_names,
    read_length_weight,
    read_strata,
    read_transects,
    transect_problems,
)
from echodrop.survey.paths import find_files, locate
from echodrop.survey.platforms import Platform, load_platform
from echodrop.survey.settings import SurveyFile, TableName
from echodrop.survey.sounder_settings import PlatformKeys
from echodrop.tables import TableOptions, fold_name, read_toml

if TYPE_CHECKING:
    from echodrop.survey.habitat.strata import HabitatMap

Value = TypeVar("Value")


@dataclass
class Project:
    """A survey's inputs. What could not be read is None, and `problems` says why.

    Each table's index is its rows' numbers in the file, and names are spelt as the strata and
    the transects spell them.
    """

    path: Path
    file: SurveyFile
    platforms: list[Platform]
    inputs: list[Path]
    """Every file read, other than the raw ones."""
    notes: list[Note]
    problems: list[str]
    transects: pd.DataFrame = None
    strata: pd.DataFrame = None
    drops: pd.DataFrame = None
    counts: pd.DataFrame = None
    lengths: pd.DataFrame = None
    length_weight: pd.DataFrame = None
    habitat: "HabitatMap | None" = None
    """With a map, the transects' regions and habitats are only what their table says, or ""."""
    unplaced_drops: pd.DataFrame = None
    """Those that are in no stratum of the map, and so not among `drops`."""

    @property
    def folder(self) -> Path:
        return self.path.parent

    def b20(self, frequency_khz: float) -> B20:
        """The survey file's b20 for a frequency."""
        try:
            return resolve_b20(self.file.b20_choice(frequency_khz), frequency_khz)
        except EchodropError as error:
            raise EchodropError(f"{self.path}, [b20]: {error}") from None

    def source(self, table: TableName) -> Path:
        """The file of one of the tables. That of the strata may be a map."""
        if table == "strata" and self.file.habitat:
            return locate(self.file.habitat.file, self.folder)
        return locate(getattr(self.file.tables, table), self.folder)

    def attempt(self, step: Callable[..., Value], *args: Any, **options: Any) -> Value | None:
        """Take a step, and keep its problems for later, so that all are reported at once."""
        try:
            result = step(*args, **options)
        except EchodropError as error:
            self.problems += [text for text in error.problems if text not in self.problems]
            return None
        if isinstance(result, pd.DataFrame):
            self.notes += result.attrs.get("notes", [])
            self.inputs += result.attrs.get("inputs", [])
        return result

    def read(self, table: TableName, reader: Callable[..., pd.DataFrame]) -> pd.DataFrame | None:
        """Read a table that the survey file names, through its mapping."""
        if getattr(self.file.tables, table) is None:
            return None
        self.inputs.append(self.source(table))
        return self.attempt(reader, self.source(table), options=self.file.options(table))


def load_project(path: Path) -> Project:
    """Read all that can be read. Only a fault in the survey file itself raises."""
    file = read_toml(path, SurveyFile)
    if file.acoustic_species:
        estimation = file.estimation.model_copy(update={"acoustic_species": file.acoustic_species})
        file = file.model_copy(update={"estimation": estimation})
    project = Project(path, file, [], [path], [], [])
    if not file.echoview:
        _load_platforms(project)
    _check_b20(project)
    project.strata = project.read("strata", read_strata)
    project.transects = project.read(
        "transects", partial(read_transects, mapped=bool(file.habitat))
    )
    project.drops = project.read("drops", read_drops)
    project.length_weight = project.read("length_weight", read_length_weight)
    _load_cameras(project)
    _match_tables(project)
    if file.habitat:
        _load_map(project, file.habitat)
    return project


def _load_map(project: Project, settings: HabitatSettings) -> None:
    from echodrop.survey.habitat.files import map_files
    from echodrop.survey.habitat.placing import place_drops
    from echodrop.survey.habitat.strata import load_map

    for layer in filter(None, (settings, settings.regions)):
        project.inputs += map_files(locate(layer.file, project.folder))
    project.habitat = habitat = project.attempt(load_map, settings, project.folder)
    if habitat is None:
        return
    project.strata = habitat.strata
    project.notes += habitat.notes
    if project.drops is None:
        return
    if placed := project.attempt(place_drops, habitat, project.drops, project.source("drops")):
        attrs = project.drops.attrs
        project.drops, project.unplaced_drops, notes = placed
        project.drops.attrs = attrs
        project.notes += notes


def _load_platforms(project: Project) -> None:
    file, source = project.file, str(project.path)
    shared = {key: getattr(file.acoustics, key) for key in PlatformKeys.model_fields}
    boats: list[tuple[str, list[str], PlatformKeys]]
    boats = [(boat.name, boat.files, boat) for boat in file.platform]
    options = TableOptions(time_zone=file.time_zone, date_order=file.date_order)
    owners: dict[Path, str] = {}
    for name, patterns, boat in boats or [("", file.acoustics.files, PlatformKeys())]:
        own = {key: getattr(boat, key) for key in shared if key in boat.model_fields_set}
        files = project.attempt(find_files, patterns, project.folder, source=source) or []
        if twice := [path for path in files if owners.setdefault(path.resolve(), name) != name]:
            project.problems.append(
                f'{source}: {twice[0].name} is among the files of both "{name}" and '
                f'"{owners[twice[0].resolve()]}". Give each platform its own.'
            )
        keys = PlatformKeys(**shared | own)
        if platform := project.attempt(load_platform, name, files, keys, project.folder, options):
            project.platforms.append(platform)
            project.inputs += platform.inputs


def _check_b20(project: Project) -> None:
    used = (project.file.acoustics.integrate_khz, project.file.acoustics.count_khz)
    project.attempt(project.b20, used[0])
    if project.file.estimation.minimum_length_cm > 0:
        project.attempt(project.b20, used[1])
    for key in project.file.b20:
        if not any(same_frequency(khz, float(key)) for khz in used):
            project.attempt(project.b20, float(key))
            text = f"[b20] gives {key} kHz, which is neither integrated nor counted: it is unused."
            project.notes.append(Note("warning", text))


def _load_cameras(project: Project) -> None:
    file, drops = project.file, project.drops
    if drops is None:
        return
    areas = project.attempt(footprints, drops, file.down_camera, project.folder)
    if areas is not None:
        drops = drops.assign(**areas)  # A join would lose the table's attrs.
    load = partial(project.attempt, drops=drops, settings=file.camera, base_dir=project.folder)
    counts = load(load_counts, file.tables.counts, options=file.options("counts"))
    species = () if counts is None else counts["species"]
    options = file.options("lengths")
    project.lengths = load(load_lengths, file.tables.lengths, options=options, species=species)
    project.counts = counts
    project.drops = drops if counts is None else mark_unread(drops, counts)


def _match_tables(project: Project) -> None:
    """Spell every name one way, and list those that their own table lacks."""
    problems, strata, transects = project.problems, project.strata, project.transects
    for name in ("transects", "drops"):
        table = getattr(project, name)
        if table is not None and strata is not None:
            known = strata[["region", "habitat"]]
            problems += match_names(table, known, project.source(name), project.source("strata"))
    if transects is None:
        return
    source = project.source("transects")
    if project.drops is not None:
        problems += match_names(project.drops, transects[["pass"]], project.source("drops"), source)
    names = [platform.name for platform in project.file.platform]
    if len(names) > 1 and "platform" not in transects.attrs["present"]:
        problems.append(f"{source}: the survey has several boats. Add a `platform` column.")
        return
    if len(names) > 1 or (names and transects["platform"].any()):
        problems += match_names(transects, pd.DataFrame({"platform": names}), source, project.path)
    elif transects["platform"].map(fold_name).nunique() > 1:
        problems.append(
            f"{source}: its `platform` column names several boats. Give each a [[platform]] "
            f"with its own files in {project.path}."
        )
    else:
        transects["platform"] = names[0] if names else ""
    problems += transect_problems(transects, source)
