"""The design-based index: a stratified mean or ratio for each year."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from echodrop.errors import EchodropError, some
from echodrop.estimation.stratified import (
    Estimate,
    stratified_mean,
    stratified_ratio,
    stratum_ratio,
)
from echodrop.indices.inputs import Inputs, years_text
from echodrop.indices.lengths import Fish, composition, unit_quantities
from echodrop.indices.samples import Survey

VARIANCES = ("smith", "combined")
_FIRST = ["year", "estimate", "se", "cv", "lower", "upper", "total", "total_se", "n", "df"]
_DISAGREEMENT = 1.5


class _Year:
    """One year's units, and the estimators on them."""

    def __init__(self, survey: Survey, year: int, variance: str) -> None:
        self.year, self.combined = year, variance == "combined"
        self.has_effort = survey.sources.effort is not None
        self.strata, self.frame = survey.strata, survey.strata["units"].to_numpy(float)
        units = survey.units[survey.units["year"] == year]
        h = units["h"].to_numpy()
        self.members = [np.flatnonzero(h == index) for index in range(len(self.frame))]
        self.n = np.array([len(rows) for rows in self.members])
        self.units = units.assign(weight=self.frame[h] / self.n[h])

    def split(self, values: pd.Series) -> list[np.ndarray]:
        return [values.to_numpy(float)[rows] for rows in self.members]

    def mean(self, values: pd.Series) -> Estimate:
        return stratified_mean(self.split(values), self.frame)

    def ratio(self, totals: pd.Series, sizes: pd.Series, *, other: bool = False) -> Estimate:
        """By the chosen variance, or the `other` one."""
        parts = self.split(totals), self.split(sizes)
        return stratified_ratio(*parts, self.frame, combined=self.combined != other)

    def rate(self, values: pd.Series) -> Estimate:
        return self.ratio(values, self.units["effort"]) if self.has_effort else self.mean(values)

    def gap(self) -> str:
        """Why the year has no estimate, and the cure."""
        names = self.strata["stratum"]
        lacks = {"no sample": self.n == 0, "only one sample": (self.n == 1) & (self.frame > 1)}
        found = [f"{why} in {some(names[has])}" for why, has in lacks.items() if has.any()]
        if found:
            return "; ".join(found) + ": sample two units in every stratum, or merge strata"
        if not (self.units["value"] > 0).any():
            return "no positive catch: the index is too low to measure, and has no error"
        return ""

    def by_stratum(self) -> pd.DataFrame:
        values, efforts = self.split(self.units["value"]), self.split(self.units["effort"])
        fits = [
            stratum_ratio(y, x, population=size)
            for y, x, size in zip(values, efforts, self.frame, strict=True)
        ]
        table = self.strata[["stratum", "units"]].assign(
            weight=self.frame / self.frame.sum(),
            n=self.n,
            n_positive=[int((y > 0).sum()) for y in values],
            estimate=[fit.value for fit in fits],
            se=[fit.se for fit in fits],
        )
        table.insert(0, "year", self.year)
        return table


def _index_row(year: _Year) -> dict[str, Any]:
    """Smith et al. (2021), equations 1 to 6; without effort, Ault et al. (2018), Table 2."""
    value, effort = year.units["value"], year.units["effort"]
    fit, df = year.rate(value), int((year.n - 1).sum())
    half = stdtrit(max(df, 1), 0.975) * fit.se
    row = {
        "estimate": fit.value,
        "se": fit.se,
        "cv": fit.se / fit.value,
        "lower": max(fit.value - half, 0.0),
        "upper": fit.value + half,
        "total": fit.value * year.frame.sum(),
        "total_se": fit.se * year.frame.sum(),
        "df": df,
    }
    if year.has_effort:
        row |= {"mean_value": year.mean(value).value, "mean_effort": year.mean(effort).value}
        row["other_se"] = year.ratio(value, effort, other=True).se
    return row


def _length_row(year: _Year, fish: Fish, exploited_cm: float | None) -> dict[str, Any]:
    amounts = unit_quantities(year.units, fish)
    names = [name for name in amounts if name != "length_sum_cm"]
    fits = {n: year.rate(amounts[n]) for n in names if exploited_cm or "exploited" not in n}
    # With no fish in the phase the estimate would be 0 with an error of 0.
    fits = {name: fit for name, fit in fits.items() if fit.value > 0}
    parts = amounts["length_sum_cm"], amounts["exploited"]
    length = year.ratio(*parts)  # Ault et al. (2018), equations T-11 and T-12
    measured = fish.means["exploited"].reindex(year.units.index)
    if (measured > 0).sum() < 2:
        length = length._replace(variance=np.nan)
    row: dict[str, Any] = {"other_length_se": year.ratio(*parts, other=True).se}
    for name, fit in (fits | {"mean_length_cm": length}).items():
        row |= {name: fit.value, f"{name}_se": fit.se}
    value = year.units["value"] * year.units["weight"]
    return row | {"unmeasured_share": value[measured.isna()].sum() / value.sum()}


