"""What a folder's sounder files say about the survey: its boats and frequencies."""

import glob
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from echodrop.errors import Note, some
from echodrop.physics.navigation import distance_m
from echodrop.sounders import is_recording, same_frequency
from echodrop.survey.batch import Machine
from echodrop.survey.course import Course
from echodrop.survey.outline import Outline, outline_files
from echodrop.survey.paths import relative

_APART_M = 100.0  # two transducers of one boat are never so far apart
_CLOCK_ERROR_S = 30.0
_MOST_FAILURES = 10


@dataclass(frozen=True)
class FoundBoat:
    """A boat's files. Its name is empty when it is the only one."""

    name: str
    patterns: list[str]
    course: Course
    clock_ahead_of_gps_s: float
    """0 unless it is enough to matter."""


@dataclass
class Sounders:
    """The sounder files of a folder."""

    boats: list[FoundBoat] = field(default_factory=list)
    frequencies_khz: list[float] = field(default_factory=list)
    integrate_khz: float = 38
    count_khz: float = 201
    described: list[tuple[str, str]] = field(default_factory=list)
    """Each pattern, and what it finds."""
    notes: list[Note] = field(default_factory=list)


def survey_sounders(files: list[Path], folder: Path, machine: Machine) -> Sounders:
    """Raw files; or if there are none, converted ones, which would only repeat them."""
    paths = [path for path in files if path.suffix.lower() in (".dt4", ".raw")]
    paths = paths or [p for p in files if p.suffix.lower() in (".nc", ".zarr") and is_recording(p)]
    outlines = outline_files(paths, machine)
    failures = [outline.failure for outline in outlines if outline.failure]
    found = Sounders(notes=[Note("gap", text) for text in failures[:_MOST_FAILURES]])
    if not (readable := [outline for outline in outlines if not outline.failure]):
        text = (
            f"No sounder file was read in {folder}. Copy them into its folder raw, or correct "
            "`files` in survey.toml. The frequencies there are only an example."
        )
        found.notes.append(Note("gap", text))
        return found
    _choose_frequencies(readable, found)
    fleet = _by_boat(readable)
    # An unreadable file stays listed, so that a run says what it lacks.
    lost = [outline.path for outline in outlines if outline.failure]
    for number, own in enumerate(fleet, 1):
        name = f"boat{number}" if len(fleet) > 1 else ""
        others = {o.path for boat in fleet if boat is not own for o in boat}
        patterns = _patterns([o.path for o in own] + lost * (not others), others, folder)
        found.boats.append(FoundBoat(name, list(patterns), Course.of(own), _clock_error_s(own)))
        found.described += [
            (pattern, f"{count:,} sounder file{'s' * (count > 1)}" + f" of {name}" * bool(name))
            for pattern, count in patterns.items()
        ]
    if len(fleet) > 1:
        text = f"Files recorded at one time in different places are taken as {len(fleet)} boats."
        found.notes.append(Note("assumption", text))
    for boat in found.boats:
        if lead_s := boat.clock_ahead_of_gps_s:
            text = (
                f"The clock of {boat.name or 'the sounder'} is {abs(lead_s):,.0f} s "
                f"{'ahead of' if lead_s > 0 else 'behind'} GPS time, and the proposed transects "
                "are by that clock. For a log timed by GPS, set clock_offset_s in survey.toml."
            )
            found.notes.append(Note("warning", text))
    return found


def _clock_error_s(outlines: list[Outline]) -> float:
    leads_s = [o.clock_ahead_of_gps_s for o in outlines if np.isfinite(o.clock_ahead_of_gps_s)]
    lead_s = sorted(leads_s)[len(leads_s) // 2] if leads_s else 0.0
    return lead_s if abs(lead_s) > _CLOCK_ERROR_S else 0.0


def _choose_frequencies(outlines: list[Outline], found: Sounders) -> None:
    """Integrate at the nearest to 38 kHz, and count at the split beam nearest to 200."""
    channels = [channel for outline in outlines for channel in outline.channels]
    held = found.frequencies_khz
    for khz, _ in Counter(round(channel.frequency_khz, 1) for channel in channels).most_common():
        held += [] if any(same_frequency(other, khz) for other in held) else [khz]
    held.sort()
    split = {channel.frequency_khz for channel in channels if channel.split_beam}
    counting = [khz for khz in held if any(same_frequency(khz, other) for other in split)]
    found.integrate_khz = min(held, key=lambda khz: abs(np.log(khz / 38)))
    found.count_khz = min(counting or held, key=lambda khz: abs(np.log(khz / 200)))
    text = (
        f"The files hold {some(f'{khz:g}' for khz in held)} kHz. Schools are to be integrated at "
        f"{found.integrate_khz:g}, and single fish counted at {found.count_khz:g}."
    )
    found.notes.append(Note("assumption", text))
    if not counting:
        found.notes.append(Note("gap", "No channel is split-beam, so no single fish are counted."))


def _apart_m(one: Course, other: Course) -> float:
    """The usual distance between two tracks while both were recorded; NaN if they never were."""
    if not len(one.time_s) or not len(other.time_s):
        return np.nan
    at_s = one.time_s[np.abs(other.nearest_s(one.time_s) - one.time_s) < 1]
    return (
        float(np.median(distance_m(*one.place(at_s), *other.place(at_s)))) if len(at_s) else np.nan
    )


def _by_boat(outlines: list[Outline]) -> list[list[Outline]]:
    """Files of the same transducers are of one boat, as are any that were never elsewhere."""
    groups = defaultdict(list)
    for outline in outlines:
        groups[frozenset(channel.name for channel in outline.channels)].append(outline)
    fleet: list[list[Outline]] = []
    for group in groups.values():
        apart_m = [_apart_m(Course.of(group), Course.of(boat)) for boat in fleet]
        homes = [at for at, metres in enumerate(apart_m) if metres <= _APART_M]
        homes += [at for at, metres in enumerate(apart_m) if np.isnan(metres)]
        if homes:
            fleet[homes[0]] += group
        else:
            fleet.append(group)
    return fleet


def _patterns(paths: list[Path], others: set[Path], folder: Path) -> Counter[str]:
    """A pattern for each folder and suffix; or each name, where another boat shares the folder."""
    shared = {(path.parent, path.suffix.lower()) for path in others}
    return Counter(
        relative(path, folder)
        if (path.parent, path.suffix.lower()) in shared
        else f"{glob.escape(relative(path.parent, folder))}/*{path.suffix.lower()}".removeprefix(
            "./"
        )
        for path in paths
    )
