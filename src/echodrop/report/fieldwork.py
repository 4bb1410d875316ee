"""The survey report's tables of what was sampled, removed and doubted, and with which settings."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from echodrop.report.maps import drop_use
from echodrop.report.page import Cell, Table
from echodrop.report.rows import grouped, records
from echodrop.report.wording import MISSING, amount, fixed, is_known, percent

Links = Mapping[tuple[str, str], str]
"""The id of each pass and transect's echogram."""
_REMOVED = "nasc_removed_"
_CHANNEL_COLUMNS = {
    "frequency_khz": "kHz",
    "transducer_depth_m": "Depth (m)",
    "pulse_length_s": "Pulse (s)",
    "sound_speed_m_s": "Sound speed (m/s)",
    "absorption_db_m": "Absorption (dB/m)",
    "beam_width_deg": "Beam (°)",
}


def clock(time: Any) -> str:
    """To the second."""
    return MISSING if pd.isna(time) else f"{time:%Y-%m-%d %H:%M:%S}"


def _nasc(value: Any) -> str:
    return amount(value, 2) if not is_known(value) or not 0 < abs(value) < 0.01 else "<0.01"


def _filters(units: pd.DataFrame) -> dict[str, str]:
    return {c: c.removeprefix(_REMOVED).capitalize() for c in units if c.startswith(_REMOVED)}


def effort_table(areas: pd.DataFrame, units: pd.DataFrame, drops: pd.DataFrame) -> Table:
    """Transects and drops in each stratum of each pass."""
    headers = ["Region", "Habitat", "Area (km²)", "Transects", "Sampled (km)", "Drops"]
    table = Table([*headers, "Used for background"], "llrrrrr")
    keys = ("pass", "region", "habitat")
    lines, dropped = grouped(units[units["distance_m"] > 0], *keys), grouped(drops, *keys)
    for name in units["pass"].unique():
        table.add(f"Pass {name}", style="group")
        for area in records(areas):
            own, cast = (
                rows.get((name, area.region, area.habitat), []) for rows in (lines, dropped)
            )
            table.add(
                area.region,
                area.habitat,
                amount(area.area_m2 / 1e6),
                fixed(len(own)),
                amount(sum(unit.distance_m for unit in own) / 1000),
                fixed(len(cast)),
                fixed(sum(drop.background for drop in cast)),
            )
    return table


def drop_counts(drops: pd.DataFrame) -> list[tuple[str, int]]:
    """How many drops were used, and how many were left out for each reason."""
    uses = Counter(map(drop_use, records(drops)))
    return sorted(uses.items(), key=lambda use: (not use[0].startswith("used"), -use[1]))


def drops_table(drops: pd.DataFrame) -> Table:
    """Every drop, and why it was or was not used."""
    headers = ["Drop", "Region", "Habitat", "Nearest school (m)", "Nearest fish (m)"]
    table = Table([*headers, "Footprint (m²)", "Forward camera", "Background"], "lllrrrlp")
    for (name,), rows in grouped(drops, "pass").items():
        table.add(f"Pass {name}", style="group")
        for drop in rows:
            table.add(
                drop.drop,
                drop.region,
                drop.habitat,
                fixed(drop.school_m),
                fixed(drop.fish_m),
                amount(drop.footprint_m2),
                "worked" if drop.forward_ok else "failed",
                "used" if drop.background else drop_use(drop),
            )
    return table


def corrections_summary(units: pd.DataFrame) -> Table:
    """Each pass's mean NASC, kept and removed, with its transects weighted by distance."""
    passes = dict(list(units.groupby("pass", sort=False)))
    table = Table(["Mean NASC (m²/nmi²)", *(f"Pass {n}" for n in passes)], "l" + "r" * len(passes))
    kept = {"nasc_above": "Above exclusion", "nasc_within": "Within exclusion"}
    for heading, columns in (("Kept in schools", kept), ("Removed as", _filters(units))):
        table.add(heading, style="group")
        for column, label in columns.items():
            table.add(label, *(_nasc(_mean(own, column)) for own in passes.values()))
    table.add("Pings", style="group")
    for label, column in (("Recorded on transects", "pings"), ("Used", "pings_used")):
        table.add(label, *(fixed(own[column].sum(min_count=1)) for own in passes.values()))
    return table


def _mean(units: pd.DataFrame, column: str) -> float:
    known = units[units[column].notna() & (units["distance_m"] > 0)]
    return np.average(known[column], weights=known["distance_m"]) if len(known) else np.nan


def corrections_table(units: pd.DataFrame, links: Links) -> Table:
    """What was kept, and what each correction removed, on each unit."""
    filters = _filters(units)
    headers = [Cell("Sampled", "m"), Cell("Used", "of distance")]
    headers += [Cell(zone, "kept") for zone in ("Above", "Within")]
    headers += [Cell(label, "removed") for label in filters.values()]
    table = Table(["Transect", "Habitat", *headers], "ll" + "r" * len(headers))
    for (name, region), rows in grouped(units, "pass", "region").items():
        table.add(f"Pass {name}, {region}", style="group")
        for unit in rows:
            table.add(
                Cell(unit.unit, link=links.get((name, unit.unit), "")),
                unit.habitat,
                fixed(unit.distance_m),
                percent(unit.used_share),
                *(_nasc(getattr(unit, c)) for c in ("nasc_above", "nasc_within", *filters)),
            )
    return table


def review_table(review: pd.DataFrame, links: Links) -> Table:
    """Places where much of the result rests on doubtful echoes."""
    headers = ["Rank", "Transect", "Why", "At stake", "File and time (UTC)", "Range (m)"]
    table = Table(headers, "rlprlr")
    for row in records(review):
        link = links.get((row.pass_, row.transect), "")
        table.add(
            fixed(row.rank),
            Cell(row.transect, f"pass {row.pass_}", link=link),
            row.reason,
            Cell(percent(row.share, 1), f"of {row.component}, {row.frequency_khz:g} kHz"),
            Cell(row.file, clock(row.start)),
            f"{fixed(row.top_range_m, 1)} to {fixed(row.bottom_range_m, 1)}",
        )
    return table


def channels_table(channels: pd.DataFrame) -> Table:
    """Each channel, as its files describe it."""
    table = Table(["Channel", "Beam", "Calibration", *_CHANNEL_COLUMNS.values()], "lllrrrrrr")
    for row in records(channels):
        values = [getattr(row, column, None) for column in _CHANNEL_COLUMNS]
        table.add(
            Cell(row.name, ", ".join(filter(None, (row.platform, row.sounder)))),
            "split" if row.split_beam else "single",
            "given" if row.calibrated else "factory values",
            *(f"{v:.5g}" if is_known(v) else v if isinstance(v, str) else MISSING for v in values),
        )
    return table


def flat_settings(settings: Mapping[str, Any], section: str = "") -> Iterator[tuple[str, str, str]]:
    """Each setting's section, key and value, with the value as a survey file would have it."""
    nested = {}
    for key, value in settings.items():
        if value and isinstance(value, Mapping):
            nested[key] = value
        elif value and isinstance(value, list) and all(isinstance(v, Mapping) for v in value):
            nested |= {f"{key} {number}": item for number, item in enumerate(value, 1)}
        else:
            unset = value is None or value in ([], {})
            yield section, key, "not set" if unset else json.dumps(value, ensure_ascii=False)
    for key, value in nested.items():
        yield from flat_settings(value, f"{section}.{key}" if section else key)
