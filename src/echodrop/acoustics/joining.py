"""The light stage: one platform's files and channels become pings, schools and counted fish."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from echodrop.acoustics.assembly import Assembly, assemble, channels_at
from echodrop.acoustics.columns import Array, Columns, take
from echodrop.acoustics.outside import outside_schools
from echodrop.acoustics.prepared import FILTERS, Flag
from echodrop.acoustics.review import OF_SINGLES, REASONS, review_table
from echodrop.acoustics.sequences import Part
from echodrop.acoustics.settings import AcousticSettings
from echodrop.acoustics.summaries import fish_table, school_extents, school_nasc, school_table
from echodrop.errors import Note, some

_STEEP_M = 3.0
_PING_MEASURES = (
    *("distance_m", "nominal_speed", "at_rest", "valid", "split_beam"),
    *("surface_range_m", "seabed_range_m", "line_range_m"),
    *("nasc_total", "nasc_above", "nasc_dead_zone", "nasc_within"),
    *(f"nasc_removed_{name}" for name in FILTERS),
    *("flags", "crowded"),
)


@dataclass
class Joined:
    """The acoustic result of one platform. Every ``ping`` column is a row number of `pings`."""

    pings: pd.DataFrame
    """In order of channel and time, except that recordings which overlap follow one another."""
    schools: pd.DataFrame
    """``nasc * length_m`` is what a school adds to the sum of ``nasc_above * distance_m``."""
    extents: pd.DataFrame
    fish: pd.DataFrame
    """Density [1/m2] is the sum of ``weight_per_m`` over the valid pings' ``distance_m``."""
    review: pd.DataFrame
    notes: list[Note]


def join(
    parts: Iterable[Part], settings: AcousticSettings, *, integrate_khz: float | None = None
) -> Joined:
    """Link schools and tracks across files, and count the fish that lie outside schools.

    Parameters
    ----------
    parts : iterable of Part
        In any order. Given by a generator, their arrays are freed as they are used.
    integrate_khz : float, optional
        The frequency, within 2%, whose schools are left out of every channel's count. Without it
        each channel leaves out its own.
    """
    whole = assemble(parts, settings)
    integrated = None if integrate_khz is None else channels_at(whole, integrate_khz)
    counted, unmatched = outside_schools(whole, integrated, settings.schools)
    pings = whole.pings
    whole.echoes = take(whole.echoes, counted)
    fish, pings["crowded"] = fish_table(whole.echoes, pings, settings.singles)
    whole.echoes = {}
    pings |= school_nasc(whole.runs, pings)
    extents = school_extents(whole.runs)
    schools = school_table(whole.runs, extents, pings)
    del pings["odometer_mm"]
    measures = {name: pings[name] for name in _PING_MEASURES}
    return Joined(
        pings=pd.DataFrame(_place(whole, slice(None)) | measures, copy=False),
        schools=_located(whole, schools).drop(columns="time"),
        extents=pd.DataFrame(extents, copy=False),
        fish=_located(whole, fish),
        review=_review(whole, review_table(whole, schools, fish)),
        notes=[
            *whole.notes,
            *_channel_notes(whole, unmatched),
            *_speed_notes(whole, settings.nominal_speed_m_s),
            *_dead_zone_notes(whole, schools),
            *_crowding_notes(whole, fish, settings.singles.crowding_limit),
        ],
    )


def _place(whole: Assembly, rows: Array | slice) -> dict[str, Any]:
    """The file, channel, time and position of some pings."""
    channel = whole.pings["channel"][rows]
    names, codes = np.unique([name for _, name in whole.channels], return_inverse=True)
    frequencies = np.array([frequency for frequency, _ in whole.channels], np.float32)
    return {
        "file": pd.Categorical.from_codes(whole.pings["file"][rows], whole.files),
        "channel": pd.Categorical.from_codes(codes.astype(np.int16)[channel], names.tolist()),
        "frequency_khz": frequencies[channel],
        "time": whole.pings["time_ns"][rows].view("datetime64[ns]"),
        "latitude": whole.pings["latitude"][rows],
        "longitude": whole.pings["longitude"][rows],
    }


def _located(whole: Assembly, table: Columns) -> pd.DataFrame:
    """A table with its identifier first, and then the place of its ping."""
    key = next(iter(table))
    return pd.DataFrame({key: table[key]} | _place(whole, table["ping"]) | table, copy=False)


def _review(whole: Assembly, places: Columns) -> pd.DataFrame:
    time = whole.pings["time_ns"].view("datetime64[ns]")
    table = {
        "rank": np.arange(len(places["ping"])) + 1,
        "ping": places["ping"],
        "start": time[places["first"]],
        "end": time[places["last"]],
        "top_range_m": places["top_range_m"],
        "bottom_range_m": places["bottom_range_m"],
        "component": np.where(np.isin(places["reason"], OF_SINGLES), "singles", "schools"),
        "share": places["share"],
        "reason": np.array(REASONS)[places["reason"]],
    }
    return _located(whole, table).drop(columns="time")


def _name(whole: Assembly, channel: int) -> str:
    frequency_khz, name = whole.channels[channel]
    return f"{frequency_khz:g} kHz ({name})"


