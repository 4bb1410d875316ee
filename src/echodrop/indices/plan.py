"""A plan for the next survey: each way to stratify it, ranked by the units that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, some
from echodrop.estimation.stratified import residual_variance
from echodrop.indices.allocation import Design
from echodrop.indices.inputs import NO_YEAR, Inputs
from echodrop.indices.samples import Sources, read_survey

UNSTRATIFIED = "none"
_FEW_UNITS = 10


@dataclass(frozen=True)
class Pilot:
    """The survey that a plan is made from."""

    strata: pd.DataFrame
    """By position: size, and units in the frame, which may be infinite."""
    groupings: dict[str, pd.Series]
    """For each candidate, the name that it gives to each of the strata. The first is theirs."""
    units: pd.DataFrame
    """h, value, effort, and optionally distance_m."""


def pilot_from_samples(
    sources: Sources, inputs: Inputs, *, candidates: Sequence[str], years: Sequence[int]
) -> Pilot:
    """Camera or fishing samples. A candidate is a column of the strata, or several joined by :."""
    parts = {name: [part.strip() for part in name.split(":")] for name in candidates}
    headers = list(dict.fromkeys(header for own in parts.values() for header in own))
    survey = read_survey(sources, inputs, groupings=headers)
    known = [year for year in survey.years if year != NO_YEAR]
    if unknown := sorted(set(years) - set(known)):
        there = some(known, most=20) or "none"
        raise EchodropError(f"{sources.samples} has no year {some(unknown)}. Known: {there}.")
    if len(used := sorted(set(years or known))) > 1:
        inputs.note(
            "assumption",
            f"The years {some(used)} are pooled, so changes between them count as spread. "
            "--year picks some.",
        )
    groupings = {"stratum": survey.strata["stratum"]}
    for name, own in parts.items():
        columns = [f"group{headers.index(header)}" for header in own]
        groupings[name] = survey.strata[columns].agg("/".join, axis=1)
    units = survey.units[survey.units["year"].isin(years)] if years else survey.units
    return Pilot(survey.strata.assign(size=survey.strata["units"]), groupings, units)


def _spreads(pilot: Pilot, names: pd.Series, combined: bool) -> pd.DataFrame:
    """For each stratum of a candidate: its size, its units sampled, and their mean and SD."""
    h = pilot.units["h"].to_numpy()
    # Merged strata were sampled unevenly, so each unit counts for the part that it stands for.
    weight = pilot.strata["size"].to_numpy()[h] / np.bincount(h)[h]
    groups = dict(list(pilot.units.assign(weight=weight).groupby(names.to_numpy()[h])))
    table = pilot.strata.groupby(names.rename("stratum"), sort=False)[["size", "units"]].sum()
    table["weight"] = table["size"] / table["size"].sum()
    table["sampled"] = [len(groups.get(name, ())) for name in table.index]
    if (table["sampled"] < np.minimum(table["units"], 2)).any():
        return table
    samples = [groups[name] for name in table.index]
    y, x = (
        np.array([np.average(own[column], weights=own["weight"]) for own in samples])
        for column in ("value", "effort")
    )
    frame_x = table["weight"] @ x
    ratio = table["weight"] @ y / frame_x
    variances = [
        residual_variance(
            own["value"].to_numpy(),
            own["effort"].to_numpy(),
            ratio,
            frame_x if combined else None,
            own["weight"].to_numpy(),
        )
        for own in samples
    ]
    table = table.assign(estimate=y / x, sd=np.sqrt(np.nan_to_num(variances)))
    if "distance_m" in pilot.units:
        table["mean_distance_m"] = [own["distance_m"].mean() for own in samples]
    return table.assign(spread=table["sd"] / ratio)


def _allocated(table: pd.DataFrame, cv: float, size: int | None) -> dict[str, Any]:
    """One candidate's summary, with its allocation under "table" or the reason for none."""
    if "spread" not in table:
        few = table.index[table["sampled"] < np.minimum(table["units"], 2)]
        return {"gap": f"fewer than two samples in {some(few)}"}
    if not table["spread"].max() > 1e-12:
        return {"gap": "its units do not vary, so there is no spread to plan from"}
    design = Design(*(table[column].to_numpy(float) for column in ("weight", "spread", "units")))
    least, most = (bound.sum(dtype=float) for bound in design.bounds)
    if size is not None and not least <= size <= most:
        limit = f"at least {least:,.0f}" if size < least else f"at most {most:,.0f}"
        return {"gap": f"--n is {size:,}, and its strata take {limit} units"}
    planned = design.for_cv(cv) if size is None else design.for_size(size)
    table = table.assign(share=design.shares, planned=planned)
    if "mean_distance_m" in table:
        table = table.rename(columns={"size": "area_m2"}).drop(columns="units")
        table["planned_distance_m"] = table.pop("mean_distance_m") * planned
    table = table.drop(columns=["spread", "size"], errors="ignore")
    summary = {"n_star": design.n_star(cv), "planned": planned.sum(), "cv": design.cv(planned)}
    return summary | {"gap": "", "table": table.reset_index()}


def plan(
    pilot: Pilot, inputs: Inputs, *, cv: float, size: int | None, combined: bool
) -> dict[str, pd.DataFrame]:
    """The tables stratifications and allocation, the best candidate first."""
    if not (pilot.units["value"] > 0).any():
        raise EchodropError("There is no positive catch to plan from. Choose other samples.")
    groupings = pilot.groupings | {UNSTRATIFIED: pd.Series("all", pilot.strata.index)}
    rows: list[dict[str, Any]] = []
    splits = set()
    for name, names in groupings.items():
        if (split := tuple(pd.factorize(names)[0])) in splits:
            continue
        splits.add(split)
        table = _spreads(pilot, names, combined)
        rows.append({"stratification": name, "strata": len(table)} | _allocated(table, cv, size))
    gaps = [f'No plan for "{row["stratification"]}": {row["gap"]}.' for row in rows if row["gap"]]
    if len(gaps) == len(rows):
        raise EchodropError(*gaps)
    for text in gaps:
        inputs.note("gap", text)
    rows.sort(key=lambda row: row.get("n_star", np.inf))
    tables = {row["stratification"]: row.pop("table") for row in rows if "table" in row}
    ranking = pd.DataFrame(rows)[["stratification", "strata", "n_star", "planned", "cv", "gap"]]
    ranking.insert(0, "rank", ranking["n_star"].rank(method="first").astype("Int64"))
    _note_doubts(pilot, next(iter(tables.values())), inputs)
    allocation = pd.concat(tables, names=["stratification"]).reset_index(0).reset_index(drop=True)
    return {"stratifications": ranking.astype({"planned": "Int64"}), "allocation": allocation}


def _note_doubts(pilot: Pilot, best: pd.DataFrame, inputs: Inputs) -> None:
    names = next(iter(pilot.groupings.values()))
    if len(unseen := names[~names.index.isin(pilot.units["h"])]):
        inputs.note(
            "warning",
            f"Nothing was sampled in {some(unseen)}. A stratum that takes it in is assumed to be "
            "like its sampled part.",
        )
    if len(few := best["stratum"][best["sampled"] < _FEW_UNITS]):
        inputs.note(
            "warning",
            f"The SD of {some(few)} rests on fewer than {_FEW_UNITS} units. It is rough and most "
            "often too low, so the plan is too, and the ranking favours fine strata.",
        )
    if len(flat := best["stratum"][(best["sd"] == 0) & (best["sampled"] > 1)]):
        text = f"The units in {some(flat)} were all alike, so it gets only two. Consider more."
        inputs.note("warning", text)
