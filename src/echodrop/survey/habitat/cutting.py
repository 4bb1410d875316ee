"""Cut transects where they cross a boundary."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.survey.project import Project
from echodrop.survey.units import at_frequency

if TYPE_CHECKING:
    from echodrop.survey.habitat.strata import HabitatMap

Rows = NDArray[np.intp]
# What a run of pings has in place of a stratum. The first is the map's own answer.
_OFF_MAP, _UNPLACED = -1, -2
_STEADYING_S = 4.0
# A deck log's time for a crossing is not exact, and less than this is no disagreement.
_LOG_SLACK_M = 20.0
_SHARED_INTERVALS = Note(
    "assumption",
    "An exported interval that crosses a boundary of the map gives its mean backscatter to both "
    "sides. Export intervals much shorter than the habitat's patches.",
)


def cut_transects(
    project: Project, transects: pd.DataFrame, pings: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each stretch in one stratum. Without a map, the transects as they are."""
    habitat = project.habitat
    if habitat is None:
        return transects, []
    rows_of = list(_pings_by_row(transects, pings, project.file.acoustics.integrate_khz))
    runs = _runs(habitat, transects, pings, rows_of)
    if not runs["pings"].any():
        return transects, []  # The fault is in the times, and the caller says so.
    row, stratum = runs["row"].to_numpy(), runs["stratum"].to_numpy()
    own = habitat.stratum_named(transects)[row]
    runs["from_table"] = (stratum == _UNPLACED) & (own >= 0)
    runs["differs"] = (stratum >= 0) & ~habitat.agreement(transects)[row, stratum.clip(0)]
    runs["stratum"] = stratum = np.where(runs["from_table"], own, stratum)
    runs[["pass", "transect"]] = transects[["pass", "transect"]].to_numpy()[row]
    if not ((stratum >= 0) & (runs["pings"] > 0)).any():
        astray = pings.iloc[np.concatenate(rows_of) if (stratum == _OFF_MAP).any() else []]
        raise _nothing_placed(project, habitat, astray)
    # A transect that comes back into a stratum is one unit there, so its stretches add up.
    unit_m = runs.groupby(["pass", "transect", "stratum"])["distance_m"].transform("sum")
    shortest_m = habitat.settings.minimum_length_m
    runs["short"] = (stratum >= 0) & (unit_m < shortest_m) & (runs["pings"] > 0)
    kept = runs[(stratum >= 0) & ~runs["short"]]
    if not kept["pings"].any():
        raise EchodropError(
            f"{project.path}: no transect runs for {shortest_m:g} m in one stratum of "
            f"{habitat.path.name}. Lower `minimum_length_m` under [habitat]."
        )
    stretches = transects.iloc[kept["row"]].reset_index(drop=True)
    for key in ("start", "end"):
        stretches[key] = kept[key].to_numpy().astype("datetime64[ns]")
    notes = _notes(habitat, runs) + ([_SHARED_INTERVALS] if project.file.echoview else [])
    return habitat.named(stretches, kept["stratum"].to_numpy()), notes


def _nanoseconds(times: pd.Series) -> NDArray[np.int64]:
    return times.to_numpy("datetime64[ns]").view(np.int64)


def _pings_by_row(transects: pd.DataFrame, pings: pd.DataFrame, khz: float) -> Iterator[Rows]:
    """The integrated pings of each row in time order, with enough on either side to steady them."""
    time_ns, integrated = _nanoseconds(pings["time"]), at_frequency(pings, khz)
    boats = {}
    for name in transects["platform"].unique():
        rows = np.flatnonzero(integrated & (pings["platform"] == name).to_numpy())
        rows = rows[np.argsort(time_ns[rows], kind="stable")]
        boats[name] = rows, time_ns[rows]
    spans = np.column_stack([_nanoseconds(transects[key]) for key in ("start", "end")])
    spans += np.array([-1, 1]) * round((_STEADYING_S + 1) * 1e9)
    for name, span in zip(transects["platform"], spans, strict=True):
        rows, own_ns = boats[name]
        yield rows[slice(*np.searchsorted(own_ns, span))]


def _steadied(time_s: NDArray[np.float64], xy: NDArray[np.float64]) -> NDArray[np.float64]:
    """A running mean of positions. It calms GPS jitter, and moves no crossing of a straight run.

    To merge short stretches into their neighbours would give a small reef's fish to the sand.
    """
    known = np.isfinite(xy).all(axis=1)
    if known.any():
        at_s, place = time_s[known], xy[known] @ [1, 1j]
        half_s = np.minimum(np.minimum(at_s - at_s[0], at_s[-1] - at_s), _STEADYING_S)
        around = [np.interp(at_s + part * half_s, at_s, place) for part in np.linspace(-1, 1, 9)]
        mean = np.mean(around, axis=0)
        xy[known] = np.column_stack([mean.real, mean.imag])
    return xy


