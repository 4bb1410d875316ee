"""Maps of tracks, densities and drops, in panels small enough to tell transects apart."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.report.rows import grouped, records
from echodrop.report.ticks import round_step, ticks
from echodrop.report.wording import amount, plural

SIZE = 300
"""The side of a panel, in the units of its SVG."""
_MOST_A_PANEL = 45  # transects
_DEGREE_M = 111_200.0
_COLOURS = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154")  # viridis
_COMPONENTS = {"above_schools": "schools", "above_singles": "single fish", "within": "the fill"}
Floats = NDArray[np.float64]


class Dot(NamedTuple):
    """How a class of density is drawn."""

    label: str
    colour: str
    radius: float


ZERO = Dot("0", "#ffffff", 2.2)


class Panel(NamedTuple):
    """One square map, north up, with the same scale both ways."""

    title: str
    tracks: str
    """An SVG path."""
    units: list[tuple[float, float, Dot | None, str]]
    """x, y, the dot (None for a missing density) and a description."""
    drops: list[tuple[float, float, str, str]]
    """x, y, "used", "near" or "unusable", and a description."""
    boxes: list[tuple[float, float, float, str]]
    """In an overview, the other panels: left, top, side and number."""
    parallels: list[tuple[float, str]]
    meridians: list[tuple[float, str]]
    scale: tuple[float, str]


class PassMap(NamedTuple):
    """The panels of one pass; none if nothing has a position."""

    panels: list[Panel]
    components: list[str]
    unlocated_units: int
    unlocated_drops: int


class _View:
    """An equirectangular projection about the middle of some points."""

    def __init__(self, points: pd.DataFrame) -> None:
        low, high = points[["longitude", "latitude"]].agg(["min", "max"]).to_numpy()
        self.longitude, self.latitude = (low + high) / 2
        self.squeeze = max(math.cos(math.radians(self.latitude)), 0.01)
        self.spans_deg = (high - low) * (self.squeeze, 1)
        self.side_deg = max(1.2 * self.spans_deg.max(), 200 / _DEGREE_M)

    def x(self, longitude: Any) -> Floats:
        east = (np.asarray(longitude, float) - self.longitude) * self.squeeze
        return np.round(SIZE * (0.5 + east / self.side_deg), 1)

    def y(self, latitude: Any) -> Floats:
        north = np.asarray(latitude, float) - self.latitude
        return np.round(SIZE * (0.5 - north / self.side_deg), 1)

    def graticule(self) -> tuple[list[tuple[float, str]], list[tuple[float, str]]]:
        half, wide = 0.46 * self.side_deg, 0.41 * self.side_deg / self.squeeze
        parallels = ticks(self.latitude - half, self.latitude + half, 5)
        meridians = ticks(self.longitude - wide, self.longitude + wide, 4)
        return (
            [(float(self.y(at)), _degrees(at, "NS")) for at in parallels],
            [(float(self.x(at)), _degrees((at + 180) % 360 - 180, "EW")) for at in meridians],
        )

    def scale(self) -> tuple[float, str]:
        bar_m = round_step(self.side_deg * _DEGREE_M / 9)
        label = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
        return round(SIZE * bar_m / _DEGREE_M / self.side_deg, 1), label


def _degrees(angle: float, sides: str) -> str:
    angle = round(angle, 6)
    return f"{abs(angle):.9g}°{'' if abs(angle) in (0, 180) else sides[int(angle < 0)]}"


def unit_densities(densities: pd.DataFrame) -> tuple[pd.Series, dict[str, list[str]]]:
    """Acoustic fish per m2 of all species by pass, unit, region and habitat, and its components.

    A unit that lacks a component which the rest of its pass has is missing, not lower.
    """
    keys = ["pass", "unit", "region", "habitat"]
    acoustic = densities[densities["component"].isin(list(_COMPONENTS))]
    values = acoustic["density_per_m2"]
    by_part = [acoustic[key] for key in (*keys, "component")]
    parts = values.groupby(by_part).sum().mask(values.isna().groupby(by_part).any())
    sums, used = [], {}
    for name, own in parts.groupby("pass"):
        wide = own.unstack("component").dropna(axis=1, how="all")
        used[name] = [text for component, text in _COMPONENTS.items() if component in wide]
        sums.append(wide.sum(axis=1, min_count=max(wide.shape[1], 1)))
    return (pd.concat(sums) if sums else pd.Series(dtype=float)), used


def _classes(density: pd.Series) -> tuple[list[float], list[Dot]]:
    """Up to five classes, with breaks at 1 and 3 times a power of ten, or at the powers alone."""
    positive = density[density > 0]
    if positive.empty:
        return [], []
    low, high = positive.quantile(0.1), positive.max()
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    breaks = [b for p in powers for b in (10.0**p, 3 * 10.0**p) if low < b <= high]
    if len(breaks) > 5:
        breaks = [10.0**p for p in powers if low < 10.0**p <= high]
    breaks = breaks[-4:]
    names = [amount(value, 1) for value in breaks]
    between = [f"{a} to {b}" for a, b in zip(names, names[1:], strict=False)]
    labels = [f"under {names[0]}", *between, f"{names[-1]} or more"] if names else ["over 0"]
    return breaks, [Dot(text, _COLOURS[n], 3 + 1.3 * n) for n, text in enumerate(labels)]


def survey_maps(
    tracks: pd.DataFrame, units: pd.DataFrame, densities: pd.DataFrame, drops: pd.DataFrame
) -> tuple[dict[str, PassMap], list[Dot]]:
    """Each pass's map, and the classes of density that all of them share."""
    density, components = unit_densities(densities)
    known = density.to_dict()
    keys = zip(*(units[key] for key in ("pass", "unit", "region", "habitat")), strict=True)
    units = units.assign(density=[known.get(key, np.nan) for key in keys])
    breaks, dots = _classes(units["density"])
    units["dot"] = [
        None
        if np.isnan(value)
        else dots[np.searchsorted(breaks, value, "right")]
        if value
        else ZERO
        for value in units["density"]
    ]
    maps = {}
    for name in units["pass"].unique():
        own = [table[table["pass"] == name] for table in (tracks, units, drops)]
        located = _unwrapped([table.dropna(subset=["latitude", "longitude"]) for table in own])
        lost = [len(whole) - len(kept) for whole, kept in zip(own, located, strict=True)]
        maps[name] = PassMap(_panels(*located), components.get(name, []), *lost[1:])
    return maps, [ZERO, *dots]


