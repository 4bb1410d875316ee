"""Stock status and yield: `echodrop assess production`, `priors`, `yield` and `mortality`."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from echodrop.api import assess_outputs
from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.assessment.life_history import read_life_history
from echodrop.assessment.options import check_numbers, refuse_unused
from echodrop.errors import EchodropError, Note

if TYPE_CHECKING:
    import xarray as xr


def assess_production(
    model: PathLike,
    *,
    out: PathLike | None = None,
    draws: int = 2000,
    seed: int = 0,
    retrospective: int = 0,
    sensitivity: Sequence[str] | str = (),
    allow_unconverged: bool = False,
    progress: Progress | None = None,
) -> "xr.DataTree":
    """Fit the Bayesian state-space Pella-Tomlinson model of Syslo et al. (2024).

    Parameters
    ----------
    model : path
        MODEL.toml: catches, indices and priors.
    out : path, optional
        A folder for the tables, the draws and the report.
    draws : int
        Draws kept from each of four chains.
    seed : int
        Seeds the sampler and the projection.
    retrospective : int
        Refit this many times, each without one more of the last years.
    sensitivity : sequence of str
        Refit under any of "b20", "priors", "shape", "catch", "indices" and "q".
    allow_unconverged : bool
        Give catch advice even from a fit that has not converged.
    progress : callable, optional
        Called with a stage's name, the fits done and the fits in all.

    Returns
    -------
    xarray.DataTree
        The draws as ``posterior``, and each table under its file's name:
        ``result["parameters"].to_dataset().to_pandas()``. ``attrs`` hold ``converged``,
        ``unit`` and ``notes``.
    """
    import xarray as xr

    from echodrop.assessment.production.analysis import assess
    from echodrop.assessment.production.inputs import read_model
    from echodrop.assessment.production.posterior_file import posterior_dataset

    inputs = read_model(Path(model))
    options: dict[str, Any] = {
        "draws": draws,
        "seed": seed,
        "retrospective": retrospective,
        "sensitivity": [sensitivity] if isinstance(sensitivity, str) else list(sensitivity),
        "allow_unconverged": allow_unconverged,
    }
    done = assess(inputs, progress=progress, **options)
    posterior = posterior_dataset(done.fit, inputs)
    notes = [*done.notes, *inputs.notes]
    if out is not None:
        assess_outputs.write_production(out, inputs, done, posterior, options, notes)
    tables = {name: xr.Dataset(table.rename_axis("row")) for name, table in done.tables.items()}
    result = xr.DataTree.from_dict({"posterior": posterior, **tables})
    result.attrs.update(converged=int(not done.failures), unit=inputs.unit or "")
    return with_notes(result, notes)


def assess_priors(
    life: PathLike | Sequence[PathLike], *, out: PathLike | None = None, seed: int = 0
) -> pd.DataFrame:
    """Priors for r and B_MSY/K from life history, by the age-structured equilibrium model.

    Parameters
    ----------
    life : path or sequence of paths
        LIFE.toml; for a complex, one for each species, with its ``catch_share``.
    out : path, optional
        A folder for the table, the draws and their picture.
    seed : int
        Seeds the draws of natural mortality and steepness.

    Returns
    -------
    DataFrame
        For r [1/year], bmsy_k, m and the rest: the ``estimate`` at the stated M and steepness,
        the ``median`` and ``cv`` of the lognormal fitted to the draws, and their 95% range.
        ``attrs["priors"]`` holds the lines for MODEL.toml.

    References
    ----------
    Syslo et al. (2024), section 2.3.
    """
    from echodrop.assessment.equilibrium import life_history_priors, prior_lines

    paths = [Path(life)] if isinstance(life, str | os.PathLike) else [Path(path) for path in life]
    if not paths:
        raise EchodropError("Name at least one life history file.")
    check_numbers(zero_allowed=True, seed=seed)
    species = [read_life_history(path) for path in paths]
    table, draws, notes = life_history_priors(species, seed=seed)
    if out is not None:
        record = assess_outputs.Record({"seed": seed, "species": species}, paths, notes)
        assess_outputs.write_priors(out, table, draws, record)
    table.attrs["priors"] = prior_lines(table)
    return with_notes(table, notes)


def assess_yield(
    life: PathLike,
    *,
    out: PathLike | None = None,
    f: float | None = None,
    biomass_t: float | None = None,
    results: PathLike | None = None,
    species: str | None = None,
    pass_: str | None = None,
    scope: str | None = None,
    region: str | None = None,
    allow_partial: bool = False,
    survey_f: float | None = None,
    recruitment_cv: float | None = None,
    catch_cv: float | None = None,
    catch_z: float | None = None,
) -> pd.DataFrame:
    """Beverton-Holt yield and relative spawning biomass, as Polovina applied them.

    Parameters
    ----------
    life : path
        LIFE.toml.
    out : path, optional
        A folder for the tables and the picture.
    f : float, optional
        A fishing mortality [1/year] to show beside the reference points.
    biomass_t : float, optional
        A survey's biomass [t] above the length of entry, to turn into yield.
    results : path, optional
        A run's folder, to take that biomass from.
    species, pass_, scope, region, allow_partial
        Which of the run's totals; the scope is "combined" unless given.
    survey_f : float, optional
        The fishing mortality [1/year] under which the surveyed stock stood; none unless given.
    recruitment_cv : float, optional
        The CV of yearly recruitment, for an interval on the spawning ratio.
    catch_cv, catch_z : float, optional
        Instead, the CV of catches and Z [1/year] in a period of steady fishing.

    Returns
    -------
    DataFrame
        One row for each reference point, and for Gulland's and Pauly's approximations.
    """
    from echodrop.assessment.per_recruit import recruitment_variability, yield_analysis
    from echodrop.assessment.survey_results import choose_total

    check_numbers(biomass_t=biomass_t, catch_z=catch_z)
    check_numbers(
        zero_allowed=True, f=f, survey_f=survey_f, recruitment_cv=recruitment_cv, catch_cv=catch_cv
    )
    history, files = read_life_history(Path(life)), [Path(life)]
    choice: dict[str, Any] = {"species": species, "pass_": pass_, "scope": scope, "region": region}
    choice["allow_partial"] = allow_partial
    variation, notes = recruitment_variability(recruitment_cv, catch_cv=catch_cv, catch_z=catch_z)
    biomass = None if biomass_t is None else (biomass_t, math.nan, math.nan)
    if results is None:
        refuse_unused("--results", **choice)
    elif biomass_t is not None:
        raise EchodropError("Give --biomass-t or --results, not both.")
    else:
        total = choose_total(Path(results), **choice)
        biomass = total.biomass_above(history.stage_cm("entry"))
        files, notes = files + total.files, notes + total.notes
    if biomass is None:
        refuse_unused("--biomass-t or --results", survey_f=survey_f)
    rates: dict[str, Any] = {"f": f, "survey_f": survey_f or 0.0, "recruitment_cv": variation}
    points, surface, said = yield_analysis(history, biomass_t=biomass, **rates)
    if out is not None:
        settings = {"life": history, "biomass_t": biomass, **rates, **choice}
        record = assess_outputs.Record(settings, files, notes + said)
        assess_outputs.write_yield(out, points, surface, record)
    return with_notes(points, notes + said)


def assess_mortality(
    life: PathLike,
    *,
    out: PathLike | None = None,
    lengths: PathLike | None = None,
    mean_length_cm: float | None = None,
    bin_cm: float | None = None,
    sample_size: int | None = None,
    catch_t: float | None = None,
    year: int | None = None,
    species: str | None = None,
    pass_: str | None = None,
    scope: str | None = None,
    region: str | None = None,
    allow_partial: bool = False,
) -> pd.DataFrame:
    """Mortality from lengths, and the cohort model of Ault et al. (2018).

    Parameters
    ----------
    life : path
        LIFE.toml.
    out : path, optional
        A folder for the tables and the picture.
    lengths : path, optional
        The folder of a run or an index, or a table of ``length_cm`` and, unless each row is a
        fish, ``number``.
    mean_length_cm : float, optional
        Instead, the mean length [cm] of the fish above the length of entry.
    bin_cm : float, optional
        The table's lengths are the lower edges of classes this wide [cm], and not their centres.
    sample_size : int, optional
        The effective number of independent fish, for intervals. By default, drops or units.
    catch_t : float, optional
        The yearly total catch [t], to which the cohort model is scaled.
    year : int, optional
        The year, if an index or a table has several.
    species, pass_, scope, region, allow_partial
        Which of a run's compositions; the scope is "combined" unless given.

    Returns
    -------
    DataFrame
        ``quantity, method, estimate, lower, upper``, with rates in 1/year and 95% limits.
    """
    from echodrop.assessment.length_tables import effective_size, read_lengths
    from echodrop.assessment.mortality import mortality_analysis

    check_numbers(mean_length_cm=mean_length_cm, bin_cm=bin_cm, catch_t=catch_t)
    history, files = read_life_history(Path(life)), [Path(life)]
    choice: dict[str, Any] = {"species": species, "pass_": pass_, "scope": scope, "region": region}
    choice |= {"allow_partial": allow_partial, "bin_cm": bin_cm, "year": year}
    seen: Any = mean_length_cm
    notes: list[Note] = []
    if (lengths is None) == (mean_length_cm is None):
        raise EchodropError("Give either --lengths or --mean-length-cm.")
    if lengths is None:
        refuse_unused("--lengths", sample_size=sample_size, **choice)
    else:
        sample = read_lengths(Path(lengths), **choice)
        sample_size, assumed = effective_size(sample, sample_size)
        seen, files, notes = sample.lengths, files + sample.files, sample.notes + assumed
    table, fitted, said = mortality_analysis(
        history, seen, sample_size=sample_size, catch_t=catch_t
    )
    if out is not None:
        settings = {"life": history, "mean_length_cm": mean_length_cm, "catch_t": catch_t}
        settings |= {"sample_size": sample_size, **choice}
        record = assess_outputs.Record(settings, files, notes + said)
        assess_outputs.write_mortality(out, table, fitted, record)
    return with_notes(table, notes + said)
