"""A long table of counts by sample and species, and how other tables are tied to the samples."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, some, suggest
from echodrop.estimation.data import fold, folded
from echodrop.indices.inputs import YEAR, Inputs, refuse_empty, rows_text
from echodrop.tables import Column

SAMPLE = Column("sample", required=False, aliases=("drop", "sample_id"))
CAMERAS_OK = [Column(f"{camera}_ok", "bool", required=False) for camera in ("forward", "down")]
_COLUMNS = [
    Column("sample", aliases=SAMPLE.aliases),
    Column("species", allow_empty=True),
    Column("count", "number", allow_empty=True, minimum=0, aliases=("catch",)),
    Column("camera", required=False, choices=("forward", "down")),
    Column("metric", required=False, choices=("sum", "mean", "maxn")),
    YEAR,
]
_MOST_CELLS = 100_000_000


def keys_of(table: pd.DataFrame, names: Sequence[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([folded(table[name]) for name in names])


def find_samples(
    rows: pd.DataFrame, samples: pd.DataFrame, paths: tuple[Path, Path], inputs: Inputs
) -> pd.Series:
    """The position among the samples of each row that names one of them."""
    path, home = paths
    if "sample" not in samples:
        raise EchodropError(f'{home} has no column "sample" or "drop", which {path} refers to.')
    names = ["sample", *(["year"] if "year" in rows and samples["year"].any() else [])]
    refuse_empty(samples, home, "sample")
    refuse_empty(rows, path, *names)
    known = keys_of(samples, names)
    if len(again := samples.index[known.duplicated()]):
        raise EchodropError(
            f'{home}, row {again[0]}: the sample "{samples.at[again[0], "sample"]}" is listed '
            f"twice, so {path} is ambiguous. Rename one, or give both tables a year."
        )
    return placed(pd.Series(known.get_indexer(keys_of(rows, names)), rows.index), paths, inputs)


def placed(found: pd.Series, paths: tuple[Path, Path], inputs: Inputs) -> pd.Series:
    """The positions that were found, with a word on the rows that match nothing."""
    path, home = paths
    if (found < 0).all():
        raise EchodropError(f"No row of {path} matches a sample in {home}. Check their names.")
    if len(lost := found.index[found < 0]):
        inputs.note(
            "warning",
            f"{path.name}, {rows_text(lost)}: no such sample in {home.name}, so left out.",
        )
    return found[found >= 0]


def choose_species(name: str, known: Sequence[str] | pd.Series, path: Path) -> str:
    """The table's own spelling of a species."""
    for spelling in dict.fromkeys(known):
        if fold(spelling) == fold(name):
            return str(spelling)
    raise EchodropError(f'{path} has no species "{name}". {suggest(name, known)}')


def read_counts(
    path: Path, samples: pd.DataFrame, home: Path, target: str, inputs: Inputs, *, others: bool
) -> pd.DataFrame:
    """A column for the target, and then one for each of any `others`, on the samples' rows.

    No row is a zero. An empty count, or a failed camera, is missing.
    """
    table = inputs.read("counts", path, _COLUMNS)
    camera = "down" if "camera" in table and (table["camera"] == "down").all() else "forward"
    if "camera" in table and (table["camera"] == "down").any() and camera == "forward":
        inputs.note("assumption", f"Only the forward camera's rows of {path.name} are used.")
        table = table[table["camera"] != "down"]
    names = table["species"][table["species"] != ""].unique().tolist()
    target = choose_species(target, names, path)
    names = [target, *(sorted(set(names) - {target}) if others else ())]
    if len(names) * len(samples) > _MOST_CELLS:
        raise EchodropError(f"{path} has too many species ({len(names):,}). Keep the common ones.")
    table = table.assign(at=find_samples(table, samples, (path, home), inputs)).dropna(subset="at")
    table = table.astype({"at": int})
    # An empty count of no species says that the sample was not read.
    failed = table.get("_failed", False) | ((table["species"] == "") & table["count"].isna())
    usable = samples.get(f"{camera}_ok", pd.Series(True, samples.index)).fillna(False)
    usable = usable.to_numpy(bool, copy=True)
    usable[table.loc[failed, "at"]] = False
    silent = usable & ~np.isin(np.arange(len(samples)), table["at"])
    if silent.any():
        inputs.note(
            "assumption",
            f"{silent.sum():,} samples have no row in {path.name}, and count as zeros: "
            f"{some(samples['sample'][silent], most=4)}. Set {camera}_ok to false in "
            f"{home.name} for any that was never read.",
        )
    counts = _widened(table[table["species"].isin(names)], names, len(samples), path, inputs)
    counts[~usable] = np.nan
    return pd.DataFrame(counts, samples.index, names)


def _widened(
    table: pd.DataFrame, names: list[str], size: int, path: Path, inputs: Inputs
) -> np.ndarray:
    own = table[table["species"] == names[0]]
    metrics = sorted(set(own.get("metric", ())) - {""})
    if len(metrics) > 1:
        raise EchodropError(
            f"{path} counts {names[0]} by {' and '.join(metrics)}, which cannot share an index. "
            "Keep the rows of one metric."
        )
    largest = metrics == ["maxn"]
    if len(again := own.index[own["at"].duplicated()]):
        fate = "the largest is its MaxN" if largest else "they are added (metric maxn would not)"
        inputs.note(
            "assumption" if largest else "warning",
            f"{path.name}, {rows_text(again)}: a sample has several rows of {names[0]}; {fate}.",
        )
    counts = np.zeros((size, len(names)))
    cells = table["at"].to_numpy(), pd.Index(names).get_indexer(table["species"])
    with np.errstate(invalid="ignore"):
        (np.maximum if largest else np.add).at(counts, cells, table["count"].to_numpy())
    return counts