def _unwrapped(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Longitudes that run on through 180 degrees."""
    turn = np.radians(np.concatenate([table["longitude"].to_numpy(float) for table in tables]))
    middle = np.degrees(np.arctan2(np.sin(turn).sum(), np.cos(turn).sum()))
    return [
        t.assign(longitude=(t["longitude"] - middle + 180) % 360 - 180 + middle) for t in tables
    ]


def _pieces(
    units: pd.DataFrame, drops: pd.DataFrame
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """A region cut across its length, from north or west, with each transect kept whole."""
    count = -(-units["unit"].nunique() // _MOST_A_PANEL)
    if count <= 1:
        yield units, drops
        return
    wide, tall = _View(units).spans_deg
    axis, sign = ("longitude", 1) if wide > tall else ("latitude", -1)
    along = sign * units.groupby("unit")[axis].transform("mean")
    cuts = np.quantile(along.groupby(units["unit"]).first(), np.arange(1, count) / count)
    of_unit, of_drop = np.searchsorted(cuts, along), np.searchsorted(cuts, sign * drops[axis])
    for piece in np.union1d(of_unit, of_drop):
        yield units[of_unit == piece], drops[of_drop == piece]


def _panels(tracks: pd.DataFrame, units: pd.DataFrame, drops: pd.DataFrame) -> list[Panel]:
    drawn = []
    for region in dict.fromkeys([*units["region"], *drops["region"]]):
        pieces = list(_pieces(*(table[table["region"] == region] for table in (units, drops))))
        for part, (own_units, own_drops) in enumerate(pieces, 1):
            lines = tracks[tracks["transect"].isin(own_units["unit"])]
            view = _View(_points(lines, own_units, own_drops))
            title = (region or "No region") + f", {part} of {len(pieces)}" * (len(pieces) > 1)
            title += f": {plural(own_units['unit'].nunique(), 'transect')}"
            title += f", {plural(len(own_drops), 'drop')}"
            drawn.append((view, _panel(title, view, lines, own_units, own_drops)))
    if len(drawn) <= 1:
        return [panel for _, panel in drawn]
    whole = _View(_points(tracks, units, drops))
    whole.side_deg *= 1.1
    overview = _panel("All panels", whole, tracks, units[:0], drops[:0])
    for number, (view, _) in enumerate(drawn, 1):
        side = round(max(SIZE * view.side_deg / whole.side_deg, 6), 1)
        left, top = float(whole.x(view.longitude)), float(whole.y(view.latitude))
        overview.boxes.append((left - side / 2, top - side / 2, side, str(number)))
    return [overview, *(p._replace(title=f"{n}. {p.title}") for n, (_, p) in enumerate(drawn, 1))]


def _points(*tables: pd.DataFrame) -> pd.DataFrame:
    axes = ("latitude", "longitude")
    return pd.DataFrame({a: np.concatenate([t[a].to_numpy(float) for t in tables]) for a in axes})


def _path(view: _View, tracks: pd.DataFrame) -> str:
    points = {"stretch": tracks["stretch"].to_numpy()}
    points |= {"x": view.x(tracks["longitude"]), "y": view.y(tracks["latitude"])}
    return "".join(
        "M" + " ".join(dict.fromkeys(f"{p.x:g},{p.y:g}" for p in line)) + "h0"
        for line in grouped(pd.DataFrame(points), "stretch").values()
    )


def _panel(
    title: str, view: _View, tracks: pd.DataFrame, units: pd.DataFrame, drops: pd.DataFrame
) -> Panel:
    def placed(table: pd.DataFrame) -> Iterator[tuple[float, float, Any]]:
        across, down = view.x(table["longitude"]).tolist(), view.y(table["latitude"]).tolist()
        return zip(across, down, records(table), strict=True)

    dots = [
        (
            x,
            y,
            u.dot,
            f"{u.unit}, {u.habitat}: "
            + (f"{amount(u.density)} fish/m²" if u.dot else "no estimate"),
        )
        for x, y, u in placed(units.sort_values("density", ascending=False))
    ]
    marks = [(x, y, drop_kind(d), f"{d.drop}: {drop_use(d)}") for x, y, d in placed(drops)]
    return Panel(title, _path(view, tracks), dots, marks, [], *view.graticule(), view.scale())


def drop_kind(drop: Any) -> str:
    """Whether it serves for background, or else whether fish or a fault keep it out."""
    if drop.background:
        return "used"
    return "near" if drop.reason.startswith(("within", "may be near")) else "unusable"


def drop_use(drop: Any) -> str:
    """Its part in the background, in words."""
    return "used for background" if drop.background else f"excluded: {drop.reason}"
