"""Exported fish tracks, as counted fish with their weights."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.acoustics.counting import trace_weight_per_m
from echodrop.errors import EchodropError, Note
from echodrop.sounders.echoview.analyses import read_targets
from echodrop.sounders.echoview.evr import DepthRegion
from echodrop.survey.edits import DEPTH_REMEDY
from echodrop.survey.exports.pings import Effort, as_ns
from echodrop.survey.exports.schools import in_schools
from echodrop.survey.exports.settings import EchoviewExports

_MEASURES = ["range", "depth", "bottom_depth", "ts_db", "echoes", "compensation_db"]
_SAME_FISH = pd.Timedelta(minutes=1)
"""Echoes of one Region_ID that lie further apart come from exports that were pasted together."""
_ENOUGH_TRACKS = 30
_MOST_RAISED = 5.0
_FISH_COLUMNS = ["file", "time", "latitude", "longitude", *_MEASURES]


def read_tracks(
    files: Mapping[Path, str], *, date_order: str | None, clock_offset_ns: int
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each track, in order of time (UTC). One that is given twice is used once."""
    tables, notes = [], []
    for path, label in files.items():
        targets = read_targets(path, date_order=date_order)
        notes += targets.attrs["notes"]
        if "track" not in targets.attrs["present"]:
            raise EchodropError(
                f"{path} has no Region_ID, so its targets are not fish tracks. In Echoview, detect "
                "tracks and export the fish track analysis by regions."
            )
        targets.attrs = {}
        faulty = targets[["track", "ts_db"]].isna().any(axis=1) | ~(targets["range"] > 0)
        if faulty.any():
            raise EchodropError(
                f"{path}, row {faulty.idxmax()}: the Region_ID, range or TS is empty, no data or "
                "impossible. Export the tracks again, or take out the row."
            )
        tables.append(targets.assign(file=label))
    tracks = _by_track(pd.concat(tables)) if tables else pd.DataFrame(columns=_FISH_COLUMNS)
    tracks = tracks.astype({"time": "datetime64[ns]"} | dict.fromkeys(_FISH_COLUMNS[2:], float))
    tracks["time"] += pd.Timedelta(clock_offset_ns, "ns")
    if (copy := tracks.duplicated(["time", "range"])).any():
        notes.append(Note("warning", f"{copy.sum():,} tracks were given twice, and are used once."))
    return tracks[~copy.to_numpy()].sort_values("time", kind="stable", ignore_index=True), notes


