"""Each boat's raw files against the channels that the survey file asks for."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from echodrop.errors import some, suggest
from echodrop.sounders import UNKNOWN_KHZ, same_frequency
from echodrop.survey.batch import Machine
from echodrop.survey.checks.findings import Boat, Findings
from echodrop.survey.course import Course, Spells, seconds
from echodrop.survey.exports.load import load_exports
from echodrop.survey.outline import ChannelOutline, Outline, outline_files, spells_of, thinned
from echodrop.survey.platforms import Platform, load_platform
from echodrop.survey.project import Project
from echodrop.survey.sounder_settings import PlatformKeys

_CLOCK_ERROR_S = 30.0
_MOST_FILES = 20


def outline_boats(project: Project, machine: Machine, found: Findings) -> list[Boat]:
    """Each platform that has a readable file."""
    paths = [path for platform in project.platforms for path in platform.files]
    outlines = dict(zip(paths, outline_files(paths, machine), strict=True))
    failures = [outline.failure for outline in outlines.values() if outline.failure]
    if len(failures) == len(outlines):
        found.errors += failures[:_MOST_FILES]
        return []
    for failure in failures:
        found.foretell("gap", failure)
    notes = list(dict.fromkeys(note for outline in outlines.values() for note in outline.notes))
    found.forecasts += notes[:_MOST_FILES]
    if len(notes) > _MOST_FILES:
        found.foretell("warning", f"{len(notes) - _MOST_FILES} more notes on single sounder files.")
    fleet = []
    for platform in project.platforms:
        found.forecasts += platform.notes
        if own := [outlines[path] for path in platform.files if not outlines[path].failure]:
            course = Course.of(own, platform.keys.clock_offset_s)
            fleet.append(Boat(platform, own, course, _rows(project, platform, own)))
    return fleet


def exported_boat(project: Project, found: Findings) -> list[Boat]:
    """Echoview's exports as one boat, whose pings are those of the cells."""
    if (exports := project.attempt(load_exports, project)) is None or exports.pings.empty:
        return []
    found.forecasts += exports.notes
    khz, offset_s = project.file.acoustics.integrate_khz, project.file.acoustics.clock_offset_s
    time_ns, first = np.unique(exports.pings["time"].to_numpy("datetime64[ns]"), return_index=True)
    time_ns = time_ns.view(np.int64) - round(offset_s * 1e9)
    kept = thinned(time_ns)
    place = exports.pings[["latitude", "longitude"]].iloc[first[kept]].to_numpy(float)
    track = np.column_stack([time_ns[kept] / 1e9, place])[np.isfinite(place).all(axis=1)]
    own = [Outline(project.path, [ChannelOutline("", khz, False, spells_of(time_ns))], track)]
    platform = load_platform("", [], PlatformKeys(clock_offset_s=offset_s), project.folder)
    return [Boat(platform, own, Course.of(own, offset_s), _rows(project, platform, own))]


def _rows(project: Project, platform: Platform, outlines: list[Outline]) -> pd.DataFrame:
    table = project.transects
    if table is None:
        return pd.DataFrame(columns=["transect", "pass", "start_s", "end_s", "heard_s"])
    table = table[(table["platform"] == platform.name) & (table["end"] > table["start"])]
    start_s, end_s = seconds(table["start"]), seconds(table["end"])
    channels = _chosen(platform, outlines, project.file.acoustics.integrate_khz)
    heard_s = _spells(platform, channels).within_s(start_s, end_s)
    table = table.assign(start_s=start_s, end_s=end_s, heard_s=heard_s)
    table.attrs = {}
    return table


def _chosen(platform: Platform, outlines: list[Outline], khz: float) -> list[ChannelOutline]:
    """The channels that serve for a frequency, after any choice by name."""
    near = [c for one in outlines for c in one.channels if same_frequency(khz, c.frequency_khz)]
    parts = [part.casefold() for part in platform.keys.channels]
    return [c for c in near if any(part in c.name.casefold() for part in parts)] or near


