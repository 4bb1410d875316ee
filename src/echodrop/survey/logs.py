"""The transect, stratum and length-weight tables."""

from pathlib import Path

import pandas as pd

from echodrop.errors import EchodropError, suggest
from echodrop.tables import Column, TableOptions, fold_name, read_table

_MOST_PROBLEMS = 10


def _respell(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Give names that differ only in case or spaces their first spelling."""
    for column in columns:
        folded = table[column].map({name: fold_name(name) for name in table[column].unique()})
        table[column] = table[column].groupby(folded).transform("first")
    return table


def _not_empty(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    if table.empty:
        raise EchodropError(f"{path} has no rows. Fill it in.")
    return table


def read_strata(path: Path, *, options: TableOptions) -> pd.DataFrame:
    columns = [Column("region"), Column("habitat"), Column("area_m2", "number", positive=True)]
    table = read_table(path, columns, options=options, unique=("region", "habitat"))
    return _respell(_not_empty(table, path), "region", "habitat")


def read_transects(path: Path, *, options: TableOptions, mapped: bool = False) -> pd.DataFrame:
    """One row for each stretch. With a habitat map, `mapped`, the strata need not be given."""
    columns = [
        Column("transect"),
        Column("pass"),
        Column("start", "time", aliases=("start_time",)),
        Column("end", "time", aliases=("end_time",)),
        Column("region", required=not mapped, allow_empty=mapped),
        Column("habitat", required=not mapped, allow_empty=mapped),
        Column("platform", required=False),
    ]
    table = read_table(path, columns, options=options)
    return _respell(_not_empty(table, path), "transect", "pass")


def read_length_weight(path: Path, *, options: TableOptions) -> pd.DataFrame:
    columns = [Column("species"), *(Column(name, "number", positive=True) for name in "ab")]
    return read_table(path, columns, options=options, unique=("species",))


def capped(problems: list[str], source: Path) -> list[str]:
    """The first few of many problems of one kind."""
    more = len(problems) - _MOST_PROBLEMS
    return problems[:_MOST_PROBLEMS] + ([f"{source}: {more} more like these."] if more > 0 else [])


def match_names(table: pd.DataFrame, known: pd.DataFrame, source: Path, home: Path) -> list[str]:
    """Spell a table's names as `known` does, in place, and describe the rows that it lacks."""
    columns = list(known)
    for column in columns:
        spelling = {fold_name(name): name for name in known[column].unique()}
        own = {name: spelling.get(fold_name(name), name) for name in table[column].unique()}
        table[column] = table[column].map(own)
    listed = pd.MultiIndex.from_frame(table[columns]).isin(pd.MultiIndex.from_frame(known))
    problems = []
    for _, rows in table[~listed].groupby(columns, sort=False):
        first = rows.iloc[0]
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        place = f"{source}, row {rows.index[0]}{more}"
        strange = [name for name in columns if first[name] not in known[name].to_numpy()]
        if strange and not first[strange[0]]:
            problems.append(f"{place}: `{strange[0]}` is empty. Fill it in.")
        elif strange:
            name = strange[0]
            hint = suggest(first[name], known[name])
            problems.append(f'{place}: {name} "{first[name]}" is not in {home.name}. {hint}')
        else:
            stratum = ", ".join(f'{name} "{first[name]}"' for name in columns)
            problems.append(f"{place}: {stratum} has no area in {home.name}. Add its row.")
    return capped(problems, source)


def transect_problems(transects: pd.DataFrame, source: Path) -> list[str]:
    """Stretches that end before they start, and those of one boat that share pings."""
    backward = transects["end"] <= transects["start"]
    problems = [
        f'{source}, row {row.Index}: transect "{row.transect}" ends at {row.end} UTC, not after '
        f"its start at {row.start}. Correct the time, or the date if it ran past midnight."
        for row in transects[backward].itertuples()
    ]
    overlaps = []
    for _, rows in transects[~backward].sort_values("start", kind="stable").groupby("platform"):
        latest = None
        for row in rows.itertuples():
            if latest and row.start < latest.end:
                overlaps.append(
                    f'{source}, row {row.Index}: transect "{row.transect}" starts at {row.start} '
                    f'UTC, before "{latest.transect}" (row {latest.Index}) ends at {latest.end}. '
                    "A boat is on one at a time: correct the times, or remove a duplicate row."
                )
            latest = row if latest is None or row.end > latest.end else latest
    return capped(problems, source) + capped(overlaps, source)
