"""Our lines and schools as EVL and EVR files, for the analyst to correct in Echoview."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from echodrop.acoustics import Flag
from echodrop.errors import EchodropError
from echodrop.sounders.echoview.evl import DepthLine, Status, write_evl
from echodrop.sounders.echoview.evr import DepthRegion, RegionType, write_evr
from echodrop.sounders.echoview.fields import Floats, Ints
from echodrop.survey.edits import DEPTH_REMEDY, channel_tag
from echodrop.survey.pictures import unique_names
from echodrop.survey.platforms import Platform
from echodrop.survey.sounding import Sounding
from echodrop.tables import Outputs

# The exclusion lines lie apart, so that echoview/*.evl finds only seabeds.
_LINES = {
    "seabed_range_m": "echoview/seabed",
    "line_range_m": "echoview/exclusion/bottom",
    "surface_range_m": "echoview/exclusion/surface",
}
_BREAK_STEPS = 20


def write_echoview(outputs: Outputs, sounding: Sounding, platforms: Sequence[Platform]) -> None:
    """Each channel's lines and schools, in depth and on the sounder's own clock."""
    pings, boats = sounding.pings, {platform.name: platform for platform in platforms}
    keys = [pings["platform"], pings["frequency_khz"].fillna(0), pings["channel"]]
    groups = pings.groupby(keys, observed=True).indices
    for ((boat, _, channel), rows), name in zip(groups.items(), _names(list(groups)), strict=True):
        rows = rows[np.argsort(pings["time"].to_numpy()[rows], kind="stable")]
        time_ns = pings["time"].to_numpy()[rows].view(np.int64)
        time_ns = time_ns - round(boats[boat].keys.clock_offset_s * 1e9)
        depth_m = _transducer_depth_m(sounding, boats[boat], channel, rows)
        usual_ns = int(np.median(np.diff(time_ns))) if len(rows) > 1 else 10**9
        status = np.where(
            pings["flags"].to_numpy()[rows] & Flag.SEABED_DOUBTFUL, Status.UNVERIFIED, Status.GOOD
        ).astype(np.int8)
        status[np.append(np.diff(time_ns) > _BREAK_STEPS * usual_ns, len(rows) > 1)] = Status.NONE
        for column, stem in _LINES.items():
            line = DepthLine(time_ns, pings[column].to_numpy()[rows] + depth_m, status)
            write_evl(outputs.path(f"{stem}{name}.evl"), line)
        place = pd.DataFrame({"time_ns": time_ns, "depth_m": depth_m}, index=rows)
        extents = sounding.extents.join(place, on="ping", how="inner")
        write_evr(outputs.path(f"echoview/schools{name}.evr"), list(_outlines(extents, usual_ns)))


def _names(channels: list[tuple[str, float, str]]) -> list[str]:
    """What tells the files apart. The frequency ties a line to its channel when it is read back."""
    sharing = pd.DataFrame([channel[:2] for channel in channels]).duplicated(keep=False)
    parts = [
        [boat, channel_tag(name) if shared else "", f"{khz:g}kHz" if khz > 0 else ""]
        for (boat, khz, name), shared in zip(channels, sharing, strict=True)
    ]
    return [f"_{n}" if n else "" for n in unique_names(["_".join(filter(None, p)) for p in parts])]


def _transducer_depth_m(sounding: Sounding, boat: Platform, channel: str, rows: Ints) -> Floats:
    if boat.keys.transducer_depth_m is not None:
        return np.full(len(rows), boat.keys.transducer_depth_m)
    by_file = {
        work.label: own["transducer_depth_m"]
        for work in sounding.files
        for own in work.channels
        if own["name"] == channel
    }
    files = sounding.pings["file"].iloc[rows]
    known = np.array([by_file.get(label) for label in files.cat.categories], float)
    depth_m = known[files.cat.codes.to_numpy()]
    if np.isnan(depth_m).any():
        raise EchodropError(
            f"Echoview's lines are depths, and {files[np.isnan(depth_m)].iloc[0]} does not give "
            f"the transducer's. {DEPTH_REMEDY}"
        )
    return depth_m


def _outlines(extents: pd.DataFrame, usual_ns: int) -> Iterator[DepthRegion]:
    """Along each school's top and back along its bottom, reaching just past its end pings."""
    margin_ns = max(round(0.4 * usual_ns) - 2_000_000, 0)
    for school, own in extents.groupby("school"):
        padded = np.r_[0, : len(own), -1]
        time_ns = own["time_ns"].to_numpy()[padded]
        time_ns[[0, -1]] += [-margin_ns, margin_ns]
        top_m, bottom_m = (
            (own[f"{edge}_range_m"] + own["depth_m"]).to_numpy()[padded]
            for edge in ("top", "bottom")
        )
        outline = np.append(time_ns, time_ns[::-1]), np.append(top_m, bottom_m[::-1])
        yield DepthRegion(f"School {school}", "School", RegionType.ANALYSIS, *outline)
