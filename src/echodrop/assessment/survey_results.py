"""One species' total and lengths, from the folder of a finished run."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.assessment.mortality import Composition
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import Column, fold_name, read_provenance, read_table

_KEYS = [Column("pass"), Column("species"), Column("scope"), Column("region", allow_empty=True)]
_GAP = Column("gap", required=False)


def _numbers(*names: str) -> list[Column]:
    return [Column(name, "number", required=False) for name in names]


@dataclass
class SurveyTotal:
    """The chosen pass, species and scope in a run's folder, with the files read for it."""

    folder: Path
    keys: dict[str, str]
    files: list[Path] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    allow_partial: bool = False
    complete: bool = True

    def __str__(self) -> str:
        where = self.keys.get("region") or self.keys["scope"]
        return f"{self.keys['species']}, pass {self.keys['pass']}, {where}"

    def rows(self, name: str, columns: list[Column], **also: str) -> pd.DataFrame:
        """This choice's rows in one of the run's tables."""
        table = read_table(self.folder / name, [*_KEYS, *columns, *map(Column, also)])
        self.files.append(self.folder / name)
        for key, value in (self.keys | also).items():
            table = table[table[key] == value]
        return table

    def accept(self, name: str, rows: pd.DataFrame) -> None:
        """Refuse rows that are marked incomplete, unless the user allows them."""
        partial = rows[~rows["complete"]]
        if partial.empty or not self.complete:
            return
        why = f" ({gap})" if (gap := partial["gap"].iloc[0]) else ""
        if not self.allow_partial:
            raise EchodropError(
                f"{self.folder / name}, row {partial.index[0]}: the total for {self} is "
                f"incomplete{why}, so it or its error is too small. Fill the gap, or accept it "
                "with --allow-partial (allow_partial = true in a model file)."
            )
        self.complete = False
        self.notes.append(Note("gap", f"{self.folder}: the total for {self} is incomplete{why}."))

    def uncertainty(self, quantity: str) -> pd.Series:
        """estimate, lower, upper, cv, cv_sampling and cv_systematic of number or biomass_t."""
        columns = _numbers("estimate", "lower", "upper", "cv", "cv_sampling", "cv_systematic")
        columns += [Column("complete", "bool", required=False, default=True), _GAP]
        rows = self.rows("uncertainty.csv", columns, quantity=quantity)
        if len(rows) != 1 or not rows["estimate"].iloc[0] > 0:
            raise EchodropError(
                f"{self.folder / 'uncertainty.csv'} has no single, positive "
                f"{quantity.removesuffix('_t')} for {self}. "
                "Check that the species was seen and is in the length-weight table."
            )
        # An error can be incomplete where the total is not, as with one drop for composition.
        self.accept("uncertainty.csv", rows)
        return rows.iloc[0]

    def biomass(self) -> pd.Series:
        """estimate, lower and upper [t], cv_sampling and cv_systematic."""
        return self.uncertainty("biomass_t")

    def biomass_by_b20(self) -> dict[str, float]:
        """Biomass [t] under each alternative b20; none if the folder has no comparison."""
        if not (self.folder / "b20.csv").is_file():
            return {}
        rows = self.rows("b20.csv", [Column("alternative"), *_numbers("biomass_t")], zone="total")
        rows = rows[rows["biomass_t"] > 0]
        if rows["alternative"].duplicated().any():
            raise EchodropError(f"{self.folder / 'b20.csv'} repeats an alternative for {self}.")
        return dict(zip(rows["alternative"], rows["biomass_t"], strict=True))

    def lengths(self, quantity: str) -> tuple[Composition, float]:
        """The number or biomass_t in each length class, and the drops that measured fish."""
        columns = _numbers("length_cm", "bin_width_cm", quantity, "drops")
        rows = self.rows("length_composition.csv", columns).sort_values("length_cm")
        if rows.empty or rows[["length_cm", quantity]].isna().any(axis=None):
            raise EchodropError(
                f"{self.folder / 'length_composition.csv'} has no whole {quantity} at length for "
                f"{self}. Check that the species has lengths, and weights."
            )
        lower_cm, width_cm = rows["length_cm"].to_numpy(), rows["bin_width_cm"].iloc[0]
        width_cm = width_cm if width_cm > 0 else class_width_cm(lower_cm)
        return Composition(lower_cm, width_cm, rows[quantity].to_numpy()), rows["drops"].max()

    def share_above(self, length_cm: float) -> float:
        """The share of the biomass that is in fish longer than `length_cm`."""
        weights, _ = self.lengths("biomass_t")
        share = weights.above(length_cm)[1].sum() / weights.amount.sum()
        if not share > 0:
            raise EchodropError(f"{self.folder}: no fish of {self} is over {length_cm:.4g} cm.")
        return float(share)

    def biomass_above(self, length_cm: float) -> tuple[float, float, float]:
        """The biomass [t] of fish longer than `length_cm`, with the total's relative 95% limits."""
        row, share = self.biomass(), self.share_above(length_cm)
        text = (
            f"{share:.0%} of the biomass of {self} is over {length_cm:.4g} cm. "
            "Limits are the survey's alone."
        )
        self.notes.append(Note("assumption", text))
        return row["estimate"] * share, row["lower"] * share, row["upper"] * share


def class_width_cm(lengths_cm: np.ndarray) -> float:
    """The widest class that all these lengths could be counted in, to 0.001 cm."""
    steps = np.diff(np.unique(np.round(lengths_cm * 1000).astype(np.int64)))
    return float(np.gcd.reduce(steps)) / 1000 if len(steps) else 1.0


def choose_one(table: pd.DataFrame, key: str, wanted: str | None, folder: Path) -> str:
    """The name that is wanted in a column, or else its only one."""
    known = list(dict.fromkeys(table[key]))
    if wanted is None and len(known) != 1:
        raise EchodropError(
            f"{folder} has more than one {key}: {some(known, most=20)}. Choose the {key}."
        )
    matches = [name for name in known if wanted is None or fold_name(name) == fold_name(wanted)]
    if not matches:
        raise EchodropError(f'{folder} has no {key} "{wanted}". {suggest(str(wanted), known)}')
    return str(wanted) if wanted in matches else matches[0]


def choose_total(
    folder: Path,
    *,
    species: str | None,
    pass_: str | None,
    scope: str | None = None,
    region: str | None = None,
    allow_partial: bool = False,
) -> SurveyTotal:
    """Pick one total. Several passes or species with none chosen is an error, never a sum."""
    path = folder / "abundance.csv"
    if not path.is_file():
        raise EchodropError(
            f"{folder} has no abundance.csv. Name the folder that `echodrop run` wrote."
        )
    if (folder / "provenance-run.json").is_file():
        read_provenance(folder, "run")  # refuses a newer format
    if region is not None and scope == "pooled":
        raise EchodropError('A region cannot go with the scope "pooled". Give one or the other.')
    table = read_table(path, [*_KEYS, Column("zone"), Column("complete", "bool"), _GAP])
    table = table[table["zone"] == "total"]
    if table.empty:
        raise EchodropError(f"{path} has no totals. Run the survey again.")
    wanted = {
        "pass": pass_,
        "species": species,
        "scope": (scope or "combined") if region is None else "region",
    }
    if wanted["scope"] == "region":
        wanted["region"] = region
    keys = {}
    for key, value in wanted.items():
        keys[key] = choose_one(table, key, None if value is None else str(value), folder)
        table = table[table[key] == keys[key]]
    total = SurveyTotal(folder, keys, [path], allow_partial=allow_partial)
    total.accept("abundance.csv", table)
    return total