def _by_track(targets: pd.DataFrame) -> pd.DataFrame:
    """A track is at its middle echo, and its TS is that of the mean cross-section."""
    keys = ["file", "process", "track", "time"]
    targets = targets.drop_duplicates([*keys, "range"]).sort_values(keys, ignore_index=True)
    same = targets.groupby(keys[:-1], dropna=False).ngroup()
    number = ((same.diff() != 0) | (targets["time"].diff() > _SAME_FISH)).cumsum()
    groups = targets.assign(
        section_m2=10 ** (targets["ts_db"].clip(upper=100) / 10),
        compensation_db=targets["ts_db"] - targets["uncompensated_db"],
    ).groupby(number)
    size = groups.size().to_numpy()
    tracks = groups[["range", "depth", "bottom_depth"]].mean().reset_index(drop=True)
    middle = targets[_FISH_COLUMNS[:4]].iloc[np.cumsum(size) - size // 2 - 1]
    return tracks.join(middle.reset_index(drop=True)).assign(
        ts_db=10 * np.log10(groups["section_m2"].mean().to_numpy()),
        echoes=groups["echoes"].max().fillna(groups.size()).to_numpy(),
        compensation_db=groups["compensation_db"].max().to_numpy(),
    )


def fish_table(
    tracks: pd.DataFrame, schools: Sequence[DepthRegion], effort: Effort, keys: EchoviewExports
) -> tuple[pd.DataFrame, list[Note]]:
    """The tracks that have cells and lie in open water, each at its nearest ping."""
    ping = effort.nearest_ping(as_ns(tracks["time"]))
    depth_m = tracks["depth"].fillna(tracks["range"] + effort.transducer_depth_m).to_numpy()
    if schools and np.isnan(depth_m).any():
        raise EchodropError(
            f"{tracks['file'][np.isnan(depth_m).argmax()]} gives no target depth, so its tracks "
            f"cannot be matched with the schools. {DEPTH_REMEDY}"
        )
    surface_m = effort.pings["surface_range_m"].to_numpy()[ping]
    reasons = {
        "at times that no cell covers": ping < 0,
        "inside schools, which are integrated": in_schools(schools, as_ns(tracks["time"]), depth_m),
        "beyond an exclusion line": (tracks["range"] < surface_m)
        | (depth_m > tracks["bottom_depth"]),
    }
    reason = np.select([np.asarray(mask) for mask in reasons.values()], list(reasons), "")
    left_out = [f"{n:,} {why}" for why in reasons if (n := np.count_nonzero(reason == why))]
    text = f"Of {len(tracks):,} tracks, these are not counted: {'; '.join(left_out)}."
    grave = len(tracks) and (ping < 0).mean() > 0.5
    notes = [Note("warning" if grave else "assumption", text)] if left_out else []
    notes += _setting_notes(tracks, keys)
    tracks, ping = tracks[reason == ""].reset_index(drop=True), ping[reason == ""]
    weight_per_m, weight_notes = _weights(tracks, ping, effort, keys)
    fish = effort.placed(ping).assign(file=tracks["file"], time=tracks["time"])
    fish.insert(0, "fish", np.arange(len(fish)))
    located = tracks["latitude"].notna()
    for name in ("latitude", "longitude"):
        fish[name] = tracks[name].where(located, fish[name])
    fish = fish.assign(
        range_m=tracks["range"],
        ts_db=tracks["ts_db"],
        echoes=tracks["echoes"].astype(int),
        weight_per_m=weight_per_m,
        sawada_index=np.nan,
        crowded=False,
    )
    return fish, notes + weight_notes + _depth_notes(fish, effort)


def _weights(
    tracks: pd.DataFrame, ping: np.ndarray, effort: Effort, keys: EchoviewExports
) -> tuple[np.ndarray, list[Note]]:
    numbered = effort.intervals["numbered"].to_numpy()[effort.of_ping[ping]]
    weight, of_any_echo = (
        trace_weight_per_m(
            tracks["range"],
            beam_width_deg=keys.beam_width_deg or np.nan,
            max_compensation_db=keys.max_compensation_db,
            ping_spacing_m=effort.pings["distance_m"].to_numpy()[ping] * numbered,
            min_echoes=echoes,
        )
        for echoes in (keys.min_echoes, 1)
    )
    # Such a fish was tracked because the boat slowed or it swam along, and not by a rare chance.
    unlikely = ~(weight <= _MOST_RAISED * of_any_echo)
    text = (
        f"{unlikely.sum():,} tracks are too near to hold {keys.min_echoes} echoes at the cells' "
        "ping spacing. They are weighted as if one were enough; most fish that near are missed."
    )
    return np.where(unlikely, of_any_echo, weight), [Note("warning", text)] * bool(unlikely.any())


def _setting_notes(tracks: pd.DataFrame, keys: EchoviewExports) -> list[Note]:
    """What the weights rest on, and where the tracks themselves say otherwise."""
    if not keys.tracks:
        return []
    text = (
        f"Tracks are weighted for a {keys.beam_width_deg:g} degree beam that is cut at "
        f"{keys.max_compensation_db:.3g} dB of compensation, {keys.min_echoes} echo(es) or more, "
        "and the same pings as the cells."
    )
    notes, many = [Note("assumption", text)], len(tracks) >= _ENOUGH_TRACKS
    most_db = tracks["compensation_db"].max()
    excess_db = most_db - keys.max_compensation_db
    if excess_db > 0.5 or (many and excess_db < -0.5):
        text = (
            f"The targets are compensated by up to {most_db:.1f} dB, and `max_compensation_db` is "
            f"{keys.max_compensation_db:.3g}. Give Echoview's value: single fish go as one over "
            "its square root."
        )
        notes.append(Note("warning", text))
    fewest = tracks["echoes"].min()
    if fewest < keys.min_echoes or (many and fewest > keys.min_echoes):
        text = (
            f"The shortest track has {fewest:g} echo(es), and `min_echoes` is {keys.min_echoes}. "
            "Give Echoview's minimum number of single targets in a track."
        )
        notes.append(Note("warning", text))
    return notes


def _depth_notes(fish: pd.DataFrame, effort: Effort) -> list[Note]:
    """Cells give only the line's mean, which cannot judge one fish on a slope."""
    deep = fish["range_m"] > effort.pings["line_range_m"].to_numpy()[fish["ping"]]
    text = (
        f"{deep.sum():,} counted tracks lie below their interval's mean exclusion line. On a "
        "slope some will. If the line was not applied to the targets, `within` holds them too."
    )
    return [Note("warning" if deep.mean() > 0.05 else "assumption", text)] if deep.any() else []