def _spells(platform: Platform, channels: Sequence[ChannelOutline]) -> Spells:
    return Spells(channel.spells + platform.keys.clock_offset_s for channel in channels)


def clock_lead_s(boat: Boat) -> float:
    """How far the sounder's clock, with its offset, leads GPS time; NaN if no file says."""
    leads_s = np.array([outline.clock_ahead_of_gps_s for outline in boat.outlines])
    leads_s = np.sort(leads_s[np.isfinite(leads_s)]) + boat.platform.keys.clock_offset_s
    return float(leads_s[len(leads_s) // 2] + 43_200) % 86_400 - 43_200 if len(leads_s) else np.nan


def check_channels(project: Project, fleet: list[Boat], found: Findings) -> None:
    """The frequencies and channels that are named must be in the files, and once only."""
    acoustics = project.file.acoustics
    held = {c.frequency_khz for boat in fleet for one in boat.outlines for c in one.channels}
    if UNKNOWN_KHZ in held:
        files = (one for boat in fleet for one in boat.outlines)
        mute = (o.path.name for o in files if UNKNOWN_KHZ in (c.frequency_khz for c in o.channels))
        found.errors.append(
            f"{some(mute)} does not say its frequency. Put it in the name, as in "
            f"T1_{acoustics.integrate_khz:g}kHz.sv.csv."
        )
    elif held and not any(same_frequency(acoustics.integrate_khz, khz) for khz in held):
        found.errors.append(
            f"{project.path}: integrate_khz is {acoustics.integrate_khz:g}, but the sounder files "
            f"hold only {some(f'{khz:g}' for khz in sorted(held))} kHz. Choose one of those."
        )
    for boat in fleet:
        names = {channel.name for outline in boat.outlines for channel in outline.channels}
        found.errors += [
            f'{project.path}: `channels` names "{part}", which no sounder file has. '
            + suggest(part, names)
            for part in boat.platform.keys.channels
            if not any(part.casefold() in name.casefold() for name in names)
        ]
        described = (c._asdict() for outline in boat.outlines for c in outline.channels)
        found.forecasts += boat.platform.unused_calibrations(described)
        integrated = _chosen(boat.platform, boat.outlines, acoustics.integrate_khz)
        counting = _chosen(boat.platform, boat.outlines, acoustics.count_khz)
        counting = [channel for channel in counting if channel.split_beam]
        for channels in (integrated, counting):
            _check_one_channel(boat, channels, found)
        if not counting:
            found.foretell(
                "gap",
                f"{boat.prefix}No file has a split-beam channel at {acoustics.count_khz:g} kHz "
                "(count_khz), so single fish will be missing from the estimate.",
            )
        if abs(lead_s := clock_lead_s(boat)) > _CLOCK_ERROR_S:
            found.foretell(
                "warning",
                f"{boat.prefix}The sounder's clock is {abs(lead_s):,.0f} s "
                f"{'ahead of' if lead_s > 0 else 'behind'} GPS time. If the transects were timed "
                f"by GPS, set clock_offset_s = {boat.platform.keys.clock_offset_s - lead_s:.0f}.",
            )


def _check_one_channel(boat: Boat, channels: list[ChannelOutline], found: Findings) -> None:
    by_name = defaultdict(list)
    for channel in channels:
        by_name[channel.name].append(channel)
    if len(by_name) < 2 or boat.rows.empty:
        return
    start_s, end_s = boat.rows["start_s"], boat.rows["end_s"]
    # A spell outlasts its last ping by up to 5 s, which must not count.
    heard = pd.DataFrame(
        {n: _spells(boat.platform, own).within_s(start_s, end_s) > 5 for n, own in by_name.items()}
    )
    for at in np.flatnonzero(heard.sum(axis=1) > 1)[:1]:
        names = some(f'"{name}"' for name in heard.columns[heard.iloc[at]])
        found.errors.append(
            f'Transect "{boat.rows["transect"].iloc[at]}" has pings of several channels at one '
            f"frequency: {names}. Choose one with `channels` under [acoustics], or if they are on "
            "different boats, give each boat a [[platform]]."
        )
