"""The acoustic result laid on the survey's transects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.sounders import same_frequency
from echodrop.survey.sounding import Sounding
from echodrop.survey.units import (
    Placed,
    measure_units,
    place_pings,
    refuse_shared_frequency,
)

_PLACE = ["latitude", "longitude"]
_STRETCH = ["pass", "transect", "unit", "platform", "region", "habitat", "start", "end"]
_TRACK_POINTS = 12


@dataclass(frozen=True)
class Evidence:
    """What the sounders say about each unit."""

    sounding: Sounding
    transects: pd.DataFrame
    placed: Placed
    units: pd.DataFrame
    fish: pd.DataFrame
    """Every tracked fish. Those on usable pings have a pass and a transect."""
    tracked_khz: list[float]
    """The integrated frequency, then the other split-beam ones."""
    notes: list[Note]
    logged: pd.DataFrame
    """The transects before a habitat map cut them. Fish off the map are still near a drop."""
    on_logged: Placed
    countable: NDArray[np.bool_]
    """The fish that are counted, or would be but for the map."""

    def located(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table that has a ``ping`` column, with that ping's pass and transect."""
        return _with_transect(table, self.transects, self.placed.stretch[table["ping"]])

    def school_positions(self, name: str) -> pd.DataFrame:
        """Every ping of every integrated school that a pass's transects touch."""
        school, ping = (self.sounding.extents[key].to_numpy() for key in ("school", "ping"))
        touching = self._in_pass(name, ping) & self.placed.integrated[ping]
        touching &= ~self.sounding.pings["at_rest"].to_numpy()[ping]
        ping = ping[np.isin(school, school[touching])]
        return self._positions(ping).assign(ping=ping)

    def searched_positions(self, name: str) -> pd.DataFrame:
        rows = np.flatnonzero(self.on_logged.usable & self.on_logged.integrated)
        return self._positions(rows[self._in_pass(name, rows)])

    def fish_positions(self, name: str) -> pd.DataFrame:
        """Every countable fish on a pass's transects."""
        ping = self.fish["ping"].to_numpy()
        return self.fish.loc[self.countable & self._in_pass(name, ping), [*_PLACE, "ping"]]

    def last_known(self, rows: NDArray[np.integer]) -> pd.DataFrame:
        """For some pings, the same boat's position nearest in time, and the `seconds` to it."""
        pings = self.sounding.pings[["platform", "time", *_PLACE]]
        known = pings.dropna().sort_values("time").assign(known=lambda table: table["time"])
        lost = pings.iloc[np.unique(rows)].drop(columns=_PLACE).sort_values("time")
        found = pd.merge_asof(lost, known, on="time", by="platform", direction="nearest")
        return found[_PLACE].assign(
            seconds=(found["time"] - found["known"]).dt.total_seconds().abs()
        )

    def stretches(self) -> pd.DataFrame:
        """What ties ``pings.nc`` to the units: each stretch, with its integrated channel."""
        pings, rows = self.sounding.pings, self.rows_by_stretch()
        used = [own[self.placed.usable[own]] for own in rows]
        first = [own[0] if len(own) else -1 for own in rows]
        width_m = pings["distance_m"].to_numpy()
        table = self.transects.assign(unit=self.transects["transect"])[_STRETCH]
        table.attrs = {}
        return table.reset_index(drop=True).assign(
            **pings[["channel", "frequency_khz"]].reindex(first).reset_index(drop=True),
            pings=[len(own) for own in rows],
            pings_used=[len(own) for own in used],
            distance_m=[width_m[own].sum(dtype=float) for own in used],
        )

    def rows_by_stretch(self) -> list[NDArray[np.intp]]:
        """The integrated channel's pings on each stretch."""
        rows = np.flatnonzero(self.placed.integrated & (self.placed.stretch >= 0))
        rows = rows[np.argsort(self.placed.stretch[rows], kind="stable")]
        bounds = np.searchsorted(self.placed.stretch[rows], np.arange(1, len(self.transects)))
        return np.split(rows, bounds)

    def tracks(self) -> pd.DataFrame:
        """A few points along each stretch, for maps."""
        located = self.sounding.pings["latitude"].notna().to_numpy()
        known = [rows[located[rows]] for rows in self.rows_by_stretch()]
        kept = np.concatenate(
            [rows[np.linspace(0, len(rows) - 1, min(len(rows), _TRACK_POINTS)).astype(int)]
             for rows in known]
        )  # fmt: skip
        stretch = self.placed.stretch[kept]
        points = self._positions(kept).assign(stretch=stretch)
        return _with_transect(points, self.transects, stretch)

    def _in_pass(self, name: str, rows: NDArray[np.integer]) -> NDArray[np.bool_]:
        return np.append(self.logged["pass"] == name, False)[self.on_logged.stretch[rows]]

    def _positions(self, rows: NDArray[np.integer]) -> pd.DataFrame:
        return pd.DataFrame({key: self.sounding.pings[key].to_numpy()[rows] for key in _PLACE})


