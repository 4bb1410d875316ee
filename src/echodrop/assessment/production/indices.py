"""Abundance indices: plain tables, JABBA's, our own indices, and our own surveys."""

from dataclasses import replace

import numpy as np
import pandas as pd

from echodrop.assessment.handoff.index_series import index_warnings
from echodrop.assessment.production.catches import Reading, value_headers
from echodrop.assessment.production.dynamics import log_sd
from echodrop.assessment.production.model_file import KG_PER_UNIT, IndexTable, JabbaTable, ModelFile
from echodrop.assessment.production.stock import Index, Lognormal
from echodrop.assessment.survey_results import choose_total
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import Column, fold_name

_VALUES = ("value", "estimate", "cpue", "index")


def _error_headers(
    settings: IndexTable, headers: dict[str, str], place: str
) -> dict[str, str | None]:
    """The columns of the chosen value's own error, which a plain `cv` may not be."""
    chosen = fold_name(settings.column or "value")
    if settings.cv_column:
        return {"cv": settings.cv_column}
    for kind in ("cv", "se"):
        if own := headers.get(fold_name(f"{chosen}_{kind}")):
            return {kind: own}
    if chosen in _VALUES or not set(_VALUES) & set(headers):
        return {"se" if "se" in headers and "cv" not in headers else "cv": None}
    raise EchodropError(
        f"{place} has no {chosen}_cv or {chosen}_se. Name its error with cv_column."
    )


def _from_file(settings: IndexTable, reading: Reading) -> Index:
    path = reading.file(str(settings.file))
    if path.is_dir():
        if not (path / "index.csv").is_file() and (path / "abundance.csv").is_file():
            raise EchodropError(
                f'{reading.path}: "{settings.file}" is a survey\'s folder. In place of file, write '
                f'runs = [{{ folder = "{settings.file}", year = ... }}].'
            )
        reading.notes += index_warnings(path)
        path = path / "index.csv"
    if settings.unit not in (None, "t") and (settings.column or "").endswith("biomass_t"):
        raise EchodropError(f'{reading.path}: {settings.column} is in tonnes, so give unit = "t".')
    errors = _error_headers(settings, {fold_name(h): h for h in value_headers(path)}, str(path))
    (kind,) = errors
    columns = [
        Column("value", "number", aliases=_VALUES[1:], allow_empty=True, positive=True),
        Column(kind, "number", allow_empty=True, positive=True),
    ]
    table = reading.yearly(path, columns, year=settings.year, value=settings.column, **errors)
    if len(blank := table["year"][table["value"].isna()]):
        reading.notes.append(Note("gap", f"{path.name} has no value for {some(blank)}."))
    table = table.dropna(subset="value")
    cv = table["cv"] if kind == "cv" else table["se"] / table["value"]
    if len(bad := table.index[~(cv <= 5)]):
        raise EchodropError(*(
            f"{path}, row {row}: {table.at[row, 'year']} needs a {kind}, giving a CV of at most 5, "
            f"and has {table.at[row, kind]:g}. Write a CV of 20% as 0.2."
            for row in bad[:10]
        ))  # fmt: skip
    if kind == "se":
        reading.assume(f"The standard errors in {path.name} are on the scale of its values.")
    return Index(
        settings.name, table["year"].to_numpy(), table["value"].to_numpy(), log_sd(cv.to_numpy())
    )


def _from_jabba(tables: JabbaTable, reading: Reading) -> dict[str, Index]:
    paths = reading.file(tables.cpue), reading.file(tables.se)
    values, errors = (
        reading.wide(path, value_headers(path), allow_empty=True, positive=True) for path in paths
    )
    names, others = ([fold_name(name) for name in table] for table in (values, errors))
    if len(names) != len(others) or (names != others and set(names) == set(others)):
        raise EchodropError(
            f"{paths[1]} has the columns {some(errors)}, and {paths[0].name} has {some(values)}. "
            "JABBA pairs them by position; give both the same ones in the same order."
        )
    found = {}
    for at, name in enumerate(values):
        seen = values[name].dropna()
        sd = errors.iloc[:, at].reindex(seen.index)
        if len(bad := seen.index[~(sd <= 3)]):
            raise EchodropError(
                f'{paths[1]}: "{name}" needs a log-scale error, at most 3, in {some(bad)}.'
            )
        found[name] = Index(name, seen.index.to_numpy(), seen.to_numpy(), sd.to_numpy())
    return found


