"""From pings and counted fish to the measures of each unit: a transect's part in one stratum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.acoustics import FILTERS, NASC_PER_SA, Flag
from echodrop.errors import EchodropError, Note, some
from echodrop.sounders import same_frequency
from echodrop.survey.sounding import Sounding

UNIT_KEYS = ["pass", "unit", "region", "habitat"]
# Under this share of a transect's time or distance, the loss is worth a look.
_THIN_SHARE = 0.8
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Placed:
    """Where each ping stands in the survey."""

    stretch: NDArray[np.int32]
    """The position of its row among the transects, or -1."""
    usable: Mask
    """Valid, under way, on a transect, and with a seabed to bound the water."""
    integrated: Mask
    counting: Mask


def at_frequency(table: pd.DataFrame, frequency_khz: float) -> Mask:
    """The rows of the channels that answer to a frequency."""
    khz = table["frequency_khz"].to_numpy()
    return np.isin(khz, [k for k in pd.unique(khz) if same_frequency(frequency_khz, float(k))])


def place_pings(
    pings: pd.DataFrame, transects: pd.DataFrame, *, integrate_khz: float, count_khz: float
) -> Placed:
    """A stretch holds the pings from its start up to, but not at, its end."""
    time = pings["time"].to_numpy()
    stretch = np.full(len(pings), -1, np.int32)
    for platform in pings["platform"].cat.categories:
        rows = np.flatnonzero(transects["platform"] == platform)
        if not len(rows):
            continue
        rows = rows[np.argsort(transects["start"].to_numpy()[rows])]
        start, end = (transects[key].to_numpy(time.dtype)[rows] for key in ("start", "end"))
        own = (pings["platform"] == platform).to_numpy()
        at = np.searchsorted(start, time[own], side="right") - 1
        stretch[own] = np.where((at >= 0) & (time[own] < end[at]), rows[at], -1)
    bounded = pings["flags"].to_numpy() & np.uint16(Flag.NO_SEABED) == 0
    usable = (pings["valid"] & ~pings["at_rest"]).to_numpy() & bounded
    counting = at_frequency(pings, count_khz) & pings["split_beam"].to_numpy()
    return Placed(stretch, usable & (stretch >= 0), at_frequency(pings, integrate_khz), counting)


def refuse_shared_frequency(pings: pd.DataFrame, placed: Placed, transects: pd.DataFrame) -> None:
    """Two channels of one frequency on one transect would be averaged without a word."""
    codes = pings["channel"].cat.codes.to_numpy()
    for chosen in (placed.integrated, placed.counting):
        rows = chosen & (placed.stretch >= 0)
        seen = np.zeros((len(transects), len(pings["channel"].cat.categories)), bool)
        seen[placed.stretch[rows], codes[rows]] = True
        for stretch in np.flatnonzero(seen.sum(axis=1) > 1)[:1]:
            names = some(f'"{name}"' for name in pings["channel"].cat.categories[seen[stretch]])
            raise EchodropError(
                f'Transect "{transects["transect"].iloc[stretch]}" has pings of several channels '
                f"at one frequency: {names}. Choose one with `channels` under [acoustics], or if "
                "they are on different boats, give each boat a [[platform]]."
            )


def unit_of_stretch(transects: pd.DataFrame) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """The units with their first and last times, and the unit of each stretch."""
    timed = transects.assign(
        unit=transects["transect"],
        duration_s=(transects["end"] - transects["start"]).dt.total_seconds(),
    )
    groups = timed.groupby(UNIT_KEYS, sort=False)
    units = groups.agg(start=("start", "min"), end=("end", "max"), duration_s=("duration_s", "sum"))
    return units.reset_index(), groups.ngroup().to_numpy()


def measure_units(
    sounding: Sounding, transects: pd.DataFrame, placed: Placed, counted: Mask
) -> pd.DataFrame:
    """Each unit's backscatter and single fish, over the distance that was truly sampled."""
    pings = sounding.pings
    units, of_stretch = unit_of_stretch(transects)
    of_ping = np.append(of_stretch, -1).astype(np.int32)[placed.stretch]
    width_m = pings["distance_m"].to_numpy()

    def total(rows: NDArray[np.intp], values: NDArray | None = None) -> NDArray[np.float64]:
        return np.bincount(of_ping[rows], values, len(units)).astype(float)

    def mean(column: str, rows: NDArray[np.intp]) -> NDArray[np.float64]:
        values = pings[column].to_numpy()[rows]
        known = np.isfinite(values)
        weight = width_m[rows] * known
        return _ratio(total(rows, np.where(known, values, 0.0) * weight), total(rows, weight))

    recorded = np.flatnonzero(placed.integrated & (placed.stretch >= 0))
    moving = recorded[~pings["at_rest"].to_numpy()[recorded]]
    used = recorded[placed.usable[recorded]]
    searched = np.flatnonzero(placed.counting & placed.usable)
    units["pings"] = total(recorded).astype(int)
    units["pings_used"] = total(used).astype(int)
    pinged_s = _pinged_s(pings, recorded, placed.stretch, len(transects))
    pinged_s = np.bincount(of_stretch, pinged_s, len(units))
    units["pinged_share"] = (pinged_s / units["duration_s"]).clip(upper=1)
    units["distance_m"] = total(used, width_m[used])
    units["used_share"] = _ratio(units["distance_m"].to_numpy(), total(moving, width_m[moving]))
    units["latitude"], units["longitude"] = _centres(pings, recorded, of_ping, len(units))
    units["seabed_range_m"] = mean("seabed_range_m", used)
    for zone in ("above", "within"):
        units[f"nasc_{zone}"] = mean(f"nasc_{zone}", used)
        units[f"sa_{zone}"] = units[f"nasc_{zone}"] / NASC_PER_SA
    units["nasc_dead_zone"] = mean("nasc_dead_zone", used) if "nasc_dead_zone" in pings else np.nan
    units["sa_above"] += units["nasc_dead_zone"].fillna(0) / NASC_PER_SA
    fish = sounding.fish[counted]
    fish_pings = fish["ping"].to_numpy()
    units["singles"] = total(fish_pings).astype(int)
    units["singles_distance_m"] = total(searched, width_m[searched])
    weight_per_m = total(fish_pings, fish["weight_per_m"].to_numpy())
    units["singles_per_m2"] = _ratio(weight_per_m, units["singles_distance_m"].to_numpy())
    for name in FILTERS:
        units[f"nasc_removed_{name}"] = mean(f"nasc_removed_{name}", moving)
    return units.drop(columns="duration_s")


