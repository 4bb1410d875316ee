"""Indices from camera drops and fishing samples, and plans for the next survey."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from echodrop.api.common import PathLike, Progress, with_notes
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


def _listed(names: Any) -> list[Any]:
    return [names] if isinstance(names, str | int) else list(names)


def _check_share(name: str, value: float, example: str) -> None:
    if not 1e-6 <= value < 1:
        raise EchodropError(f"--{name} is {value:g}. Give a share between 0 and 1, as {example}.")


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table in a form that can travel in `attrs`."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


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
    strata: PathLike,
    *,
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
            label = f"{value} / {effort}" if effort else f"{value} per sample"
            path = folder.path("index.png")
            write_index_figure(tables["index"], path, title="Stratified index", label=label)
            if (sizes := tables.get("length_composition")) is not None:
                write_length_figure(sizes, folder.path("lengths.png"), exploited_cm=exploited_cm)
    return with_notes(tables["index"], inputs.notes)


def index_plan(
    samples: PathLike,
    *,
    strata: PathLike | None = None,
    value: str | None = None,
    out: PathLike | None = None,
    cv: float = 0.1,
    n: int | None = None,
    candidate: Sequence[str] | str = (),
    year: Sequence[int] | int = (),
    effort: str | None = None,
    variance: str = "smith",
    gears: PathLike | None = None,
    counts: PathLike | None = None,
    mapping: PathLike | None = None,
    species: str | None = None,
    pass_: str | int | None = None,
) -> pd.DataFrame:
    """How many units the next survey needs, how to stratify it, and where to put them.

    Parameters
    ----------
    samples : path
        The samples, as for `index_survey`; or the folder that `run` wrote.
    strata, value, effort, variance, gears, counts, mapping
        As for `index_survey`. A run needs none of them.
    out : path, optional
        The folder for ``allocation.csv`` and ``stratifications.csv``.
    cv : float
        The target CV.
    n : int, optional
        The units to spread. By default, the fewest that reach `cv`.
    candidate : list of str
        Columns of the strata that merge them, each a stratification to rank; ``a:b`` crosses two.
    year : list of int
        The years to plan from. By default, all.
    species, pass_ : str, optional
        Of a run. By default, all its species together, on the pass with most transects.

    Returns
    -------
    pandas.DataFrame
        As ``allocation.csv``, the best stratification first. ``attrs`` holds ``notes``, and the
        rows of ``stratifications``.
    """
    settings = dict(locals())
    from echodrop.indices.acoustic import pilot_from_pass
    from echodrop.indices.plan import pilot_from_samples, plan
    from echodrop.indices.survey import VARIANCES

    check_choice("variance", variance, VARIANCES)
    _check_share("cv", cv, "0.1 for 10%")
    check_positive(n=n)
    inputs = Inputs.mapped_by(_path(mapping))
    if Path(samples).is_dir():
        names = ("strata", "value", "candidate", "year", "effort", "gears", "counts", "mapping")
        refuse_unused("cannot go with a run's folder.", **{name: settings[name] for name in names})
        chosen = None if pass_ is None else str(pass_)
        pilot = pilot_from_pass(Path(samples), inputs, species=species, pass_=chosen)
    elif strata is None or value is None:
        raise EchodropError(
            f"{samples} is not the folder of a run. A table of samples needs --strata and --value."
        )
    else:
        refuse_unused("can only go with a run's folder.", species=species, pass_=pass_)
        sources = Sources(Path(samples), Path(strata), value, effort, _path(gears), _path(counts))
        pilot = pilot_from_samples(
            sources, inputs, candidates=_listed(candidate), years=_listed(year)
        )
    tables = plan(pilot, inputs, cv=cv, size=n, combined=variance == "combined" or not effort)
    if out is not None:
        with _writing(out, "plan", tables, settings, inputs):
            pass
    tables["allocation"].attrs["stratifications"] = _records(tables["stratifications"])
    return with_notes(tables["allocation"], inputs.notes)


def index_associate(
    samples: PathLike,
    *,
    target: str,
    out: PathLike | None = None,
    species: Sequence[str] | str = (),
    counts: PathLike | None = None,
    block: Sequence[str] | str = (),
    alpha: float = 0.05,
    mapping: PathLike | None = None,
) -> pd.DataFrame:
    """Species interaction factors by block, and the samples that are valid for the target.

    Parameters
    ----------
    samples : path
        A table with a row for each sample. Those with the same year, stratum and unit are one unit.
    target : str
        The target's column; with `counts`, its name.
    out : path, optional
        The folder for ``associations.csv`` and ``valid_samples.csv``.
    species : list of str
        The other species' columns.
    counts : path, optional
        A table of sample (or drop), species and count, in place of those columns.
    block : list of str
        Columns, such as depth band and region. Each combination is tested apart.
    alpha : float
        The level of the test.
    mapping : path, optional
        As for `index_survey`.

    Returns
    -------
    pandas.DataFrame
        As ``associations.csv``. ``attrs`` holds ``notes``, and ``valid_rows``: the valid samples'
        row numbers, as a spreadsheet shows them.
    """
    settings = dict(locals())
    from echodrop.indices.associate import associate

    _check_share("alpha", alpha, "0.05")
    if counts is not None:
        refuse_unused("cannot go with --counts, whose species are all tested.", species=species)
    inputs = Inputs.mapped_by(_path(mapping))
    chosen = {"species": _listed(species), "blocks": _listed(block)}
    tables = associate(
        Path(samples), inputs, target=target, counts=_path(counts), alpha=alpha, **chosen
    )
    if out is not None:
        with _writing(out, "associate", tables, settings, inputs):
            pass
    tables["associations"].attrs["valid_rows"] = tables["valid_samples"].index.tolist()
    return with_notes(tables["associations"], inputs.notes)


def index_standardize(
    samples: PathLike,
    *,
    value: str,
    out: PathLike | None = None,
    effort: str | None = None,
    factor: Sequence[str] | str = (),
    continuous: Sequence[str] | str = (),
    random: Sequence[str] | str = (),
    family: str = "lognormal",
    areas: PathLike | None = None,
    select: bool = True,
    aic_percent: float = 0.0,
    turnover: bool = True,
    standard_gear: str | None = None,
    max_effort: float | Mapping[str, float] | None = None,
    mapping: PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A yearly index of catch rate from a two-part model: occurrence, and the positive catch.

    Parameters
    ----------
    samples : path
        A table of fishing records, with year, the value, and the terms' columns.
    value, effort : str
        The columns of catch and, optionally, effort.
    out : path, optional
        The folder for ``index.csv``, ``selection.csv``, ``effects.csv``, ``fishing_power.csv``
        and the figures.
    factor, continuous, random : list of str
        Columns to try as categorical terms, slopes and random intercepts; ``a:b`` crosses two.
        Year is always a factor.
    family : {"lognormal", "gamma"}
        The distribution of the positive catch rate.
    areas : path, optional
        A table of area and size, to weight the records' column ``area``.
    select : bool
        Whether to choose among the terms by AIC, or keep all.
    aic_percent : float
        The least fall in AIC that keeps a term [% of the AIC].
    turnover : bool
        Whether a random term's mean may drift as its members, such as fishers, come and go.
    standard_gear : str, optional
        A level of the column ``gear``. The index is for it, and the others get a fishing power.
    max_effort : float or dict, optional
        Greater effort counts as this much: one cap, or one for each gear.
    mapping : path, optional
        As for `index_survey`.
    progress : callable, optional
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        As ``index.csv``. ``attrs`` holds ``notes``, and the rows of ``selection``, ``effects`` and
        any ``fishing_power``.
    """
    settings = {name: given for name, given in locals().items() if name != "progress"}
    from echodrop.indices.records import Request, read_records
    from echodrop.indices.standardize import FAMILIES, standardize

    check_choice("family", family, FAMILIES)
    if not 0 <= aic_percent < 100:
        raise EchodropError(f"--aic-percent is {aic_percent:g}. Give 0, or a percentage like 0.1.")
    if not select:
        refuse_unused("cannot go with --no-select.", aic_percent=aic_percent or None)
    if effort is None:
        refuse_unused("needs --effort.", max_effort=max_effort)
    inputs = Inputs.mapped_by(_path(mapping))
    terms = {kind: _listed(settings[kind]) for kind in ("factor", "continuous", "random")}
    request = Request(Path(samples), value, effort, terms, _path(areas), standard_gear, max_effort)
    tables, residuals = standardize(
        read_records(request, inputs),
        inputs,
        family=family,
        aic_percent=aic_percent if select else None,
        turnover=turnover,
        progress=progress,
    )
    index = tables["index"] = with_real_years(tables["index"])
    if out is not None:
        from echodrop.report.indices import write_index_figure, write_residual_figure

        with _writing(out, "standardize", tables, settings, inputs) as folder:
            label = f"{value} / {effort}" if effort else f"{value} per record"
            path = folder.path("index.png")
            write_index_figure(index, path, title="Standardized index", label=label)
            write_residual_figure(residuals, folder.path("residuals.png"))
    index.attrs = {name: _records(table) for name, table in tables.items() if name != "index"}
    return with_notes(index, inputs.notes)