def _length_columns(fish: Fish | None, exploited_cm: float | None) -> list[str]:
    if fish is None:
        return []
    names = [n for n in ("biomass_kg", "exploited", "exploited_biomass_kg") if n in fish.means]
    names = [n for n in names if exploited_cm or "exploited" not in n] + ["mean_length_cm"]
    return [*(name + end for name in names for end in ("", "_se")), "unmeasured_share"]


def survey_index(
    survey: Survey,
    inputs: Inputs,
    *,
    variance: str,
    fish: Fish | None = None,
    exploited_cm: float | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables index and by_stratum, and with `fish`, length_composition."""
    rows, strata, lengths = [], [], []
    for year in (_Year(survey, name, variance) for name in survey.years):
        row = {"year": year.year, "n": len(year.units), "gap": year.gap()}
        if not row["gap"]:
            row |= _index_row(year)
            if fish is not None and year.units.index.isin(fish.means.index).any():
                row |= _length_row(year, fish, exploited_cm)
                lengths.append(composition(year.units, fish))
        rows.append(row)
        strata.append(year.by_stratum())
    index = pd.DataFrame(rows)
    note_gaps(index, survey.sources.samples, inputs)
    index["relative"] = index["estimate"] / index["estimate"].mean()
    columns = [*_FIRST, "relative", *(["mean_value", "mean_effort"] * bool(survey.sources.effort))]
    columns += _length_columns(fish, exploited_cm)
    index = index.reindex(columns=[*columns, "gap", "other_se", "other_length_se"])
    _note_doubts(index, variance, inputs)
    if fish is not None:
        _note_lengths(index[index["gap"] == ""], inputs)
    tables = {
        "index": index[[*columns, "gap"]].astype({"df": "Int64"}),
        "by_stratum": pd.concat(strata),
    }
    return tables | ({"length_composition": pd.concat(lengths)} if lengths else {})


def note_gaps(index: pd.DataFrame, path: object, inputs: Inputs) -> None:
    """Name each year that has no estimate, and refuse an index of such years alone."""
    texts = [
        f"No estimate{years_text(rows['year'].tolist(), ' for ')}: {gap}."
        for gap, rows in index[index["gap"] != ""].groupby("gap", sort=False)
    ]
    if (index["gap"] != "").all():
        raise EchodropError(*(f"{path}: {text}" for text in texts[:10]))
    for text in texts:
        inputs.note("gap", text)


def _note_doubts(index: pd.DataFrame, variance: str, inputs: Inputs) -> None:
    def where(mask: pd.Series) -> str:
        return years_text(index["year"][mask].tolist())

    if (cut := index["lower"] == 0).any():
        text = (
            f"The t interval is cut at zero{where(cut)}: too few units hold the fish to trust it."
        )
        inputs.note("warning", text)
    if (exact := index["se"] <= 1e-12 * index["estimate"]).any():
        text = (
            f"The error is zero{where(exact)}: every stratum is a census, or its units are alike."
        )
        inputs.note("warning", text)
    other = "smith" if variance == "combined" else "combined"
    for own, rival, what in (
        ("se", "other_se", "the index, since effort"),
        ("mean_length_cm_se", "other_length_se", "mean length, since the number of fish"),
    ):
        ratio = index[rival] / index.get(own, np.nan)
        if (far := (ratio > _DISAGREEMENT) | (ratio < 1 / _DISAGREEMENT)).any():
            span = " to ".join(dict.fromkeys(f"{r:.2g}" for r in ratio[far].agg(["min", "max"])))
            inputs.note(
                "warning" if variance == "smith" else "assumption",
                f"--variance {other} gives {span} times this error{where(far)} for {what} differs "
                "among strata. Only combined allows for that.",
            )


def _note_lengths(index: pd.DataFrame, inputs: Inputs) -> None:
    share, years = index["unmeasured_share"], index["year"]
    if share.isna().any():
        text = f"No fish was measured{years_text(years[share.isna()].tolist())}"
        inputs.note("gap", f"{text}, so there is nothing there that rests on lengths.")
    if (few := share.notna() & index["mean_length_cm_se"].isna()).any():
        text = f"Fewer than two units measured fish of the sizes used{years_text(list(years[few]))}"
        inputs.note("gap", f"{text}, so mean length has no error, and biomass too small a one.")
    if (share > 0).any():
        inputs.note(
            "warning" if share.max() > 0.5 else "assumption",
            f"Up to {share.max():.0%} of a year's fish were in units with no lengths "
            "(unmeasured_share). They take their stratum's lengths, or else their year's.",
        )
