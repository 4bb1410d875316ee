"""Indices from camera drops and fishing samples, and plans for the next survey."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from echodrop.api.common import PathLike, with_notes
from echodrop.errors import EchodropError
from echodrop.indices.inputs import (
    Inputs,
    check_choice,
    check_positive,
    refuse_unused,
    with_real_years,
)
from echodrop.indices.samples import Sources, read_survey
from echodrop.tables import Outputs

# Both commands write index.csv, so neither may leave the other's files beside it.
_INDEX_FILES = (
    "provenance-index-survey.json", "by_stratum.csv", "length_composition.csv", "lengths.png",
    "provenance-index-standardize.json", "selection.csv", "effects.csv", "residuals.png",
    "fishing_power.csv",
)  # fmt: skip


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


@contextmanager
def _writing(
    out: PathLike,
    command: str,
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    inputs: Inputs,
) -> Iterator[Outputs]:
    if "index" in tables and (Path(out) / "provenance-run.json").exists():
        raise EchodropError(f"{out} holds an acoustic run. Give the index a folder of its own.")
    with Outputs(out, inputs=inputs.files) as folder:
        if "index" in tables:
            folder.remove(*_INDEX_FILES)
        for name, table in tables.items():
            folder.csv(f"{name}.csv", table)
        settings = {**settings, "mapping": inputs.mapping.model_dump(exclude_defaults=True)}
        settings.pop("out", None)
        folder.provenance(
            f"index-{command}", settings=settings, inputs=inputs.files, notes=inputs.notes
        )
        yield folder


def index_survey(
    samples: PathLike,
    *,
    strata: PathLike,
    value: str,
    out: PathLike | None = None,
    effort: str | None = None,
    variance: str = "smith",
    gears: PathLike | None = None,
    counts: PathLike | None = None,
    lengths: PathLike | None = None,
    length_weight: PathLike | None = None,
    exploited_cm: float | None = None,
    cell_area_m2: float | None = None,
    radius_m: float | None = None,
    known_biomass_t: float | None = None,
    mapping: PathLike | None = None,
) -> pd.DataFrame:
    """The yearly index of a stratified random survey, with its error.

    Parameters
    ----------
    samples : path
        A table of stratum and the value, and optionally year, unit, gear and sample (or drop).
    strata : path
        A table of stratum and units, the number of units in its frame.
    value : str
        The column to estimate; with `counts`, the species.
    out : path, optional
        The folder for ``index.csv``, ``by_stratum.csv``, ``length_composition.csv`` and figures.
    effort : str, optional
        A column of effort. The index is then the ratio of mean value to mean effort.
    variance : {"smith", "combined"}
        The variance of a ratio: of the index with `effort`, and of mean length.
    gears : path, optional
        A table of gear and factor, its catch rate over the standard gear's.
    counts : path, optional
        A table of sample (or drop), species and count, in place of a column of values.
    lengths, length_weight : path, optional
        Tables of sample (or drop, or unit) and length_cm; and of a and b, for kg = a cm^b.
    exploited_cm : float, optional
        Longer fish are the exploited phase [cm].
    cell_area_m2, radius_m : float, optional
        A unit's area [m²], and the radius that a sample sees [m], for absolute figures.
    known_biomass_t : float, optional
        A biomass [t], for the radius that it implies. It is the exploited phase's, if one is set.
    mapping : path, optional
        A TOML file that says how to read each table, under [samples], [strata] and so on.

    Returns
    -------
    pandas.DataFrame
        As ``index.csv``, with its notes in ``attrs["notes"]``.
    """
    settings = dict(locals())
    from echodrop.indices.absolute import Scaling, add_absolute, kg_per_value
    from echodrop.indices.lengths import read_fish
    from echodrop.indices.survey import VARIANCES, survey_index

    check_choice("variance", variance, VARIANCES)
    check_positive(exploited_cm=exploited_cm)
    scaling = Scaling(cell_area_m2, radius_m, known_biomass_t)
    if lengths is None:
        refuse_unused("needs --lengths.", length_weight=length_weight, exploited_cm=exploited_cm)
    elif kg_per_value(value):
        raise EchodropError(f'"{value}" is a weight. --lengths needs a value that counts fish.')
    inputs = Inputs.mapped_by(_path(mapping))
    sources = Sources(Path(samples), Path(strata), value, effort, _path(gears), _path(counts))
    survey, fish = read_survey(sources, inputs), None
    if lengths is not None:
        curves = _path(length_weight)
        fish = read_fish(Path(lengths), survey, inputs, curves=curves, exploited_cm=exploited_cm)
    tables = survey_index(survey, inputs, variance=variance, fish=fish, exploited_cm=exploited_cm)
    index = add_absolute(tables["index"], scaling, survey.strata["units"].sum(), value, inputs)
    tables["index"] = index[[*index.columns.drop("gap"), "gap"]]
    tables = {name: with_real_years(table) for name, table in tables.items()}
    if out is not None:
        from echodrop.report.indices import write_index_figure, write_length_figure

        with _writing(out, "survey", tables, settings, inputs) as folder:
            label = f"{value} per {effort or 'sample'}"
            path = folder.path("index.png")
            write_index_figure(tables["index"], path, title="Stratified index", label=label)
            if (sizes := tables.get("length_composition")) is not None:
                write_length_figure(sizes, folder.path("lengths.png"), exploited_cm=exploited_cm)
    return with_notes(tables["index"], inputs.notes)
