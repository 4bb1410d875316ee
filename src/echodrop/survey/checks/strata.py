"""How many units each stratum has, in each pass."""

import pandas as pd

from echodrop.errors import some
from echodrop.survey.checks.findings import Boat, Findings
from echodrop.survey.project import Project

_KEYS = ["pass", "region", "habitat"]


def effort(project: Project, fleet: list[Boat]) -> pd.DataFrame:
    """By pass and stratum: its area, its transects with pings, and its drops with a footprint."""
    transects, drops = project.transects, project.drops
    if project.problems:
        return pd.DataFrame(columns=[*_KEYS, "area_m2", "transects", "down_drops"])
    table = pd.DataFrame({"pass": transects["pass"].unique()}).merge(
        project.strata[["region", "habitat", "area_m2"]], how="cross"
    )
    if fleet:
        transects = pd.concat([boat.rows[boat.rows["heard_s"] > 0] for boat in fleet])
    counts = {
        "transects": transects.groupby(_KEYS)["transect"].nunique(),
        "down_drops": drops[drops["down_ok"] & drops["footprint_m2"].notna()].groupby(_KEYS).size(),
    }
    strata = pd.MultiIndex.from_frame(table[_KEYS])
    return table.assign(
        **{k: n.reindex(strata, fill_value=0).to_numpy() for k, n in counts.items()}
    )


def check_effort(project: Project, table: pd.DataFrame, found: Findings) -> None:
    """A stratum with no unit has no estimate, and with one no variance."""
    kinds = {"transects": ("transect with pings", "acoustic estimate")}
    if project.file.down_camera:
        kinds["down_drops"] = ("drop with a working down camera", "background estimate")
    for name, rows in table.groupby("pass", sort=False):
        visited = (rows["transects"] + rows["down_drops"]).groupby(rows["region"]).transform("sum")
        if len(regions := rows["region"][visited == 0].unique()):
            found.foretell(
                "gap",
                f"Pass {name} has no transect or drop in {some(regions)}, so its totals will leave "
                "that area out.",
            )
        if project.file.estimation.pool_background:
            rows = rows.assign(down_drops=rows.groupby("habitat")["down_drops"].transform("sum"))
        rows = rows[visited > 0]
        strata = rows["region"] + "/" + rows["habitat"]
        for column, (unit, estimate) in kinds.items():
            for count, lack in enumerate((f"no {estimate}", f"no variance of the {estimate}")):
                if len(few := strata[rows[column] == count]):
                    found.foretell(
                        "gap",
                        f"Pass {name} has {('no', 'only one')[count]} {unit} in {some(few)}, so "
                        f"{lack} there. Each stratum needs two: add some, or merge strata.",
                    )
