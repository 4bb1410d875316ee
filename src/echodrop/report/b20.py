"""The estimate under each b20: tables for the report, a figure, and sheets for reviewers."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from echodrop.report.fieldwork import flat_settings
from echodrop.report.figures import INK, MUTED, SERIES, styled_figure
from echodrop.report.page import Cell, Span, Table
from echodrop.report.rows import (
    BIOMASS,
    NUMBER,
    ZONES,
    Quantity,
    grouped,
    keyed,
    leading,
    places_of,
    records,
    stocks_of,
)
from echodrop.report.wording import MISSING, amount, cure, fixed, is_known, percent

_NAMES = {"mean": "Published mean", "in_situ": "In situ", "survey": "This survey's own"}
_MOST_PANELS = 24


def _name(alternative: str) -> str:
    return _NAMES.get(alternative, alternative)


def _series(alternative: str) -> int:
    return {"mean": 0, "survey": 0, "in_situ": 1}.get(alternative, 4)


def _totals(b20: pd.DataFrame) -> dict[tuple[str, str], list[Any]]:
    """For each pass and species, the total of all regions under each b20, lowest b20 first."""
    totals = b20[(b20["scope"] == "combined") & (b20["zone"] == "total")]
    found = grouped(totals.sort_values("b20_db", kind="stable"), "pass", "species")
    return {(n, s): found[n, s] for n, species in stocks_of(b20).items() for s in species}


def _measures(row: Any, quantity: Quantity) -> tuple[float, float, float]:
    """The estimate, its standard error, and its change as a share."""
    prefix = "biomass_" if quantity is BIOMASS else ""
    change = getattr(row, f"{prefix}change_from_mean_percent") / 100
    return getattr(row, quantity.column), getattr(row, f"{quantity.column}_se"), change


def _reach(rows: list[Any], quantity: Quantity) -> float:
    ends = [v + (se if is_known(se) else 0) for v, se, _ in (_measures(r, quantity) for r in rows)]
    return max(filter(is_known, ends), default=0) or 1


def _used(rows: list[Any], used_db: Any) -> str:
    """The alternative that the survey's own results rest on."""
    same = [row.alternative for row in rows if row.b20_db == used_db]
    return next((name for name in ("survey", "mean", *same) if name in same), "")


def comparison_tables(b20: pd.DataFrame, used_db: Any) -> dict[tuple[str, str], Table]:
    """By pass and species."""
    tables = {}
    for (name, species), rows in _totals(b20).items():
        quantity = leading([row.biomass_t for row in rows])
        headers: list[Cell | str] = [
            Cell("Source", "b20"),
            Cell(quantity.name, "± SE"),
            "Change",
            "",
        ]
        table = Table(headers, "lrrg", caption=f"{species}, pass {name}")
        reach, used = _reach(rows, quantity), _used(rows, used_db)
        for row in rows:
            value, se, change = _measures(row, quantity)
            ends = (
                (max(value - se, 0) / reach, (value + se) / reach) if is_known(se) else (None,) * 2
            )
            bar = Span(value / reach, ends[0], ends[1], _series(row.alternative), bar=True)
            chosen = row.alternative == used
            table.add(
                Cell(_name(row.alternative), f"{fixed(row.b20_db, 2)} dB" + ", used" * chosen),
                Cell(quantity.text(value), f"± {quantity.text(se)}", table.mark(row)),
                percent(change, 1, signed=True),
                Cell(span=bar) if is_known(value) else "",
                style="total" * chosen,
            )
        tables[name, species] = table
    return tables


def in_situ_table(in_situ: pd.DataFrame) -> Table:
    """Each frequency's in-situ b20, or why there is none."""
    samples = ["Fish tracked", "Fish measured", "Threshold bias (dB)"]
    table = Table(["Pass", "kHz", Cell("b20 (dB)", "95% interval"), *samples], "lrrrrr")
    for row in records(in_situ):
        mark = (
            table.gaps.setdefault(cure(row.reason), f"†{len(table.gaps) + 1}") if row.reason else ""
        )
        ends = f"{fixed(row.lower_db, 2)} to {fixed(row.upper_db, 2)}"
        table.add(
            row.pass_,
            f"{row.frequency_khz:g}",
            Cell(fixed(row.b20_db, 2), ends * is_known(row.lower_db), mark),
            fixed(row.fish),
            fixed(row.fish_measured),
            fixed(row.threshold_bias_db, 2, signed=True),
        )
    return table


