"""Which species occur with the target, and so which samples could have caught it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from echodrop.errors import EchodropError, some
from echodrop.estimation.data import fold
from echodrop.indices.counts import CAMERAS_OK, SAMPLE, read_counts
from echodrop.indices.inputs import YEAR, Inputs, refuse_empty, rows_text
from echodrop.indices.samples import UNIT
from echodrop.tables import Column

_LEAST_CELL = 5
_KEPT = [SAMPLE, YEAR, UNIT, Column("stratum", required=False), Column("gear", required=False)]


def interaction_factors(target: pd.Series, others: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """SIF = p(A, B) / (p(A) p(B)) for each other species, with Pearson's chi-square test.

    Presence is 1, absence 0, and NaN leaves a unit out for that species. After Smith et al. (2021),
    a table with a cell under five is not tested.
    """
    a, b = target.to_numpy()[:, None], others.to_numpy()
    both, target_only, other_only, neither = cells = [
        ((a == i) & (b == j)).sum(axis=0) for i in (1, 0) for j in (1, 0)
    ]
    n = np.sum(cells, axis=0)
    tested = np.min(cells, axis=0) >= _LEAST_CELL
    with np.errstate(divide="ignore", invalid="ignore"):
        p_a, p_b = (both + target_only) / n, (both + other_only) / n
        sif = both / n / (p_a * p_b)
        chi2 = n * (both / n - p_a * p_b) ** 2 / (p_a * (1 - p_a) * p_b * (1 - p_b))
    chi2 = np.where(tested, chi2, np.nan)
    p_value = chdtrc(1, chi2)
    kinds = {"too few": ~tested, "none": p_value >= alpha, "positive": sif > 1}
    table = pd.DataFrame({"species": others.columns, "n": n, "both": both})
    table = table.assign(target_only=target_only, other_only=other_only, neither=neither)
    association = np.select(list(kinds.values()), list(kinds), "negative")
    return table.assign(sif=sif, chi2=chi2, p_value=p_value, association=association)


def _read(
    path: Path, names: Sequence[str], blocks: Sequence[str], counts: Path | None, inputs: Inputs
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """The samples as they will be written, their catches (the target first), and their blocks."""
    fishes = {} if counts else {f"species{i}": name for i, name in enumerate(names)}
    places = {f"block{i}": name for i, name in enumerate(blocks)}
    columns = [Column(name, "number", allow_empty=True, minimum=0) for name in fishes]
    columns += [*map(Column, places), *_KEPT, *(CAMERAS_OK if counts else ())]
    table = inputs.read("samples", path, columns, named=fishes | places, keep_extra=True)
    refuse_empty(table, path, "year", "unit")
    if counts is None:
        catches = table[list(fishes)].rename(columns=fishes)
    else:
        dated = table if "year" in table else table.assign(year=0)
        catches = read_counts(counts, dated, path, names[0], inputs, others=True)
    block = pd.Series("" if places else "all", table.index)
    for name in places:
        block = block + ("/" if name != "block0" else "") + table[name]
    table = table.drop(columns=[*fishes, "_failed"], errors="ignore").rename(columns=places)
    table = table.loc[:, ~table.columns.map(fold).duplicated(keep="last")]
    written = catches if counts is None else catches.iloc[:, :1]
    kept = table.loc[:, ~table.columns.map(fold).isin(written.columns.map(fold))]
    return kept.join(written), catches, block


def associate(
    path: Path,
    inputs: Inputs,
    *,
    target: str,
    species: Sequence[str],
    blocks: Sequence[str],
    counts: Path | None,
    alpha: float,
) -> dict[str, pd.DataFrame]:
    """The tables associations and valid_samples."""
    names = list({fold(name): name for name in (target, *species)}.values())
    samples, catches, block = _read(path, names, list(dict.fromkeys(blocks)), counts, inputs)
    if catches.shape[1] < 2:
        raise EchodropError(
            f"There is no species beside {target}. Name their columns with --species, or give "
            "--counts, a table of sample, species and count."
        )
    if len(blank := samples.index[catches.iloc[:, 0].isna()]):
        inputs.note("gap", f"{path.name}, {rows_text(blank)}: no count of {target}, so left out.")
    catches, block = catches.drop(blank), block.drop(blank)
    if not (catches.iloc[:, 0] > 0).any():
        raise EchodropError(f"{path} has no positive catch of {target}. Check the target.")
    keys = [name for name in ("year", "stratum", "unit") if name in samples and "unit" in samples]
    labels = [samples[name].drop(blank) for name in keys] or [catches.index]
    unit = block.groupby([block, *labels]).ngroup()
    present = np.sign(catches).groupby(unit).max()
    tables, valid = {}, pd.Series(False, present.index)
    for name, own in present.groupby(block.groupby(unit).first()):
        table = interaction_factors(own.iloc[:, 0], own.iloc[:, 1:], alpha)
        companions = table["species"][table["association"] == "positive"]
        valid[own.index] = (own[[own.columns[0], *companions]] == 1).any(axis=1)
        tables[name] = table.sort_values("sif", ascending=False, kind="stable")
    table = pd.concat(tables, names=["block"]).reset_index(0).reset_index(drop=True)
    _note_doubts(table, target, alpha, inputs)
    inputs.note(
        "assumption",
        f"{valid.sum():,} of {len(valid):,} units are valid: they have {target}, or a species that "
        "goes with it in their block. This assumes that those species' own stocks hold steady.",
    )
    return {"associations": table, "valid_samples": samples.loc[unit.index[unit.map(valid)]]}


def _note_doubts(table: pd.DataFrame, target: str, alpha: float, inputs: Inputs) -> None:
    found = (table["association"] == "positive").groupby(table["block"]).any()
    if not found.all():
        inputs.note(
            "warning",
            f"No species goes with {target} in the block {some(found.index[~found])}. Only samples "
            "that caught it are valid there, so an index from them has no zeros and is too high. "
            "Merge blocks, or keep all their samples.",
        )
    if tests := table["p_value"].count():
        text = f"Of {tests:,} tests, chance alone would make {tests * alpha / 2:.2g} positive."
        inputs.note("assumption", text)
