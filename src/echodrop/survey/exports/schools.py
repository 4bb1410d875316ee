"""The analyst's schools: where they lie along the track, and which fish are in them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.sounders.echoview.analyses import read_region_table
from echodrop.sounders.echoview.evr import DepthRegion, RegionType, read_evr
from echodrop.survey.edit_files import is_echoview
from echodrop.survey.exports.pings import Effort, as_ns

_OUTSIDE_SHARE = 0.1


def read_schools(
    files: Mapping[Path, str], *, date_order: str | None, clock_offset_ns: int
) -> tuple[list[DepthRegion], list[Note]]:
    """Every analysis region, once, in UTC and in order of time."""
    schools: dict[bytes, DepthRegion] = {}
    others, notes = 0, []
    for path, label in files.items():
        if is_echoview(path, ".evr", b"EVRG"):
            regions = read_evr(path, date_order=date_order)
        else:
            regions = _boxes(path, date_order)
            text = f"{label} gives no outlines: a school is a box of its mean depth and height."
            notes.append(Note("assumption", text))
        for region in regions:
            if region.type == RegionType.ANALYSIS and len(region.time_ns):
                moved = region._replace(time_ns=region.time_ns + clock_offset_ns)
                schools[region.time_ns.tobytes() + region.depth_m.tobytes()] = moved
            else:
                others += 1
    classes = Counter(school.class_name for school in schools.values())
    tally = some(f'{count:,} of class "{name}"' for name, count in classes.most_common())
    text = f"Every analysis region is taken for a school: {tally or 'there are none'}."
    text += f" {others:,} regions of other types are not used." if others else ""
    notes += [Note("assumption", text)] if files else []
    return sorted(schools.values(), key=lambda school: school.time_ns.min()), notes


def _boxes(path: Path, date_order: str | None) -> list[DepthRegion]:
    table = read_region_table(path, date_order=date_order)
    if len(empty := table[table[["depth", "tall"]].isna().any(axis=1)]):
        raise EchodropError(
            f"{path}, row {empty.index[0]}: the region has no Depth_mean or Height_mean. Take it "
            "out, or give the regions as an EVR file."
        )
    return [
        DepthRegion(
            f"Region {row.region:g}",
            "any",
            RegionType.ANALYSIS,
            np.repeat([row.start.value, row.end.value], 2),
            row.depth + row.tall * np.array([-0.5, 0.5, 0.5, -0.5]),
        )
        for row in table.itertuples()
    ]


def _spans(schools: Sequence[DepthRegion]) -> NDArray[np.int64]:
    return np.array([(s.time_ns.min(), s.time_ns.max()) for s in schools], np.int64).reshape(-1, 2)


def school_tables(
    schools: Sequence[DepthRegion], effort: Effort
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The schools that have cells, and each one's pings."""
    spans_ns, time_ns = _spans(schools), as_ns(effort.pings["time"])
    first, last = (effort.nearest_ping(ends_ns) for ends_ns in spans_ns.T)
    first = np.where(first < 0, np.searchsorted(time_ns, spans_ns[:, 0]), first)
    last = np.where(last < 0, np.searchsorted(time_ns, spans_ns[:, 1]) - 1, last)
    kept = np.flatnonzero(last >= first)
    first, last, counts = first[kept], last[kept], (last - first + 1)[kept]
    limits_m = np.array([(s.depth_m.min(), s.depth_m.max()) for s in schools]).reshape(-1, 2)
    top_m, bottom_m = limits_m[kept].T
    along_m = np.append(0, np.cumsum(effort.pings["distance_m"].to_numpy(float)))
    table = effort.placed((first + last) // 2).drop(columns="time")
    table.insert(0, "school", np.arange(len(kept)))
    table = table.assign(
        start=spans_ns[kept, 0].view("datetime64[ns]"),
        end=spans_ns[kept, 1].view("datetime64[ns]"),
        pings=counts,
        top_range_m=top_m - effort.transducer_depth_m,
        bottom_range_m=bottom_m - effort.transducer_depth_m,
        length_m=along_m[last + 1] - along_m[first],
        height_m=bottom_m - top_m,
        **dict.fromkeys(["area_m2", "sv_mean_db", "nasc", "nasc_within"], np.nan),
    )
    school = np.repeat(np.arange(len(kept)), counts)
    ping = np.arange(len(school)) + (first + counts - np.cumsum(counts))[school]
    return table, pd.DataFrame({"school": school, "ping": ping})


def outside_notes(extents: pd.DataFrame, effort: Effort) -> list[Note]:
    """Backscatter in intervals that no school touches shows that cells hold more than schools."""
    amount = np.nan_to_num((effort.pings["nasc_above"] * effort.pings["distance_m"]).to_numpy())
    outside = amount[~np.isin(effort.of_ping, effort.of_ping[extents["ping"]])].sum()
    if outside <= _OUTSIDE_SHARE * amount.sum():
        return []
    text = (
        f"{outside / amount.sum():.0%} of the backscatter in `above` lies in intervals with no "
        "school. If the cells were not masked to the schools, plankton counts as fish and single "
        "fish count twice. If regions are missing, drops near them pass for background."
    )
    return [Note("warning", text)]


def in_schools(
    schools: Sequence[DepthRegion], time_ns: NDArray[np.int64], depth_m: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Which points, in order of time, lie in a school or on its outline."""
    import shapely

    inside = np.zeros(len(time_ns), bool)
    for school, (start_ns, end_ns) in zip(schools, _spans(schools), strict=True):
        rows = slice(*np.searchsorted(time_ns, [start_ns, end_ns + 1]))
        if rows.stop > rows.start and len(school.time_ns) > 2:
            outline = shapely.Polygon(np.c_[(school.time_ns - start_ns) / 1e9, school.depth_m])
            at_s = (time_ns[rows] - start_ns) / 1e9
            inside[rows] |= shapely.intersects_xy(outline, at_s, depth_m[rows])
    return inside
