"""Maps and layers at Oregon's size (simulated), and the figures in docs/habitat.md.

python -m tests.benchmarks.habitat [--polygons 20000] [--transects 595] [--herring FOLDER]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import shapely

import echodrop
from echodrop.estimation.data import COMPONENTS
from echodrop.survey.evidence import Evidence
from echodrop.survey.habitat.cutting import cut_transects
from echodrop.survey.habitat.layers import write_layers
from echodrop.survey.units import place_pings, unit_of_stretch
from echodrop.tables import Outputs
from tests.habitat.maps import gps, load, write
from tests.survey.folders import SAMPLE

WIDE_M, LONG_M, PING_M, SPEED_M_S = 8000.0, 480_000.0, 1.0, 4.0


def timed(label, work):
    start = time.process_time()
    result = work()
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{label}: {time.process_time() - start:.1f} CPU-s, peak so far {peak_gb:.1f} GB")
    return result


def coast(path, polygons, rng):
    """Patches of three habitats with ragged, shared edges, and 100 vertices each."""
    frame = shapely.box(0, 0, WIDE_M, LONG_M)
    seeds = shapely.multipoints(rng.uniform(0, [WIDE_M, LONG_M], (polygons, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds)) & frame
    step_m = shapely.length(cells).mean() / 96
    cells = shapely.transform(
        shapely.segmentize(cells, step_m),
        lambda xy: (xy + step_m / 2 * np.sin(xy[:, ::-1] / step_m)).round(3),
    )
    print(f"{polygons:,} polygons, {shapely.get_num_coordinates(cells).sum():,} vertices")
    region = [f"R{n:.0f}" for n in shapely.bounds(cells)[:, 3] * 2.9 // LONG_M]
    habitat = rng.choice(["rock", "gravel", "sand"], polygons).tolist()
    return write(path, cells, region=region, habitat=habitat)


def cruise(count):
    east_m = np.arange(0, WIDE_M, PING_M)
    start = pd.date_range("2021-08-01", periods=count, freq="h").as_unit("ns")
    since = pd.to_timedelta(east_m / SPEED_M_S, "s").to_numpy()
    north_m = np.linspace(100, LONG_M - 100, count)
    latitude, longitude = gps(np.tile(east_m, count), np.repeat(north_m, len(east_m)))
    pings = pd.DataFrame(
        {"time": np.add.outer(start.to_numpy(), since).ravel(), "latitude": latitude}
    ).assign(longitude=longitude, distance_m=PING_M, frequency_khz=38.0, seabed_range_m=30.0)
    pings = pings.assign(valid=True, at_rest=False, split_beam=True, flags=0)
    pings["platform"] = pd.Categorical.from_codes(np.zeros(len(pings), int), [""])
    names = [f"T{n}" for n in range(count)]
    transects = pd.DataFrame({"transect": names, "pass": "1", "start": start})
    ends = start + pd.Timedelta(seconds=WIDE_M / SPEED_M_S)
    return transects.assign(end=ends, region="", habitat="", platform=""), pings


def results(stretches, pings):
    """An analysis and its tables, with ten species and a school on every hundredth ping."""
    schools = pings.iloc[::100].reset_index(names="ping")
    placed = place_pings(pings, stretches, integrate_khz=38, count_khz=38)
    evidence = SimpleNamespace(
        sounding=SimpleNamespace(pings=pings, schools=schools), transects=stretches, placed=placed
    )
    evidence.located = lambda table: Evidence.located(evidence, table)
    evidence.rows_by_stretch = lambda: Evidence.rows_by_stretch(evidence)
    units = unit_of_stretch(stretches)[0].assign(latitude=45.0, longitude=-124.0)
    kinds = pd.MultiIndex.from_product([list("ABCDEFGHIJ"), COMPONENTS[:3]])
    densities = units.merge(kinds.to_frame(False, ["species", "component"]), how="cross")
    densities = densities.assign(density_per_m2=0.1, biomass_kg_per_m2=0.1)
    tables = {"units": units, "densities": densities, "drops_used": units.assign(drop="D")[:1]}
    return SimpleNamespace(evidence=evidence, project=SimpleNamespace(unplaced_drops=None)), tables


def agreement(herring):
    mapped, tabled = (echodrop.run(SAMPLE / f"{name}.toml") for name in ("survey_mapped", "survey"))
    print(
        f"Sample, largest difference: {(mapped['number'] / tabled['number'] - 1).abs().max():.2%}"
    )
    if herring:
        stox = pd.read_csv(herring / "stratum_area_nmi2.tsv", sep="\t")["Area"][0]
        strata = load(herring / "stratum.geojson", habitat_column="StratumName").strata
        own = strata["area_m2"].sum() / 1852**2
        print(f"Herring: {own:,.2f} nmi2, StoX {stox:,.2f}: {own / stox - 1:+.3%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polygons", type=int, default=20_000)
    parser.add_argument("--transects", type=int, default=595)
    parser.add_argument("--herring", type=Path, help="The folder of StoX's Celtic Sea example.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        path = coast(folder / "coast.gpkg", options.polygons, np.random.default_rng(1))
        habitat = timed("Read the map", lambda: load(path))
        transects, pings = cruise(options.transects)
        file = SimpleNamespace(acoustics=SimpleNamespace(integrate_khz=38), echoview=None)
        project = SimpleNamespace(habitat=habitat, file=file)
        label = f"Cut {len(pings):,} pings"
        stretches, _ = timed(label, lambda: cut_transects(project, transects, pings))
        analysis, tables = results(stretches, pings)
        with Outputs(folder) as outputs:
            label = f"Write layers of {len(stretches):,} stretches"
            timed(label, lambda: write_layers(analysis, tables, outputs))
        print(f"results.gpkg: {(folder / 'results.gpkg').stat().st_size / 1e6:.0f} MB")
    agreement(options.herring)


if __name__ == "__main__":
    main()