def _from_runs(settings: IndexTable, reading: Reading) -> Index:
    """Biomass [t] with its sampling error. What every year shares goes in catchability."""
    runs = sorted(settings.runs, key=lambda run: run.year)
    years = np.array([run.year for run in runs])
    if len(set(years)) < len(years):
        raise EchodropError(
            f'{reading.path}: "{settings.name}" has two runs in one year. '
            "Keep one, or make two indices."
        )
    choice = settings.model_dump(include={"species", "scope", "region", "allow_partial"})
    totals = [
        choose_total(
            reading.file(run.folder), pass_=None if run.pass_ is None else str(run.pass_), **choice
        )
        for run in runs
    ]
    if len(species := {total.keys["species"].casefold() for total in totals}) > 1:
        raise EchodropError(
            f'The runs of "{settings.name}" are of different species: {some(sorted(species))}.'
        )
    rows = pd.DataFrame([total.biomass() for total in totals])
    by_b20 = pd.DataFrame([total.biomass_by_b20() for total in totals]).dropna(axis=1)
    cut_cm = settings.minimum_length_cm
    shares = np.array([total.share_above(cut_cm) if cut_cm else 1.0 for total in totals])
    for total, (_, row) in zip(totals, rows.iterrows(), strict=True):
        if not (row["cv_sampling"] > 0 and row["cv_systematic"] >= 0):
            raise EchodropError(
                f"{total.folder / 'uncertainty.csv'} has no error for {total}, "
                "so it cannot be weighted."
            )
        reading.files += total.files
        reading.notes += total.notes
    used = by_b20.div(rows["estimate"].to_numpy(), axis=0).sub(1).abs().lt(1e-6)
    if len(runs) > 1 and used.any(axis=None) and not used.all().any():
        text = f'The runs of "{settings.name}" seem to differ in b20, which would show as a trend.'
        reading.notes.append(Note("warning", text))
    sizes = f"over {cut_cm:g} cm" if cut_cm else "all lengths"
    reading.assume(
        f'"{settings.name}" is the biomass of {totals[-1]}, {sizes}, with '
        "cv_sampling as its yearly error."
    )
    return Index(
        settings.name,
        years,
        rows["estimate"].to_numpy(dtype=float) * shares,
        log_sd(rows["cv_sampling"].to_numpy(dtype=float)),
        catchability=Lognormal(1.0, float(log_sd(rows["cv_systematic"].mean()))),
        by_b20={name: by_b20[name].to_numpy() * shares for name in by_b20},
    )


def _absolute(index: Index, settings: IndexTable, unit: str | None, reading: Reading) -> Index:
    own_unit = "t" if settings.runs else settings.unit
    if not (unit and own_unit):
        where = " and ".join(
            w for w, has in (("[catch]", unit), ("that [[index]]", own_unit)) if not has
        )
        raise EchodropError(
            f'{reading.path}: "{index.name}" is absolute, so it and the catch need units. '
            f"Give unit in {where}: one of {some(KG_PER_UNIT)}."
        )
    scale = KG_PER_UNIT[own_unit] / KG_PER_UNIT[unit]
    by_b20 = {name: values * scale for name, values in index.by_b20.items()}
    index = replace(index, values=index.values * scale, by_b20=by_b20)
    if radius := settings.radius:
        # Fish seen go with the area that the camera samples (Syslo et al. 2024, equation 25).
        unit_m = radius.assumed or float(np.sqrt((radius.area_m2 or 0) / np.pi))
        prior = Lognormal((radius.median / unit_m) ** 2, 2 * log_sd(radius.cv))
        bounds = (radius.minimum / unit_m) ** 2, (radius.maximum / unit_m) ** 2
        return replace(index, catchability=prior, catchability_bounds=bounds, unit_radius_m=unit_m)
    prior = index.catchability or Lognormal(1.0, 0.0)
    if given := settings.catchability:
        prior = Lognormal(given.median, float(np.hypot(prior.log_sd, log_sd(given.cv))))
    if settings.runs:
        reading.assume(
            f'"{index.name}" sees {prior.median:.0%} of the exploitable stock. The prior on its '
            f"ln q has an SD of {prior.log_sd:.3g}, from "
            f"cv_systematic{' and catchability' if given else ''}."
        )
    return replace(index, catchability=prior)


def _finished(
    index: Index, settings: IndexTable, years: np.ndarray, unit: str | None, reading: Reading
) -> Index:
    source = reading.file(settings.file) if settings.file else reading.path
    place = f'{source}: the index "{index.name}"'
    if len(outside := np.setdiff1d(index.years, years)):
        raise EchodropError(
            f"{place} has {some(outside)}, outside the catch years, {years[0]} to {years[-1]}. "
            "Extend the catches, or remove those years."
        )
    if len(index.years) < (1 if settings.absolute else 2):
        raise EchodropError(
            f"{place} has {len(index.years)} year(s). A relative index needs two to say anything; "
            "a single survey of total biomass needs absolute = true."
        )
    sd = np.hypot(index.log_sd, log_sd(settings.fixed_cv))
    index = replace(
        index, years=index.years.astype(int), log_sd=sd, extra_variance=settings.extra_variance
    )
    return (
        _absolute(index, settings, unit, reading)
        if settings.absolute
        else replace(index, catchability=None)
    )


def read_indices(model: ModelFile, years: np.ndarray, reading: Reading) -> tuple[Index, ...]:
    """Every index, an absolute one being in the unit of the results."""
    jabba = _from_jabba(model.jabba, reading) if model.jabba else {}
    tables = {name: IndexTable(name=name) for name in jabba} | {t.name: t for t in model.index}
    found = []
    for name, settings in tables.items():
        if name in jabba and settings.model_fields_set & {
            "file",
            "runs",
            "column",
            "cv_column",
            "year",
        }:
            raise EchodropError(
                f'{reading.path}: "{name}" is in the JABBA tables, and has data '
                "of its own too. Rename it."
            )
        if settings.runs or settings.file:
            index = (_from_runs if settings.runs else _from_file)(settings, reading)
        elif name in jabba:
            index = jabba[name]
        else:
            hint = f" Or name a JABBA column. {suggest(name, jabba)}" if jabba else ""
            raise EchodropError(f'{reading.path}: the index "{name}" needs file or runs.{hint}')
        found.append(_finished(index, settings, years, model.unit or model.catch.unit, reading))
    if not found:
        raise EchodropError(f"{reading.path}: the JABBA tables hold no index.")
    return tuple(found)
