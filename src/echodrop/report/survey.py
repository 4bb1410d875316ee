"""report.html: a survey's results on one page that needs nothing else."""

import struct
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from echodrop.report import b20, fieldwork, maps, raster
from echodrop.report.budget import budgets
from echodrop.report.content import SurveyReport
from echodrop.report.figures import png_uri
from echodrop.report.lengths import histograms
from echodrop.report.page import write_page
from echodrop.report.rows import grouped
from echodrop.report.totals import RULES, Totals
from echodrop.report.wording import amount, plural

_REVIEW_FIRST = 10


class _Echogram(NamedTuple):
    anchor: str
    transect: str
    detail: str
    uri: str
    size: tuple[int, ...]


def write_survey_report(report: SurveyReport, path: Path) -> None:
    """Write the page."""
    tables, settings = report.tables, report.provenance["settings"]
    units, drops = tables["units"], tables["drops_used"]
    links = {(p.pass_name, p.transect): f"echogram-{n}" for n, p in enumerate(report.echograms, 1)}
    pass_maps, dots = maps.survey_maps(report.tracks, units, tables["densities"], drops)
    sections = defaultdict(list)
    for section, key, value in fieldwork.flat_settings(settings):
        sections[section].append((key, value))
    review = tables["review"]
    write_page(
        "survey.html",
        path,
        title=report.name,
        record=report.provenance,
        scopes={name: _scope(own, drops) for name, own in units.groupby("pass", sort=False)},
        notes={
            k: [n for n in report.notes if n.kind == k] for k in ("gap", "warning", "assumption")
        },
        **_estimates(report),
        maps=pass_maps,
        dots=dots,
        map_size=maps.SIZE,
        drop_counts={
            name: fieldwork.drop_counts(drops[drops["pass"] == name]) for name in pass_maps
        },
        drops=fieldwork.drops_table(drops),
        drop_total=len(drops),
        effort=fieldwork.effort_table(tables["areas"], units, drops),
        from_samples=not settings.get("echoview"),
        corrections=fieldwork.corrections_summary(units),
        unit_corrections=fieldwork.corrections_table(units, links),
        unit_total=len(units),
        review=fieldwork.review_table(review[:_REVIEW_FIRST], links),
        more_review=fieldwork.review_table(review[_REVIEW_FIRST:], links),
        echograms=_echograms(report, links),
        echogram_total=len(report.echograms),
        raster=raster,
        channels=fieldwork.channels_table(report.channels),
        uncalibrated=int((~report.channels["calibrated"].astype(bool)).sum()),
        settings=sections,
    )


def _estimates(report: SurveyReport) -> dict[str, Any]:
    tables = report.tables
    totals = Totals(tables["abundance"], tables["uncertainty"])
    stocks = [(name, species) for name, own in totals.stocks.items() for species in own]
    species = list(dict.fromkeys(species for _, species in stocks))
    # Passes of one species lie together, and the most numerous species come first.
    stocks.sort(key=lambda stock: species.index(stock[1]))
    rule = next(iter(tables["abundance"]["covariance"]), "")
    used = report.provenance["settings"].get("b20_used", {})
    return {
        "stocks": stocks,
        "several_regions": len(totals.places) > 1,
        "answers": [totals.answer(name) for name in totals.stocks],
        "zones": {stock: totals.by_zone(*stock) for stock in stocks},
        "rule": RULES.get(rule, rule),
        "rules": [totals.by_rule(name, report.covariance_rules, rule) for name in totals.stocks],
        "passes": [totals.by_pass(name) for name in species],
        "budgets": budgets(tables["uncertainty_budget"], totals),
        "lengths": histograms(tables["length_composition"]),
        "b20_used": used,
        "b20": b20.comparison_tables(tables["b20"], used.get("b20_db")),
        "in_situ": b20.in_situ_table(tables["in_situ_b20"]),
    }


def _scope(units: pd.DataFrame, drops: pd.DataFrame) -> str:
    """When a pass was made, and how much it sampled."""
    days = dict.fromkeys(
        fieldwork.clock(t)[:10] for t in (units["start"].min(), units["end"].max())
    )
    sampled = units[units["distance_m"] > 0]
    return (
        f"{' to '.join(days)}: {plural(sampled['unit'].nunique(), 'transect')} "
        f"({amount(sampled['distance_m'].sum() / 1000, 2)} km) and "
        f"{plural(int((drops['pass'] == units['pass'].iloc[0]).sum()), 'drop')} "
        f"in {plural(sampled['region'].nunique(), 'region')}"
    )


def _echograms(report: SurveyReport, links: fieldwork.Links) -> dict[str, list[_Echogram]]:
    """By pass and region."""
    units = grouped(report.tables["units"], "pass", "unit")
    groups = defaultdict(list)
    for name, transect, image in report.echograms:
        own = units.get((name, transect), [])
        detail = ", ".join(dict.fromkeys(unit.habitat for unit in own))
        if own:
            distance_m = sum(unit.distance_m for unit in own if unit.distance_m > 0)
            detail += (
                f"; {distance_m:,.0f} m sampled from {fieldwork.clock(min(u.start for u in own))}"
            )
        size = struct.unpack(">II", image[16:24]) if image else ()  # a PNG's width and height
        picture = _Echogram(
            links[name, transect], transect, detail, png_uri(image) if image else "", size
        )
        groups[f"Pass {name}" + (f", {own[0].region}" if own else "")].append(picture)
    return groups
