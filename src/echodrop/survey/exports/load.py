"""A survey's Echoview exports, as the acoustic result that raw files would have given."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note
from echodrop.sounders import same_frequency
from echodrop.sounders.echoview.evr import DepthRegion
from echodrop.survey.exports.coverage import coverage_notes, line_notes, unused_notes
from echodrop.survey.exports.intervals import read_intervals
from echodrop.survey.exports.pings import Effort, spread
from echodrop.survey.exports.schools import outside_notes, read_schools, school_tables
from echodrop.survey.exports.settings import EchoviewExports
from echodrop.survey.exports.tracks import fish_table, read_tracks
from echodrop.survey.paths import find_files, labels
from echodrop.survey.project import Project
from echodrop.survey.sounding import Sounding
from echodrop.tables import sha256

_KEYS = ("above", "within", "schools", "tracks")
_REVIEW = ["top_range_m", "bottom_range_m", "component", "share", "reason"]
_CHANNEL = ["platform", "name", "frequency_khz", "sounder", "split_beam", "calibrated"]


@dataclass(frozen=True)
class Exports(Sounding):
    """Its pings are those of the cells, evenly spaced, each with its interval's NASC."""

    inputs: list[Path]

    @property
    def channels(self) -> pd.DataFrame:
        """None: exports do not describe the sounder."""
        return pd.DataFrame(columns=_CHANNEL)


def load_exports(project: Project) -> Exports:
    """Read and check all that ``[echoview]`` names."""
    file, keys = project.file, project.file.echoview
    assert keys is not None
    files = _files(project, keys)
    listed = tuple((k, p, label, sha256(p)) for k in files for p, label in files[k].items())
    offset_ns = round(file.acoustics.clock_offset_s * 1e9)
    zones, regions, tracks, read_notes = _read(
        listed, file.date_order, offset_ns, file.acoustics.nominal_speed_m_s
    )
    effort = spread(
        zones, frequency_khz=file.acoustics.integrate_khz, depth_m=_depth_m(project, zones)
    )
    notes = read_notes + line_notes(zones)
    schools, extents = school_tables(regions, effort)
    _refuse_apart("schools", [region.time_ns[0] for region in regions], len(schools), effort)
    track_ns = tracks["time"].to_numpy().view(np.int64)
    placed = int((effort.nearest_ping(track_ns) >= 0).sum())
    _refuse_apart("tracks", list(track_ns), placed, effort)
    fish, fish_notes = fish_table(tracks, regions, effort, keys)
    notes += outside_notes(extents, effort) if keys.schools else []
    notes += fish_notes + unused_notes(file.acoustics)
    notes += coverage_notes(keys, effort, tracks, project.transects)
    pings = effort.pings
    if keys.tracks:
        pings = _with_counting(pings, fish, file.acoustics.count_khz)
        text = (
            f"Echoview's TS threshold is taken as {file.acoustics.singles.threshold_db:g} dB "
            "(singles.threshold_db) in judging what the count and the in-situ b20 lose."
        )
        notes.append(Note("assumption", text))
    review = schools[:0].rename(columns={"school": "rank"}).loc[:, :"end"]
    review = review.reindex(columns=[*review, *_REVIEW])
    inputs = [path for own in files.values() for path in own]
    return Exports(pings, schools, extents, fish, review, [], notes, inputs)


def _files(project: Project, keys: EchoviewExports) -> dict[str, dict[Path, str]]:
    """Each key's files, with their labels."""
    files = {}
    for key in _KEYS:
        paths = find_files(getattr(keys, key), project.folder, source=f"{project.path}, `{key}`")
        files[key] = dict(zip(paths, labels(paths, project.folder), strict=True))
    above, within = ({path.resolve() for path in files[key]} for key in ("above", "within"))
    if both := sorted(above & within):
        raise EchodropError(
            f"{project.path}: {both[0].name} is under both `above` and `within`, and would be "
            "counted twice. Narrow the patterns."
        )
    return files


@lru_cache(maxsize=1)
def _read(
    listed: tuple[tuple[str, Path, str, str], ...],
    date_order: str | None,
    offset_ns: int,
    speed_m_s: float,
) -> tuple[dict[str, pd.DataFrame], list[DepthRegion], pd.DataFrame, list[Note]]:
    """Parse files given by key, path, label and checksum. A run asks twice, first to check them."""
    files = {key: {path: label for k, path, label, _ in listed if k == key} for key in _KEYS}
    zones = {}
    notes: list[Note] = []
    for zone in filter(files.get, ("above", "within")):
        table, own = read_intervals(files[zone], date_order=date_order, nominal_speed_m_s=speed_m_s)
        table[["start", "end"]] += pd.Timedelta(offset_ns, "ns")
        zones[zone], notes = table, notes + own
    regions, own = read_schools(files["schools"], date_order=date_order, clock_offset_ns=offset_ns)
    tracks, more = read_tracks(files["tracks"], date_order=date_order, clock_offset_ns=offset_ns)
    return zones, regions, tracks, notes + own + more


def _depth_m(project: Project, zones: dict[str, pd.DataFrame]) -> float:
    """The transducer's: the user's, or the cells' mean depth less their mean range."""
    known = pd.concat([table["draught"] for table in zones.values()]).dropna()
    given_m = project.file.acoustics.transducer_depth_m
    return given_m if given_m is not None else known.median() if len(known) else np.nan


def _refuse_apart(key: str, times_ns: list[int], placed: int, effort: Effort) -> None:
    """Exports on another clock would give no fish, and no school near any drop."""
    if times_ns and not placed:
        first, last = (pd.Timestamp(pick(times_ns)) for pick in (min, max))
        start, end = effort.pings["time"].iloc[[0, -1]]
        raise EchodropError(
            f"None of the `{key}` falls on a cell: they run from {first:%F %T} to {last:%F %T}, "
            f"and the cells from {start:%F %T} to {end:%F %T}. Export all from the same EV files."
        )


def _with_counting(pings: pd.DataFrame, fish: pd.DataFrame, count_khz: float) -> pd.DataFrame:
    """The pings with those of the counting channel, to which the fish are moved."""
    if same_frequency(count_khz, float(pings["frequency_khz"].iloc[0])):
        return pings.assign(split_beam=True)
    name = pings["channel"].cat.categories[1]
    counting = pings.assign(
        channel=pd.Series(name, pings.index, pings["channel"].dtype),
        frequency_khz=np.float32(count_khz),
        split_beam=True,
        nasc_above=np.float32("nan"),
        nasc_within=np.float32("nan"),
    )
    fish["ping"] += len(pings)
    fish["channel"], fish["frequency_khz"] = name, np.float32(count_khz)
    return pd.concat([pings, counting], ignore_index=True)
