"""A CTD cast, from a table or a Sea-Bird .cnv file, and the mean water along a path through it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note
from echodrop.sounders.adjustments import Water
from echodrop.tables import Column, read_table, read_text
from echodrop.tables.text import quoted

_LATITUDE_DEG = 45  # Elsewhere, gravity moves a depth by under 0.3%.
_IN_WATER_M = 0.5
_LONGEST_GUESS_M = 5.0
_LIMITS = {"depth_m": (0, 8000), "temperature_c": (-3, 40), "salinity": (0, 45)}
_COLUMNS = [
    Column("depth_m", "number", required=False),
    Column("pressure_dbar", "number", required=False, aliases=["pressure", "pres"]),
    Column("temperature_c", "number", allow_empty=True, aliases=["temperature", "temp", "temp_c"]),
    Column("salinity", "number", allow_empty=True, aliases=["salinity_psu", "sal", "psal"]),
]
# Sea-Bird's descriptions of a column, with the factor to our unit. The first sensor is taken.
_CNV = [
    ("depth_m", r"Depth \[(salt|fresh) water, m\]", 1.0),
    ("pressure_dbar", r"Pressure[^\[]*\[db\]", 1.0),
    ("temperature_c", r"Temperature[^\[]*\[I\w+-\d\d, deg C\]", 1.0),
    ("salinity", r"Salinity[^\[]*\[PSU\]", 1.0),
    ("conductivity", r"Conductivity[^\[]*\[mS/cm\]", 1.0),
    ("conductivity", r"Conductivity[^\[]*\[S/m\]", 10.0),
]


class MeanWater(NamedTuple):
    """The water along a path, and what its user must be told."""

    water: Water
    sound_speed_m_s: float
    notes: list[Note]


@dataclass(frozen=True)
class Cast:
    """A cast as the median of each metre."""

    path: Path
    depth_m: NDArray[np.float64]
    temperature_c: NDArray[np.float64]
    salinity: NDArray[np.float64]
    notes: list[Note]

    def mean(self, top_m: float, bottom_m: float) -> MeanWater:
        """Between two depths. The sound speed is the harmonic mean, which gives true ranges."""
        import gsw

        depth_m = top_m + (bottom_m - top_m) * (np.arange(500) + 0.5) / 500
        temperature_c = np.interp(depth_m, self.depth_m, self.temperature_c)
        salinity = np.interp(depth_m, self.depth_m, self.salinity)
        pressure_dbar = gsw.p_from_z(-depth_m, _LATITUDE_DEG)
        speed_m_s = gsw.sound_speed_t_exact(gsw.SR_from_SP(salinity), temperature_c, pressure_dbar)
        water = Water(
            temperature_c=round(temperature_c.mean(), 4),
            salinity=round(salinity.mean(), 4),
            depth_m=round(depth_m.mean(), 4),
        )
        harmonic_m_s = round(float(1 / np.mean(1 / speed_m_s)), 3)
        text = (
            f"The water is the mean of {self.path.name} from {top_m:.3g} to {bottom_m:.4g} m: "
            f"{water.temperature_c:.1f} °C, salinity {water.salinity:.1f}, {harmonic_m_s:.1f} m/s."
        )
        notes = [*self.notes, Note("assumption", text)]
        if max(self.depth_m[0] - top_m, bottom_m - self.depth_m[-1]) > _LONGEST_GUESS_M:
            text = (
                f"{self.path.name} covers only {self.depth_m[0]:.0f} to {self.depth_m[-1]:.0f} m. "
                "The water above and below is taken to be like its ends."
            )
            notes.append(Note("warning", text))
        return MeanWater(water, harmonic_m_s, notes)


def read_cast(path: Path) -> Cast:
    """Read depth or pressure, temperature and salinity. Scans that lack one are left out."""
    import gsw

    scans = _cnv(path) if path.suffix.lower() == ".cnv" else _table(path)
    notes = list(scans.attrs.get("notes", []))
    if "depth_m" not in scans:
        scans["depth_m"] = -gsw.z_from_p(scans["pressure_dbar"].to_numpy(), _LATITUDE_DEG)
    if "salinity" not in scans:
        columns = (scans[name].to_numpy() for name in ("conductivity", "temperature_c", "depth_m"))
        conductivity, temperature_c, depth_m = columns
        pressure_dbar = gsw.p_from_z(-depth_m.clip(0), _LATITUDE_DEG)
        scans["salinity"] = gsw.SP_from_C(conductivity, temperature_c, pressure_dbar)
    # At the surface the sensors are partly in air.
    scans = scans.loc[~(scans["depth_m"] < _IN_WATER_M), list(_LIMITS)]
    wet = scans.dropna()
    if lacking := len(scans) - len(wet):
        notes.append(Note("assumption", f"{path.name}: {lacking:,} incomplete scans are left out."))
    for name, (least, most) in _LIMITS.items():
        if len(wrong := wet[~wet[name].between(least, most)]):
            raise EchodropError(
                f"{path}, row {wrong.index[0]}: {name} is {wrong[name].iloc[0]:g}, outside {least} "
                f"to {most}. Correct it, or delete the row."
            )
    metres = wet.groupby(wet["depth_m"].round().to_numpy()).median()
    if len(metres) < 2:
        raise EchodropError(
            f"{path}: a cast needs values at two depths or more, in metres below the surface, "
            "positive downwards. For one reading, give the temperature and salinity themselves."
        )
    depth_m, temperature_c, salinity = metres.to_numpy().T
    return Cast(path, depth_m, temperature_c, salinity, notes)


def _table(path: Path) -> pd.DataFrame:
    scans = read_table(path, _COLUMNS)
    present, headers = scans.attrs["present"], scans.attrs["headers"]
    if not {"depth_m", "pressure_dbar"} & set(present):
        raise EchodropError(f"{path}: a cast needs a column `depth_m` or `pressure_dbar`. Add one.")
    foreign = {"temperature_c": r"(\b|deg)(f|k|fahrenheit|kelvin)\b"}
    if "depth_m" not in present:
        foreign["pressure_dbar"] = r"\b(psi\w?|[khm]?pa|m?bar|atm)\b"
    for name, units in foreign.items():
        if re.search(units, headers[name], re.IGNORECASE):
            raise EchodropError(
                f"{path}: the column {quoted(headers[name])} is in a unit that is not read. "
                f"Convert it, and name it `{name}`."
            )
    return scans[present].copy()


def _cnv_columns(path: Path, header: str) -> dict[str, tuple[int, float]]:
    found: dict[str, tuple[int, float]] = {}
    for number, described in re.findall(r"(?m)^# name (\d{1,4}) = [^:\n]*: *(.*)", header):
        for name, pattern, scale in _CNV:
            if re.match(pattern, described) and "Difference" not in described:
                found.setdefault(name, (int(number), scale))
    needs = {
        "depth [m] or pressure [db]": {"depth_m", "pressure_dbar"},
        "temperature [deg C]": {"temperature_c"},
        "salinity or conductivity": {"salinity", "conductivity"},
    }
    for what, names in needs.items():
        if not names & found.keys():
            raise EchodropError(f"{path} has no column of {what}. Convert the cast again with it.")
    return found


def _cnv(path: Path) -> pd.DataFrame:
    header, end, body = read_text(path).partition("*END*")
    if not end or re.search(r"(?m)^# file_type = binary", header):
        raise EchodropError(f"{path} is not a Sea-Bird .cnv text file. Convert the cast to ASCII.")
    columns, count = _cnv_columns(path, header), len(re.findall(r"(?m)^# name \d", header))
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(body.split("\n"), start=header.count("\n") + 1):
        cells = line.split()
        if not cells or (not rows and re.fullmatch(r"[A-Za-z]\w*", cells[0])):
            continue
        if len(cells) != count:  # Wide values fill their 11 characters, and run together.
            cells = [line[at : at + 11] for at in range(0, len(line.rstrip()), 11)]
        try:
            rows[number] = [float(cells[place]) for place, _ in columns.values()]
        except (ValueError, IndexError):
            cells = []
        if len(cells) != count:
            raise EchodropError(
                f"{path}, row {number}: {quoted(line)} is not {count} numbers. Delete the row."
            )
    scans = pd.DataFrame(list(rows.values()), list(rows), list(columns), dtype=float)
    flag = re.search(r"(?m)^# bad_flag = *(-?\d+\.?\d*(?:[eE][-+]?\d+)?)", header)
    scans = scans.mask(scans == (float(flag[1]) if flag else math.nan))
    return scans * [scale for _, scale in columns.values()]