def _with_transect(table: pd.DataFrame, transects: pd.DataFrame, stretch: NDArray) -> pd.DataFrame:
    columns = {}
    for key in ("pass", "transect"):
        codes, names = pd.factorize(transects[key])
        columns[key] = pd.Categorical.from_codes(np.append(codes, -1)[stretch], names)
    return table.assign(**columns)


def gather(
    sounding: Sounding,
    transects: pd.DataFrame,
    *,
    integrate_khz: float,
    count_khz: float,
    minimum_ts_db: float,
    logged: pd.DataFrame | None = None,
) -> Evidence:
    """Put each ping on its transect, and measure the units. `logged` are the transects uncut."""
    pings = sounding.pings
    placed = place_pings(pings, transects, integrate_khz=integrate_khz, count_khz=count_khz)
    if not (placed.stretch >= 0).any():
        raise EchodropError(
            f"No ping falls on any transect. The pings run from {pings['time'].min():%F %T} to "
            f"{pings['time'].max():%F %T} UTC, and the transects from {transects['start'].min()} "
            f"to {transects['end'].max()} UTC. Check the files, time_zone and clock_offset_s."
        )
    refuse_shared_frequency(pings, placed, transects)
    ping = sounding.fish["ping"].to_numpy()
    usable = placed.usable[ping]
    logged, on_logged = transects if logged is None else logged, placed
    if logged is not transects:
        on_logged = place_pings(pings, logged, integrate_khz=integrate_khz, count_khz=count_khz)
    wanted = placed.counting[ping] & (sounding.fish["ts_db"].to_numpy() >= minimum_ts_db)
    counted, countable = wanted & usable, wanted & on_logged.usable[ping]
    fish = _with_transect(sounding.fish, transects, np.where(usable, placed.stretch[ping], -1))
    tracked_khz = [integrate_khz]
    for khz in pd.unique(pings["frequency_khz"].to_numpy()[pings["split_beam"].to_numpy()]):
        if not any(same_frequency(known, float(khz)) for known in tracked_khz):
            tracked_khz.append(count_khz if same_frequency(count_khz, khz) else float(khz))
    units = measure_units(sounding, transects, placed, counted)
    notes = _left_out_notes(pings, placed) + _correction_notes(units)
    fish = fish.assign(counted=counted)
    return Evidence(
        sounding, transects, placed, units, fish, tracked_khz, notes, logged, on_logged, countable
    )


def _left_out_notes(pings: pd.DataFrame, placed: Placed) -> list[Note]:
    """Pings on transects that add neither echo nor distance."""
    on = placed.integrated & (placed.stretch >= 0)
    rejected, resting = ~pings["valid"].to_numpy(), pings["at_rest"].to_numpy()
    tallies = {
        "rejected": (on & rejected).sum(),
        "at rest": (on & ~rejected & resting).sum(),
        "without a seabed": (on & ~rejected & ~resting & ~placed.usable).sum(),
    }
    found = [f"{count:,} {cause}" for cause, count in tallies.items() if count]
    text = (
        f"Of {on.sum():,} integrated pings on transects, these are left out as missing: "
        f"{some(found)}. They shorten the distance sampled."
    )
    return [Note("assumption", text)] if found else []


def _correction_notes(units: pd.DataFrame) -> list[Note]:
    """Transects on which the filters took out more than the schools hold, and much of the whole."""
    removed = units[[f"nasc_removed_{name}" for name in ("impulse", "transient", "background")]]
    taken, kept = removed.sum(axis=1), units["nasc_above"]
    heavy = units.loc[(taken > kept) & (taken > kept.mean()), "unit"].unique()
    text = (
        f"Noise filters took out more backscatter than the schools hold on {some(heavy)}. "
        "Look at those echograms; units.csv gives each filter's part."
    )
    return [Note("warning", text)] if len(heavy) else []