def _tally(whole: Assembly, marked: Array, *, least_share: float = 0) -> list[str]:
    """For each channel with marked pings: how many, of all."""
    counts: Counter[int] = Counter()
    totals: Counter[int] = Counter()
    for recording in whole.recordings:
        counts[recording.channel] += int(np.count_nonzero(marked[recording.rows]))
        totals[recording.channel] += recording.rows.stop - recording.rows.start
    return [
        f"{count:,} of {totals[channel]:,} pings at {_name(whole, channel)}"
        for channel, count in counts.items()
        if count > least_share * totals[channel]
    ]


def _channel_notes(whole: Assembly, unmatched: Array) -> list[Note]:
    notes = []
    sharing = [
        _name(whole, number)
        for number, (frequency_khz, _) in enumerate(whole.channels)
        if channels_at(whole, frequency_khz).sum() > 1
    ]
    if sharing:
        text = f"Channels that share a frequency are kept apart: {some(sharing)}."
        notes.append(Note("assumption", text))
    overlapping = {
        file
        for last, this in zip(whole.recordings, whole.recordings[1:], strict=False)
        if this.channel == last.channel and this.start_ns <= last.end_ns
        for file in (min(this.files), max(last.files))
    }
    if overlapping:
        text = (
            f"Different pings of one channel overlap in time in {some(sorted(overlapping))}. "
            "All are kept. If the clock stepped back, check which transects they fall on."
        )
        notes.append(Note("warning", text))
    if alone := _tally(whole, unmatched & whole.pings["split_beam"]):
        text = (
            f"The integrated channel has no valid ping beside {some(alone)}. There, single fish "
            "are counted outside that channel's own schools."
        )
        notes.append(Note("assumption", text))
    doubtful = whole.pings["flags"] & np.uint16(Flag.SEABED_DOUBTFUL) > 0
    if unsure := _tally(whole, doubtful & whole.pings["valid"], least_share=0.05):
        text = f"The seabed is doubtful in {some(unsure)}. Look at the places in review.csv."
        notes.append(Note("warning", text))
    height_m = whole.pings["seabed_range_m"] - whole.pings["line_range_m"]
    raised = (whole.pings["flags"] & np.uint16(Flag.LINE_RAISED) > 0) & (height_m > _STEEP_M)
    if steep := _tally(whole, raised & whole.pings["valid"], least_share=0.1):
        text = (
            f"Slopes put the exclusion line over {_STEEP_M:g} m above the seabed in {some(steep)}. "
            "Low schools and single fish beneath it are not seen, so the result may be far too "
            "low. A mid-water school that touches it is filled down to the seabed, and is too high."
        )
        notes.append(Note("warning", text))
    noisy = whole.pings["flags"] & np.uint16(Flag.NOISY) > 0
    if loud := _tally(whole, noisy & whole.pings["valid"] & whole.pings["split_beam"]):
        text = f"Noise can hide single fish in {some(loud)}. The count there may be far too low."
        notes.append(Note("warning", text))
    return notes


def _speed_notes(whole: Assembly, nominal_speed_m_s: float) -> list[Note]:
    pings = whole.pings
    causes = {
        "GPS gives no speed": pings["nominal_speed"] & ~pings["at_rest"],
        "The boat is at rest": pings["at_rest"],
    }
    return [
        Note(
            "assumption",
            f"{cause} for {some(tally)}. Their distances, and the lengths of their schools, rest "
            f"on a nominal speed of {nominal_speed_m_s:g} m/s.",
        )
        for cause, marked in causes.items()
        if (tally := _tally(whole, marked))
    ]


def _dead_zone_notes(whole: Assembly, schools: Columns) -> list[Note]:
    channel = whole.pings["channel"][schools["ping"]]
    above, dead = (
        np.bincount(channel, schools[name] * schools["length_m"])
        for name in ("nasc", "nasc_dead_zone")
    )
    shares = [
        f"{dead[number] / above[number]:.1%} at {_name(whole, number)}"
        for number in np.flatnonzero(dead > 0).tolist()
    ]
    text = (
        "Fish just above the exclusion line are heard below it. For that dead zone, an estimate "
        f"adds {some(shares)} to the schools' backscatter above the line (nasc_dead_zone). Set "
        "schools.fill_dead_zone = false to leave it out."
    )
    return [Note("assumption", text)] if shares else []


def _crowding_notes(whole: Assembly, fish: Columns, limit: float) -> list[Note]:
    channel = whole.pings["channel"][fish["ping"]]
    weight = np.bincount(channel, fish["weight_per_m"])
    crowded = np.bincount(channel, fish["weight_per_m"] * fish["crowded"])
    shares = [
        f"{crowded[number] / weight[number]:.0%} at {_name(whole, number)}"
        for number in np.flatnonzero(crowded > 0.05 * weight).tolist()
    ]
    text = (
        f"Of the single fish, {some(shares)} are in water too crowded to count well (Sawada's "
        f"index above {limit:g}). They are flagged, and the count there may be low."
    )
    return [Note("warning", text)] if shares else []
