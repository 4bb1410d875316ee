"""Measured fish in bins, with the length that b20 takes and the weight of each."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.estimation.data import PassData, fold, folded, refuse_rows
from echodrop.estimation.settings import EstimationSettings
from echodrop.estimation.stratified import Floats

_COLUMNS = {
    "at": int,
    "species": int,
    "bin_cm": float,
    "width_cm": float,
    "number": float,
    "b20_length_cm": float,
    "weight_kg": float,
    "countable": bool,
    "own": bool,
}
# Fulton's condition, 100 g / cm³: about 1.5 for a rockfish and 0.1 for an eel.
_CONDITION_RANGE = (0.02, 20.0)


def _for_species(setting: Any, species: str, default: Any = None) -> Any:
    if not isinstance(setting, dict):
        return setting
    table = {fold(name): value for name, value in setting.items()}
    return table.get(fold(species), table.get("default", default))


def _convert(
    length_cm: Floats, species: str, to: str | None, settings: EstimationSettings
) -> Floats:
    if to is None or to == settings.length_type:
        return length_cm
    if settings.length_type is None:
        raise EchodropError(
            f"b20 or weight refers to {to} length, but the camera's kind is not stated. Set "
            'length_type to "fork" or "total".'
        )
    line = _for_species(settings.total_from_fork, species)
    if line is None:
        raise EchodropError(
            f"The {settings.length_type} lengths of {species} must become {to} lengths. Give "
            "total_from_fork = [a, b], for total = a + b * fork in cm."
        )
    a, b = line
    converted = a + b * length_cm if to == "total" else (length_cm - a) / b
    if (converted <= 0).any():
        raise EchodropError(f"total_from_fork makes a length of {species} negative. Check it.")
    return converted


def weight_curves(
    table: pd.DataFrame | None, source: str = "length_weight"
) -> dict[str, tuple[float, float]]:
    """a and b by folded species name. A pair that is plainly in other units is refused."""
    if table is None:
        return {}
    keys = folded(table["species"])
    refuse_rows(table[keys.duplicated()], source, "{species} is listed twice. Keep one row.")
    a, b = table["a"].to_numpy(float), table["b"].to_numpy(float)
    with np.errstate(over="ignore", invalid="ignore"):
        condition = 1e5 * a * 30.0 ** (b - 3)
    refuse_rows(
        table[(condition < _CONDITION_RANGE[0]) | (condition > _CONDITION_RANGE[1])],
        source,
        "a = {a} and b = {b} give no plausible weight for a 30 cm {species}. They must give kg "
        "from cm, with a near 2e-5 and b near 3; divide an a for grams by 1000.",
    )
    return {key: (a[i], b[i]) for i, key in enumerate(keys) if np.isfinite(condition[i])}


def _binned(
    rows: pd.DataFrame,
    species: str,
    curve: tuple[float, float] | None,
    settings: EstimationSettings,
) -> pd.DataFrame:
    length_cm = rows["length_cm"].to_numpy(float)
    width_cm = _for_species(settings.length_bin_cm, species, 1.0)
    # The allowance keeps a length such as 0.3 / 0.1 from falling into the bin below its own.
    bin_cm = np.round(np.floor(length_cm / width_cm + 1e-9) * width_cm, 6)
    middle_cm = bin_cm + width_cm / 2
    weight_kg: Floats | float = np.nan
    if curve:
        converted = _convert(middle_cm, species, settings.weight_length_type, settings)
        weight_kg = curve[0] * converted ** curve[1]
    for_b20 = _convert(length_cm, species, settings.b20_length_type, settings)
    return rows[["at", "number"]].assign(
        bin_cm=bin_cm,
        width_cm=width_cm,
        b20_length_cm=_convert(middle_cm, species, settings.b20_length_type, settings),
        weight_kg=weight_kg,
        countable=for_b20 >= settings.minimum_length_cm,
    )


def _stand_in(
    choice: float | str, species: str, measured: dict[str, pd.DataFrame], data: PassData
) -> pd.DataFrame:
    if not isinstance(choice, str):
        # On every drop, so that it serves every group and every replicate.
        return pd.DataFrame({"at": range(len(data.drops)), "length_cm": choice, "number": 1.0})
    if fold(choice) not in measured:
        names = [rows["species"].iloc[0] for rows in measured.values()]
        raise EchodropError(
            f'Pass {data.name}: the length stand-in for {species} is "{choice}", which has no '
            f"lengths. {suggest(choice, names)}"
        )
    return measured[fold(choice)]


def _length_note(settings: EstimationSettings) -> Note:
    if settings.length_type is None:
        text = "Lengths go into b20 and weight as measured; length_type (fork or total) is not set."
    else:
        text = (
            f"Lengths are {settings.length_type} lengths; b20 takes "
            f"{settings.b20_length_type or settings.length_type} and weight "
            f"{settings.weight_length_type or settings.length_type} length."
        )
    return Note("assumption", text)


def bin_lengths(
    data: PassData,
    lengths: pd.DataFrame,
    species: list[str],
    needed: NDArray[np.bool_],
    settings: EstimationSettings,
) -> tuple[pd.DataFrame, list[Note]]:
    """Put measured fish in bins, each of which stands at its midpoint.

    Returns
    -------
    DataFrame
        at and species (positions of the drop and the species), bin_cm (the lower edge, as
        measured), width_cm, number, b20_length_cm, weight_kg, countable (of at least the minimum
        length) and own (not a stand-in).
    list of Note
    """
    lengths = lengths.assign(number=lengths["number"].fillna(1.0) if "number" in lengths else 1.0)
    wrong = (lengths["length_cm"] <= 0) | np.isinf(lengths["length_cm"].astype(float))
    refuse_rows(lengths[wrong], "lengths", "length_cm is {length_cm}. Give a length above zero.")
    refuse_rows(lengths[lengths["number"] < 0], "lengths", "number is {number}. Give 0 or more.")
    lengths = lengths[lengths["length_cm"].notna() & (lengths["number"] > 0)]
    measured = {str(key): rows for key, rows in lengths.groupby("key")}
    stand_ins = {fold(name): choice for name, choice in settings.length_stand_ins.items()}
    curves, start = weight_curves(data.length_weight), f"Pass {data.name}"
    parts, notes, lacking = [], [_length_note(settings)], []
    for index, name in enumerate(species):
        rows = measured.get(key := fold(name))
        if rows is None and key in stand_ins:
            rows = _stand_in(choice := stand_ins[key], name, measured, data)
            what = f"those of {choice}" if isinstance(choice, str) else f"{choice:g} cm"
            notes.append(Note("assumption", f"{start}: {name} has no lengths, and takes {what}."))
        if rows is None:
            lacking.append(index)
        else:
            binned = _binned(rows, name, curves.get(key), settings)
            parts.append(binned.assign(species=index, own=key in measured))
    if problems := [
        f"{start}: {species[index]} has forward counts but no lengths, so its share of the "
        "backscatter is unknown. Measure some, name a stand-in in length_stand_ins, or leave it "
        "out of acoustic_species."
        for index in lacking
        if needed[index]
    ]:
        raise EchodropError(*problems)
    if lacking:
        text = f"{start}: no lengths, and so no biomass, for {some(species[i] for i in lacking)}."
        notes.append(Note("gap", f"{text} Measure some, or name a stand-in in length_stand_ins."))
    if unweighed := [
        n for i, n in enumerate(species) if fold(n) not in curves and i not in lacking
    ]:
        text = f"No biomass for {some(unweighed)}: add a and b to the length-weight table."
        notes.append(Note("gap", text))
    if uncounted := sorted(set(measured) - {fold(name) for name in species}):
        names = some(measured[key]["species"].iloc[0] for key in uncounted)
        text = f"{start}: {names} has lengths but no counts, and no estimate. Check the spelling."
        notes.append(Note("warning", text))
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(_COLUMNS))
    return table[list(_COLUMNS)].astype(_COLUMNS), notes
