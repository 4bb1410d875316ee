"""What the exports lack, and what cannot be known of them."""

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note, some
from echodrop.survey.exports.pings import Effort, as_ns
from echodrop.survey.exports.settings import EchoviewExports
from echodrop.survey.settings import Acoustics

_USED_KEYS = {
    "integrate_khz", "count_khz", "transducer_depth_m", "clock_offset_s", "nominal_speed_m_s",
}  # fmt: skip
_WITHOUT = {
    "above": "`above_schools` is missing",
    "within": "`within` is missing",
    "tracks": "`above_singles` is missing, and drops are not judged against single fish",
    "schools": "`background` is missing, since no drop is known to be far from them, and tracks "
    "inside schools cannot be left out",
}
_SCALES = ("range", "depth")
_OVERLAP_M = 0.25
_THIN_SHARE = 0.8
_CROSSING_SHARE = 0.25
_ROUTE = Note(
    "assumption",
    "The acoustic data are Echoview's exports. Their calibration, noise removal, lines and "
    "schools are the analyst's, and the cells are taken to hold schools alone.",
)


def unused_notes(acoustics: Acoustics) -> list[Note]:
    """A warning for the keys that only raw files can use."""
    idle = acoustics.model_fields_set - _USED_KEYS
    if acoustics.singles.model_fields_set == {"threshold_db"}:  # The in-situ b20 uses it.
        idle -= {"singles"}
    text = (
        f"With [echoview], these keys of [acoustics] have no effect: {some(sorted(idle), most=30)}."
        " Exports hold whatever Echoview applied: set them there, and export again."
    )
    return [Note("warning", text)] if idle else []


def line_notes(zones: dict[str, pd.DataFrame]) -> list[Note]:
    """`within` must lie under `above`."""
    if len(zones) < 2:
        return []
    above, within = (zones[zone].dropna(subset="nasc") for zone in ("above", "within"))
    both = pd.merge_asof(
        above, within, on="start", tolerance=pd.Timedelta(seconds=1), direction="nearest"
    )

    def below_m(one: str, other: str) -> float:
        """How far a line of `above` lies below a line of `within`."""
        by_range, by_depth = (both[f"{one}_{m}_x"] - both[f"{other}_{m}_y"] for m in _SCALES)
        known = by_range.fillna(by_depth).dropna()
        return known.median() if len(known) else np.nan

    if below_m("top", "bottom") > -_OVERLAP_M:
        raise EchodropError(
            f"The cells of `above` ({above['file'].iloc[0]}) lie under those of `within` "
            f"({within['file'].iloc[0]}). Swap the two keys."
        )
    overlap_m = below_m("bottom", "top")
    text = (
        f"The cells of `within` start {overlap_m:.1f} m above the lower line of `above`. Unless "
        "they are a layer that stands for the exclusion zone, that water is counted twice."
    )
    return [Note("warning", text)] if overlap_m > _OVERLAP_M else []


def coverage_notes(
    keys: EchoviewExports, effort: Effort, tracks: pd.DataFrame, transects: pd.DataFrame | None
) -> list[Note]:
    """Components without their input, in the whole survey or on some transects."""
    notes = [_ROUTE] + [
        Note("gap", f"[echoview] gives no `{key}`: {loss}.")
        for key, loss in _WITHOUT.items()
        if not getattr(keys, key)
    ]
    if nominal := effort.intervals["nominal_speed"].sum():
        text = f"{nominal:,} intervals give no distance. Theirs rests on `nominal_speed_m_s`."
        notes.append(Note("assumption", text))
    if transects is None:
        return notes
    bounds_ns = np.column_stack([as_ns(transects["start"]), as_ns(transects["end"])])
    rows: np.ndarray = np.searchsorted(as_ns(effort.pings["time"]), bounds_ns)
    names = [transects["pass"].to_numpy(), transects["transect"].to_numpy()]

    def on_transects(values: pd.Series) -> pd.Series:
        running = np.append(0, np.cumsum(values))
        return pd.Series(running[rows[:, 1]] - running[rows[:, 0]]).groupby(names, sort=False).sum()

    valid = on_transects(effort.pings["valid"])
    for zone in (zone for zone in ("above", "within") if getattr(keys, zone)):
        known = on_transects(effort.pings[f"nasc_{zone}"].notna())
        thin = (known > 0) & (known < _THIN_SHARE * valid)
        notes += _listed(
            "gap", (known == 0) & (valid > 0), f"no cells of `{zone}`, which is missing"
        )
        notes += _listed("warning", thin, f"cells of `{zone}` for only part, which stands for all")
    if keys.tracks:
        counts = np.ptp(np.searchsorted(as_ns(tracks["time"]), bounds_ns), axis=1)
        empty = (pd.Series(counts).groupby(names, sort=False).sum() == 0) & (valid > 0)
        notes += _listed("warning", empty, "no track, taken as no single fish. Is a file absent?")
    return notes + _crossing_notes(effort, rows)


def _listed(kind: str, marked: pd.Series, text: str) -> list[Note]:
    names = some(f"{transect} (pass {name})" for name, transect in marked.index[marked])
    text = f"Transects {names}: {text}{'' if text.endswith('?') else '.'}"
    return [Note(kind, text)] if marked.any() else []  # type: ignore[arg-type]


def _crossing_notes(effort: Effort, rows: np.ndarray) -> list[Note]:
    """An interval's backscatter is spread evenly, so a long one blurs a stretch's ends."""
    of_ping = np.r_[-1, effort.of_ping, -2]
    cut = of_ping[rows][of_ping[rows] == of_ping[rows + 1]]
    on = np.zeros(len(of_ping) - 1, int)
    np.add.at(on, rows, [1, -1])
    on_transect = effort.of_ping[np.cumsum(on)[:-1] > 0]
    share = np.isin(on_transect, cut).mean() if len(on_transect) else 0.0
    text = (
        f"{share:.0%} of the pings are in intervals that cross the end of a transect or a "
        "stretch. Their backscatter is shared by time; shorter intervals would place it better."
    )
    return [Note("warning" if share > _CROSSING_SHARE else "assumption", text)] if share else []
