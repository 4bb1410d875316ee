"""Results in the formats of Stock Synthesis, JABBA and ICES."""

import shutil
from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, with_notes
from echodrop.assessment.handoff import jabba, ss3
from echodrop.assessment.handoff.ices import ices_file
from echodrop.assessment.handoff.series import Choice
from echodrop.assessment.handoff.source import read_series
from echodrop.assessment.handoff.ss3_file import read_data_file
from echodrop.errors import EchodropError
from echodrop.tables import Outputs


def _name(value: str | int | None) -> str | None:
    return None if value is None else str(value)


def _beside(out: PathLike, results: PathLike, inputs: list[Path]) -> Outputs:
    """Outputs for one file, which may replace no input and none of the results' own tables."""
    if Path(out).is_dir():
        raise EchodropError(f"{out} is a folder. Name a file to write.")
    return Outputs(Path(out).parent, inputs=[*inputs, Path(results) / "abundance.csv"])


def export_ss3(
    results: PathLike,
    *,
    fleet: int | str,
    out: PathLike | None = None,
    into: PathLike | None = None,
    month: float | None = None,
    species: str | None = None,
    pass_: str | int | None = None,
    year: int | None = None,
    scope: str = "combined",
    region: str | None = None,
    error: str = "total",
    unit: str | None = None,
    column: str | None = None,
    lengths: bool = True,
    allow_partial: bool = False,
) -> pd.DataFrame:
    """Index and length rows for Stock Synthesis 3.30.

    Parameters
    ----------
    results : path
        The folder of `run`, `estimate`, `index_survey` or `index_standardize`.
    fleet : int or str
        The fleet's number; with `into`, its name will do.
    out : path, optional
        The file to write: the rows alone, or the new copy of `into`.
    into : path, optional
        A model's data file. It gives the unit, the length bins and the sexes, and is not changed.
    month : float, optional
        By default the month of the fleet's index rows, or else of the middle transect.
    species, pass_ : str, optional
        Needed where the results have several.
    year : int, optional
        By default that of the transects, or every year of an index.
    scope, region : str
        "combined" or "pooled"; or one region.
    error : str
        "total", "sampling", "se" or "sd". With "sampling", the rest is given as a prior on ln q.
    unit : str, optional
        "t" or "thousands" of fish. By default the fleet's, or else "t".
    column : str, optional
        The column of an index's table to export, in place of ``estimate``.
    lengths : bool
        Whether to write length rows.
    allow_partial : bool
        Export a total that is incomplete.

    Returns
    -------
    pandas.DataFrame
        A row for each year: ``value``, ``unit``, ``cv``, the ``se`` written, the ``error`` used,
        ``ln_q_sd`` and ``length_samples``, with its notes in ``attrs["notes"]``.
    """
    choice = Choice(species, _name(pass_), year, scope, region, error, column, allow_partial)
    if into is None:
        number = ss3.fleet_number(fleet)
        series = read_series(Path(results), choice, ss3.checked_unit(unit), lengths=lengths)
        data, table = ss3.rows_alone(series, number, month)
    else:
        model = read_data_file(Path(into))
        own, its_unit = ss3.find_fleet(model, fleet, ss3.checked_unit(unit))
        series = read_series(Path(results), choice, its_unit, lengths=lengths)
        data, table = ss3.rows_into(series, model, own, month)
        series.files.append(model.path)
    if out is not None:
        with _beside(out, results, series.files) as outputs:
            outputs.path(Path(out).name).write_bytes(data)
    return with_notes(table, series.notes)


def export_jabba(
    results: PathLike,
    *,
    out: PathLike | None = None,
    into: PathLike | None = None,
    name: str | None = None,
    species: str | None = None,
    pass_: str | int | None = None,
    year: int | None = None,
    scope: str = "combined",
    region: str | None = None,
    error: str = "total",
    unit: str | None = None,
    column: str | None = None,
    allow_partial: bool = False,
) -> pd.DataFrame:
    """Write or extend JABBA's index and SE tables.

    Parameters
    ----------
    results : path
        The folder of `run`, `estimate`, `index_survey` or `index_standardize`.
    out : path, optional
        The folder for the tables. Without `into`, those that it already has are extended.
    into : path, optional
        A folder of tables to start from, which is not changed.
    name : str, optional
        The index's column. By default the species, or the name of an index's folder.
    unit : str, optional
        "t" (the default), "kg", "lb", "klb", "Mlb", "fish" or "thousands".
    species, pass_, year, scope, region, error, column, allow_partial
        As for `export_ss3`.

    Returns
    -------
    pandas.DataFrame
        A row for each year exported, as ``exported.csv``, with its notes in ``attrs["notes"]``.
    """
    choice = Choice(species, _name(pass_), year, scope, region, error, column, allow_partial)
    if out is not None and Path(out).suffix.lower() == ".csv":
        raise EchodropError(f"JABBA takes two tables, so --out is a folder, not {out}.")
    series = read_series(Path(results), choice, unit, lengths=False)
    start = into or out
    tables = jabba.read_tables(Path(start) if start else None, required=into is not None)
    name = series.name if name is None else " ".join(name.split())
    table = jabba.extend(tables, series, name, unit_given=unit is not None)
    if out is not None:
        inputs = series.files + (tables.reading.files if into else [])
        with Outputs(out, inputs=inputs) as outputs:
            for one in (tables.index, tables.errors):
                outputs.csv(one.file, one.as_text())
            outputs.csv(jabba.RECORD, tables.record)
            if into and tables.catch:
                shutil.copyfile(tables.catch, outputs.path(tables.catch.name))
            settings = {"name": name, "unit": series.unit, **vars(choice)}
            outputs.provenance("export-jabba", settings=settings, inputs=inputs, notes=series.notes)
    return with_notes(table, series.notes)


def export_ices(
    results: PathLike,
    *,
    out: PathLike | None = None,
    metadata: PathLike | None = None,
    species: str | None = None,
    pass_: str | int | None = None,
    year: int | None = None,
    platform: str | None = None,
    region: str | None = None,
    interval_nmi: float = 0.1,
) -> pd.DataFrame:
    """The school backscatter of one boat's pass, as an ICES acoustic CSV file.

    Parameters
    ----------
    results : path
        The folder of a `run` on sounder files.
    out : path, optional
        The file to write.
    metadata : path, optional
        A TOML file of what the results do not hold. The error without it lists what is needed.
    species : str, optional
        Only this species' share of the backscatter. By default it is undivided.
    pass_, platform : str, optional
        Needed where the results have several.
    year : int, optional
        Refuse a pass of another year.
    region : str, optional
        Only this region's transects.
    interval_nmi : float
        The distance [nmi] over which pings are averaged.

    Returns
    -------
    pandas.DataFrame
        The Data block, in ICES's names, with its notes in ``attrs["notes"]``.
    """
    file = ices_file(
        Path(results),
        None if metadata is None else Path(metadata),
        species=species,
        pass_=_name(pass_),
        year=year,
        platform=platform,
        region=region,
        interval_nmi=interval_nmi,
    )
    if out is not None:
        with _beside(out, results, file.files) as outputs:
            outputs.csv(Path(out).name, file.cells)
    return with_notes(file.data, file.notes)
