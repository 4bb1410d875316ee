"""A length composition from a run, from an index, or from a plain table."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from echodrop.assessment.mortality import Composition
from echodrop.assessment.survey_results import choose_one, choose_total, class_width_cm
from echodrop.errors import EchodropError, Note
from echodrop.tables import Column, read_header, read_table

_OWN_NAME = "length_composition.csv"
_COUNTS = ("count", "frequency", "freq", "n")
_COLUMNS = [
    Column("length_cm", "number", minimum=0, maximum=2000),
    Column("number", "number", required=False, default=1.0, minimum=0, aliases=_COUNTS),
    Column("proportion", "number", required=False, minimum=0, aliases=("percent", "share")),
    Column("bin_width_cm", "number", required=False, positive=True),
    Column("n_units", "number", required=False, minimum=0),
    *(Column(key, required=False) for key in ("pass", "species", "scope", "year")),
]


class LengthSample(NamedTuple):
    """Lengths, the drops or units that measured them (0 if unknown), and where they came from."""

    lengths: Composition
    samples: int
    files: list[Path]
    notes: list[Note]


def read_lengths(
    path: Path, *, bin_cm: float | None, year: int | None, **choice: Any
) -> LengthSample:
    """`path` is a folder of ours or a table, and `choice` is as for `choose_total`."""
    table = path / _OWN_NAME if path.is_dir() else path
    if path.is_dir() and not table.is_file():
        raise EchodropError(
            f"{path} has no {_OWN_NAME}. Name the folder of a run, or of an index with lengths."
        )
    if not {"scope", "drops"} <= set(read_header(table)):
        if choice["scope"] or choice["region"] or choice["allow_partial"]:
            raise EchodropError(
                "--scope, --region and --allow-partial can only go with a run's lengths."
            )
        wanted = {"pass": choice["pass_"], "species": choice["species"], "year": year}
        return _from_table(table, bin_cm, wanted)
    if bin_cm or year is not None:
        raise EchodropError("A run has its own classes and year. Leave out --bin-cm and --year.")
    if table.name != _OWN_NAME:
        raise EchodropError(f"{path} is a copy of a run's table. Name the run's folder.")
    total = choose_total(table.parent, **choice)
    lengths, drops = total.lengths("number")
    return LengthSample(lengths, int(drops) if drops > 0 else 0, total.files, total.notes)


def _from_table(path: Path, bin_cm: float | None, wanted: dict[str, Any]) -> LengthSample:
    """Lengths are their classes' lower edges if a width is given, and otherwise their centres."""
    table = read_table(path, _COLUMNS)
    notes = list(table.attrs["notes"])
    amounts = [name for name in ("number", "proportion") if name in table.attrs["present"]]
    if table.empty:
        raise EchodropError(f"{path} has no lengths.")
    for key, value in wanted.items():
        name = choose_one(table, key, None if value is None else str(value), path)
        table = table[table[key] == name]
    if table["scope"].nunique() > 1:
        raise EchodropError(f"{path} has more than one scope. Keep the rows of one.")
    if not amounts:
        # A composition lists each length once, and a sample of fish hardly ever does.
        kind: Any = "warning" if table["length_cm"].is_unique else "assumption"
        notes.append(Note(kind, f"{path.name} has no column number, so each row is one fish."))
    bin_cm = _stated_width_cm(table, bin_cm, path)
    amount = amounts[0] if amounts else "number"
    if table[amount].isna().any():
        raise EchodropError(f"{path} has an empty {amount}. Fill it in, or choose another year.")
    classes = table.groupby("length_cm")[amount].sum()
    length_cm = classes.index.to_numpy()
    width_cm = bin_cm or class_width_cm(length_cm)
    if bin_cm and classes.index.to_series().diff().min() < 0.999 * bin_cm:
        raise EchodropError(f"{path} has lengths closer together than classes of {bin_cm:g} cm.")
    place = "lower edges" if bin_cm else "centres"
    text = f"The lengths in {path.name} are the {place} of {width_cm:g} cm classes."
    lengths = Composition(length_cm - (0 if bin_cm else width_cm / 2), width_cm, classes.to_numpy())
    samples = int(table["n_units"].fillna(0).max())
    return LengthSample(lengths, samples, [path], [*notes, Note("assumption", text)])


def _stated_width_cm(table: pd.DataFrame, bin_cm: float | None, path: Path) -> float | None:
    widths = set(table["bin_width_cm"].dropna()) | ({bin_cm} if bin_cm else set())
    if len(widths) > 1:
        raise EchodropError(f"{path}: bin_width_cm must be one value, and agree with any --bin-cm.")
    return widths.pop() if widths else None


def effective_size(sample: LengthSample, given: int | None) -> tuple[int | None, list[Note]]:
    """Fish of one drop are alike, so by default each drop counts as one."""
    if given is not None and given < 2:
        raise EchodropError(f"--sample-size is {given}, and must be at least 2.")
    if given is not None or sample.samples < 2:
        return given, []
    text = f"The lengths count as {sample.samples} independent fish, one for each drop or unit."
    return sample.samples, [Note("assumption", text)]
