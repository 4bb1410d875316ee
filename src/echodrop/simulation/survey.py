"""A whole simulated survey: raw files, the survey file, its tables and the truth."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

import pandas as pd

from echodrop.errors import EchodropError
from echodrop.simulation.cameras import FOV_DEG, Row, make_drops
from echodrop.simulation.line import SimulatedLine, simulate_line
from echodrop.simulation.plan import AREAS_M2, Design, Transect, plan_transects
from echodrop.simulation.scene import ROCKFISH
from echodrop.simulation.truth import survey_truth, unit_truth
from echodrop.tables import Outputs

_TABLES = ("transects", "strata", "drops", "counts", "lengths", "length_weight")


def simulate_survey(
    folder: Path,
    design: Design,
    *,
    progress: Callable[[str, int, int], None] | None = None,
    each_line: Callable[[Transect, SimulatedLine], None] | None = None,
) -> pd.DataFrame:
    """Write a survey into a new or empty folder, whole or not at all, and give its truth.

    `each_line` sees every line's fish and pings, which are not kept.
    """
    if folder.is_dir() and any(folder.iterdir()):
        raise EchodropError(f"{folder} is not empty. Name a new or empty folder for the survey.")
    transects = plan_transects(design)
    rows: dict[str, list[Row]] = defaultdict(list)
    with Outputs(folder) as out:
        raw = out.subfolder("raw")
        for done, transect in enumerate(transects, start=1):
            stem = raw / (f"boat{transect.boat}" if design.boats > 1 else "")
            stem /= f"simulated_{transect.name}"
            line = simulate_line(
                stem, transect.scene, transect.sounder, transect.track, seed=transect.seed
            )
            drops = make_drops(transect, line)
            rows["transects"] += _stretches(transect, name_boat=design.boats > 1)
            rows["truth_by_unit"] += unit_truth(transect, line, drops)
            for drop in drops:
                rows["drops"].append(drop.record)
                rows["counts"] += drop.counts
                rows["lengths"] += drop.lengths
            if each_line:
                each_line(transect, line)
            if progress:
                progress("Simulating transects", done, len(transects))
        rows["strata"] = [
            {"region": region, "habitat": habitat, "area_m2": round(area_m2)}
            for (region, habitat), area_m2 in AREAS_M2.items()
        ]
        rows["length_weight"] = [{"species": s.name, "a": s.a, "b": s.b} for s in ROCKFISH]
        tables = {name: pd.DataFrame(table) for name, table in rows.items()}
        tables["truth"] = survey_truth(tables["truth_by_unit"])
        for name, table in tables.items():
            out.csv(f"{name}.csv", table)
        out.path("survey.toml").write_bytes(_survey_file(design, transects[0]).encode())
    return tables["truth"]


def _stretches(transect: Transect, *, name_boat: bool) -> Iterator[Row]:
    scene, track = transect.scene, transect.track
    start = track.start.replace(tzinfo=None)
    milliseconds = round(1000 * scene.length_m / len(scene.habitats) / track.speed_m_s)
    for index, habitat in enumerate(scene.habitats):
        yield {
            "transect": transect.name,
            "pass": transect.pass_,
            "start": start + timedelta(milliseconds=index * milliseconds),
            "end": start + timedelta(milliseconds=(index + 1) * milliseconds),
            "region": transect.region,
            "habitat": habitat,
            **({"platform": f"boat{transect.boat}"} if name_boat else {}),
        }


def _survey_file(design: Design, example: Transect) -> str:
    low_khz, high_khz = example.sounder.frequencies
    suffix = "dt4" if design.format == "dt4" else "raw"
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in asdict(design).items())
    platforms = [
        f'[[platform]]\nname = "boat{boat}"\nfiles = ["raw/boat{boat}/*.{suffix}"]\n'
        for boat in range(1, design.boats + 1)
    ]
    lines = [
        "# Simulated data: no real fish, boat or place. truth.csv holds the right answer.",
        f"# echodrop simulate DIR {flags}",
        'name = "Simulated rockfish survey"\n',
        "[acoustics]",
        *([f'files = ["raw/*.{suffix}"]'] if design.boats == 1 else []),
        f"integrate_khz = {low_khz:g}      # schools",
        f"count_khz = {high_khz:g}         # single fish\n",
        *(platforms if design.boats > 1 else []),
        "[tables]",
        *(f'{name} = "{name}.csv"' for name in _TABLES),
        "\n[down_camera]",
        f"fov_deg = {list(FOV_DEG)}      # in water, full angles\n",
        "[b20]",
        f'{low_khz:g} = "mean"             # the published values, averaged in dB',
        f"{high_khz:g} = {example.scene.b20_db(high_khz)}\n",
    ]
    return "\n".join(lines)