def write_b20_figure(b20_table: pd.DataFrame, path: Path) -> None:
    """A PNG with a panel for each pass and species: the total under each b20."""
    totals = _totals(b20_table)
    shown = list(totals.items())[:_MOST_PANELS]
    across = 1 if len(shown) <= 1 else 2
    down = max(-(-len(shown) // across), 1)
    bars = max(map(len, totals.values()), default=1)
    khz = " and ".join(f"{value:g}" for value in b20_table["frequency_khz"].unique())
    base = "published mean" if (b20_table["alternative"] == "mean").any() else "survey's own value"
    caption = f"All regions and zones, ± one standard error.\nChanges are from the {base}."
    if len(shown) < len(totals):
        caption += f" {len(totals) - len(shown)} more panels are left out: see b20.csv."
    with styled_figure(6.6 * across, 0.9 + down * (1.1 + 0.3 * bars)) as figure:
        figure.suptitle(f"The estimate under each b20 at {khz} kHz", fontweight="bold", size=13)
        figure.supxlabel(caption, color=MUTED, size=9)
        for at, ((name, species), rows) in enumerate(shown, 1):
            whole = "" if all(row.complete for row in rows) else " (incomplete)"
            title = f"{_short(species, 30)}, pass {_short(name, 12)}{whole}"
            _draw_bars(figure.add_subplot(down, across, at), rows, title)
        figure.savefig(path, format="png", metadata={"Software": None})


def _short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def _draw_bars(axes: Any, rows: list[Any], title: str) -> None:
    quantity = leading([row.biomass_t for row in rows])
    values, errors, changes = zip(*(_measures(row, quantity) for row in rows), strict=True)
    colours = [SERIES[_series(row.alternative)] for row in rows]
    axes.barh(range(len(rows)), values, 0.65, xerr=errors, color=colours, ecolor=INK)
    labels = [f"{_short(_name(r.alternative), 24)}, {fixed(r.b20_db, 2)} dB" for r in rows]
    axes.set_yticks(range(len(rows)), labels)
    reach = _reach(rows, quantity)
    for at, (value, change) in enumerate(zip(values, changes, strict=True)):
        text = f"{amount(value, rounded=True)} ({percent(change, 1, signed=True)})"
        text = text.removesuffix(f" ({MISSING})") if is_known(value) else "no estimate"
        axes.text(1.02, at, text, va="center", size=9, transform=axes.get_yaxis_transform())
    axes.set(
        xlim=(0, 1.02 * reach), ylim=(len(rows) - 0.4, -0.6), xlabel=quantity.name, title=title
    )
    axes.locator_params(axis="x", nbins=3)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def b20_sheets(
    b20_table: pd.DataFrame,
    in_situ_table: pd.DataFrame,
    provenance_record: Mapping[str, Any],
    *,
    citations: Mapping[str, str] | None = None,
) -> dict[str, pd.DataFrame]:
    """The reviewers' workbook, by sheet. `citations` gives each published study's reference."""
    record = provenance_record
    sheets = {"Summary": _summary(b20_table, record["settings"].get("b20_used", {}).get("b20_db"))}
    for number, (name, rows) in enumerate(b20_table.groupby("alternative", sort=False), 1):
        sheets[f"{number} {_name(name)}"] = _table_2(rows)
    notes = [note.partition(": ")[::2] for note in record["notes"]]
    about = [(key, str(record[key])) for key in ("program", "version", "command", "created")]
    settings = [("", *item) for item in about] + list(flat_settings(record["settings"]))
    return sheets | {
        "In situ": in_situ_table,
        "All rows": b20_table,
        "Sources": _sources(b20_table, citations or {}),
        "Notes": _wrapped([*_READING, *notes]),
        "Settings": pd.DataFrame(settings, columns=["Section", "Setting", "Value"]),
        "Inputs": pd.DataFrame(record["inputs"], columns=["path", "sha256"]),
    }


_READING = (
    ("reading", "Only the integrated frequency's b20 varies. Counted single fish and background "
     "fish are the same under every alternative."),
    ("reading", "SD is area times the SD among units, as Oregon published it, and SE the standard "
     "error. Neither includes the error of b20 or of the calibration."),
    ("reading", "Combined is the sum of the regions. Pooled is one mean density for each habitat, "
     "times its whole area. An empty cell is missing, not zero."),
)  # fmt: skip


def _wrapped(notes: list[tuple[str, str]]) -> pd.DataFrame:
    """A line a row, since a cell shows only what fits on the screen."""
    rows = [
        (kind if at == 0 else "", line)
        for kind, text in notes
        for at, line in enumerate(textwrap.wrap(text, 130))
    ]
    return pd.DataFrame(rows, columns=["Kind", "Note"])


def _tidy(value: float, decimals: int) -> float:
    """Rounded for reading, but to three figures at least. "All rows" has every digit."""
    return round(value, decimals) if abs(value) >= 10 ** (2 - decimals) else float(f"{value:.3g}")


def _summary(b20: pd.DataFrame, used_db: Any) -> pd.DataFrame:
    lines = []
    for (name, species), rows in _totals(b20).items():
        for row in rows:
            line: dict[str, Any] = {"Pass": name, "Species": species}
            line |= {"Alternative": _name(row.alternative)}
            line |= {"kHz": row.frequency_khz, "b20 (dB)": round(row.b20_db, 4)}
            line["Used"] = "yes" * (row.alternative == _used(rows, used_db))
            for quantity, decimals in ((NUMBER, 0), (BIOMASS, 2)):
                label = quantity.name.split()[0]
                for suffix, header in (
                    ("", quantity.name),
                    ("_sd", f"{label} SD"),
                    ("_se", f"{label} SE"),
                ):
                    line[header] = _tidy(getattr(row, quantity.column + suffix), decimals)
                line[f"{label} change (%)"] = round(100 * _measures(row, quantity)[2], 1)
            lines.append(line | {"Incomplete": "" if row.complete else cure(row.gap)})
    return pd.DataFrame(lines)


def _table_2(rows: pd.DataFrame) -> pd.DataFrame:
    """Zones down and regions across, as in Oregon's addendum, with each SD beside its estimate."""
    found, places = keyed(rows, "pass", "species", "scope", "region", "zone"), places_of(rows)
    lines = []
    for name, species in ((n, s) for n, stocks in stocks_of(rows).items() for s in stocks):
        for quantity, zone in ((q, z) for q in (NUMBER, BIOMASS, None) for z in ZONES):
            own = [found.get((name, species, *place, zone)) for place in places]
            gaps = dict.fromkeys(cure(row.gap) for row in own if row and not row.complete)
            short = [p.name for p, row in zip(places, own, strict=True) if row and not row.complete]
            lines.append([
                name, species, quantity.name if quantity else "CV (%)", ZONES[zone],
                *(value for row in own for value in _pair(row, quantity)),
                "; ".join(short), " ".join(gaps),
                rows["alternative"].iloc[0], rows["b20_db"].iloc[0],
            ])  # fmt: skip
    headers = [header for place in places for header in (place.name, f"{place.name}: SD")]
    ends = ["Incomplete in", "Cure", "Alternative", "b20 (dB)"]
    return pd.DataFrame(lines, columns=["Pass", "Species", "Quantity", "Zone", *headers, *ends])


def _pair(row: Any, quantity: Quantity | None) -> list[float | None]:
    if row is None or quantity is None:
        return [round(100 * row.number_sd / row.number, 2) if row and row.number else None, None]
    decimals = 0 if quantity is NUMBER else 2
    return [_tidy(getattr(row, quantity.column + suffix), decimals) for suffix in ("", "_sd")]


def _sources(b20: pd.DataFrame, citations: Mapping[str, str]) -> pd.DataFrame:
    known = {
        "mean": "The mean, in dB, of the published values at this frequency",
        "survey": "The survey file",
        "in_situ": "This pass's tracked fish and camera lengths: see the sheet In situ",
        **citations,
    }
    alternatives = grouped(b20, "alternative", "frequency_khz", "b20_db")
    lines = [
        (_name(name), khz, b20_db, ", ".join(dict.fromkeys(r.pass_ for r in rows)),
         known.get(name, "Given for this comparison" if citations else ""))
        for (name, khz, b20_db), rows in alternatives.items()
    ]  # fmt: skip
    return pd.DataFrame(lines, columns=["Alternative", "kHz", "b20 (dB)", "Passes", "Source"])
