"""The published b20 table, and a user's choice from it."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from echodrop.errors import EchodropError, suggest
from echodrop.estimation.data import fold
from echodrop.physics.target_strength import target_strength_db

B20Choice = float | str | Sequence[float | str]
B20Spec = B20Choice | Mapping[str, B20Choice]

# Wide enough for fish with and without a swimbladder; outside it lie typing slips and TS values.
_LOWEST_DB, _HIGHEST_DB = -100.0, -55.0
_FREQUENCY_TOLERANCE = 0.02


class Study(NamedTuple):
    """A row of the published table."""

    study: str
    frequency_khz: float
    b20_db: float
    citation: str


@dataclass(frozen=True)
class B20:
    """The b20 [dB] of one frequency. `sd` and `se` are None unless several values were averaged."""

    value: float
    sd: float | None
    se: float | None
    label: str
    frequency_khz: float
    by_species: Mapping[str, float] = field(default_factory=dict)

    def of(self, species: str) -> float:
        """The value for a species."""
        own = {fold(name): value for name, value in self.by_species.items()}
        return own.get(fold(species), self.value)

    def __str__(self) -> str:
        own = "".join(f"; {name} {value:g} dB" for name, value in self.by_species.items())
        return f"{self.value:g} dB at {self.frequency_khz:g} kHz ({self.label}{own})"


@cache
def _table() -> tuple[Study, ...]:
    here = Path(__file__).resolve()
    path = here.with_name("b20.csv")
    if not path.exists():  # A checkout keeps the only copy in calibration/.
        path = here.parents[3] / "calibration" / "b20.csv"
    with path.open(encoding="utf-8-sig", newline="") as file:
        return tuple(
            Study(row["study"], float(row["frequency_khz"]), float(row["b20_db"]), row["citation"])
            for row in csv.DictReader(file)
        )


def published_b20(frequency_khz: float | None = None) -> list[Study]:
    """The published values within 2% of a frequency, or all of them."""
    return [
        row
        for row in _table()
        if frequency_khz is None
        or abs(row.frequency_khz - frequency_khz) <= _FREQUENCY_TOLERANCE * frequency_khz
    ]


def _checked(value: float, frequency_khz: float) -> float:
    if _LOWEST_DB <= value <= _HIGHEST_DB:
        return value
    hint = f" Did you mean {-value:g}?" if _LOWEST_DB <= -value <= _HIGHEST_DB else ""
    raise EchodropError(
        f"b20 at {frequency_khz:g} kHz is {value:g} dB. In TS = 20 log10(length in cm) + b20 it is "
        f"negative, between {_LOWEST_DB:g} and {_HIGHEST_DB:g}.{hint}"
    )


def _values(choice: object, frequency_khz: float) -> list[tuple[str, float]]:
    """The named values that a choice stands for."""
    where = f"b20 at {frequency_khz:g} kHz"
    if isinstance(choice, list | tuple) and choice:
        return [pair for item in choice for pair in _values(item, frequency_khz)]
    if isinstance(choice, bool) or not isinstance(choice, str | int | float):
        raise EchodropError(f'{where} is {choice!r}. Give "mean", a study, a number or a list.')
    try:
        value = float(str(choice).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        pass
    else:
        return [(f"{value:g}", _checked(value, frequency_khz))]
    studies = published_b20(frequency_khz)
    chosen = [row for row in studies if fold(choice) in ("mean", fold(row.study))]
    if chosen:
        return [(row.study, row.b20_db) for row in chosen]
    if not studies:
        raise EchodropError(f'{where} is "{choice}", but none is published there. Give a number.')
    parts = [part.strip() for part in str(choice).split(",")]
    # "-68,4" is a decimal comma, not a list.
    if len(parts) > 1 and not any(part.isdigit() for part in parts):
        return _values(parts, frequency_khz)
    known = ["mean", *(row.study for row in studies)]
    raise EchodropError(
        f'{where}: "{choice}" is neither a number nor a study at that frequency. '
        f"{suggest(str(choice), known)}"
    )


def resolve_b20(spec: B20Spec, frequency_khz: float) -> B20:
    """Turn a user's choice into a b20.

    Parameters
    ----------
    spec
        ``"mean"`` (of the published values), a study's name, a number [dB], or a list of these,
        which is averaged in dB. Or a mapping from species to such choices, whose ``"default"``
        (``"mean"`` if absent) serves the other species.
    frequency_khz : float
        Frequency [kHz]. A study matches within 2%.
    """
    own: dict[str, float] = {}
    choice: object = spec
    if isinstance(spec, Mapping):
        choice = "mean"
        for name, item in spec.items():
            if fold(name) == "default":
                choice = item
            else:
                own[name] = fmean(value for _, value in _values(item, frequency_khz))
    pairs = _values(choice, frequency_khz)
    values = [value for _, value in pairs]
    names = ", ".join(name for name, _ in pairs)
    if len(values) == 1:
        label = "given" if names == f"{values[0]:g}" else names
        return B20(values[0], None, None, label, frequency_khz, own)
    sd = stdev(values)
    return B20(fmean(values), sd, sd / len(values) ** 0.5, f"mean of {names}", frequency_khz, own)


def minimum_ts_db(b20: B20, minimum_length_cm: float) -> float:
    """The least mean TS [dB] of a counted track. Its species is unknown, so the default serves."""
    if minimum_length_cm <= 0:
        return float("-inf")
    return float(target_strength_db(minimum_length_cm, b20_db=b20.value))