def _runs(
    habitat: "HabitatMap", transects: pd.DataFrame, pings: pd.DataFrame, rows_of: list[Rows]
) -> pd.DataFrame:
    """Each row's runs of pings in one stratum. They meet halfway between two pings."""
    time_ns = _nanoseconds(pings["time"])
    latitude, longitude, width_m = (
        pings[key].to_numpy() for key in ("latitude", "longitude", "distance_m")
    )
    spans = zip(_nanoseconds(transects["start"]), _nanoseconds(transects["end"]), strict=True)
    found = []
    for row, (near, (start_ns, end_ns)) in enumerate(zip(rows_of, spans, strict=True)):
        own = slice(*np.searchsorted(time_ns[near], [start_ns, end_ns]))
        if not len(rows := near[own]):
            found.append((row, start_ns, end_ns, _UNPLACED, 0, 0.0))
            continue
        own_ns, xy = time_ns[rows], habitat.plane.xy(latitude[near], longitude[near])
        xy = _steadied((time_ns[near] - start_ns) / 1e9, xy)[own]
        stratum = np.where(np.isnan(latitude[rows]), _UNPLACED, habitat.stratum_at_xy(xy))
        cuts = np.flatnonzero(np.diff(stratum)) + 1
        bounds = [start_ns, *(own_ns[cuts] - (own_ns[cuts] - own_ns[cuts - 1]) // 2), end_ns]
        first = np.append(0, cuts)
        counts = np.diff(first, append=len(rows))
        lengths_m = np.add.reduceat(np.nan_to_num(width_m[rows].astype(float)), first)
        runs = zip(bounds[:-1], bounds[1:], stratum[first], counts, lengths_m, strict=True)
        found += [(row, *run) for run in runs]
    return pd.DataFrame(found, columns=["row", "start", "end", "stratum", "pings", "distance_m"])


def _nothing_placed(project: Project, habitat: "HabitatMap", pings: pd.DataFrame) -> EchodropError:
    latitude, longitude = pings[["latitude", "longitude"]].dropna().to_numpy(float).T
    if len(latitude):
        why = habitat.why_missed(latitude, longitude)
        return EchodropError(f"No ping of any transect lies on {habitat.path.name}. {why}")
    return EchodropError(
        f"The transects' pings have no GPS position, so {habitat.path.name} cannot cut them. Give "
        f"each stretch its region and habitat in {project.source('transects')}."
    )


def _notes(habitat: "HabitatMap", runs: pd.DataFrame) -> list[Note]:
    """How far each transect ran where the map could not place it, or placed it otherwise."""
    name, unplaced = habitat.path.name, runs["stratum"] == _UNPLACED
    several = runs.groupby("transect")["pass"].transform("nunique") > 1
    label = runs["transect"].where(~several, runs["transect"] + " of pass " + runs["pass"])
    habitats = habitat.strata["habitat"].to_numpy()[runs["stratum"].clip(lower=0)]
    heard = runs["pings"] > 0
    differing_m = runs["distance_m"].where(runs["differs"], 0).groupby(label).transform("sum")
    findings = [
        ("gap", runs["stratum"] == _OFF_MAP, label,
         f"lie outside every stratum of {name}, and are left out"),
        ("gap", unplaced & heard, label,
         "have no GPS position, and are left out. To use them, give their rows a region and "
         "habitat of the map"),
        ("assumption", runs["from_table"] & heard, label,
         "have no GPS position, and keep the stratum in the transects table"),
        ("assumption", runs["short"], label + " in " + habitats,
         f"are left out, as parts of under {habitat.settings.minimum_length_m:g} m in their "
         "stratum (`minimum_length_m`)"),
        ("warning", runs["differs"] & (differing_m > _LOG_SLACK_M), label,
         f"take a stratum from {name} that is not the one in the transects table"),
    ]  # fmt: skip
    notes = []
    for kind, chosen, names, text in findings:
        lengths_m = runs["distance_m"][chosen].groupby(names[chosen]).sum()
        if len(lengths_m):
            lengths_m = lengths_m.sort_values(ascending=False, kind="stable")
            listed = some(f"{one} ({length_m:,.0f} m)" for one, length_m in lengths_m.items())
            share = f"{lengths_m.sum():,.0f} m of the transects' {runs['distance_m'].sum():,.0f} m"
            notes.append(Note(kind, f"{share} {text}: {listed}."))  # type: ignore[arg-type]
    if (silent := unplaced & ~heard).any():
        text = (
            "Transects with rows that have no pings, and so no place on the map. Check their "
            f"times, the time zone and the list of files: {some(label[silent].unique())}."
        )
        notes.append(Note("gap", text))
    return notes