def _ratio(top: NDArray, bottom: NDArray[np.float64]) -> NDArray[np.float64]:
    """Missing, not zero, where nothing was sampled."""
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


def _pinged_s(pings: pd.DataFrame, rows: NDArray, stretch: NDArray, count: int) -> NDArray:
    """The time for which the sounder pinged on each stretch: long breaks are left out."""
    step_s = np.diff(pings["time"].to_numpy()[rows]) / np.timedelta64(1, "s")
    own = stretch[rows]
    steady = (own[1:] == own[:-1]) & (step_s > 0)
    usual_s = np.median(step_s[steady]) if steady.any() else 0.0
    steady &= step_s <= max(10 * usual_s, 5)
    last_ping_s = usual_s * (np.bincount(own, minlength=count) > 0)
    return np.bincount(own[1:][steady], step_s[steady], count) + last_ping_s


def _centres(
    pings: pd.DataFrame, rows: NDArray, of_ping: NDArray, count: int
) -> tuple[NDArray, NDArray]:
    """The mean position, with longitude averaged as an angle for the sake of 180 degrees."""
    rows = rows[np.isfinite(pings["latitude"].to_numpy()[rows])]
    unit, turn = of_ping[rows], np.radians(pings["longitude"].to_numpy()[rows])
    located = np.bincount(unit, minlength=count).astype(float)
    sums = (pings["latitude"].to_numpy()[rows], np.sin(turn), np.cos(turn))
    latitude, east, north = (_ratio(np.bincount(unit, x, count), located) for x in sums)
    return latitude, np.degrees(np.arctan2(east, north))


def unit_notes(units: pd.DataFrame, *, integrate_khz: float, count_khz: float | None) -> list[Note]:
    """What one pass's units lack. Without `count_khz`, the lack of single fish goes unsaid."""
    unheard = units["pings"] == 0
    spoilt = ~unheard & (units["distance_m"] == 0)
    sampled = ~unheard & ~spoilt
    searched_m = units["singles_distance_m"]
    findings = [
        ("gap", unheard, f"no pings at {integrate_khz:g} kHz, and no part in the estimate. "
         "Check their times, the time zone and the list of files"),
        ("gap", spoilt, "no usable ping, and no part in the estimate: all are rejected, at rest "
         "or without a seabed. Look at the data there"),
        ("gap", sampled & (searched_m == 0) & bool(count_khz),
         f"no count of single fish, for want of usable split-beam pings at {count_khz or 0:g} kHz"),
        ("warning", (searched_m > 0) & (searched_m < _THIN_SHARE * units["distance_m"]),
         f"usable pings for single fish over under {_THIN_SHARE:.0%} of the distance integrated. "
         "Is a file of that channel absent? The part that was searched stands for the whole"),
        ("warning", sampled & (units["pinged_share"] < _THIN_SHARE),
         f"pings for under {_THIN_SHARE:.0%} of their time. Is a file absent, or a time wrong? "
         "The pings that they have stand for the whole"),
        ("warning", sampled & (units["used_share"] < _THIN_SHARE),
         f"over {1 - _THIN_SHARE:.0%} of their distance rejected or without a seabed. "
         "The rest stands for the whole"),
    ]  # fmt: skip
    return [
        Note(kind, f"Transects with {text}: {some(_names(units, rows))}.")  # type: ignore[arg-type]
        for kind, rows, text in findings
        if rows.any()
    ]


def _names(units: pd.DataFrame, rows: pd.Series) -> list[str]:
    split = units.duplicated("unit", keep=False)
    return list(units["unit"].where(~split, units["unit"] + " (" + units["habitat"] + ")")[rows])
