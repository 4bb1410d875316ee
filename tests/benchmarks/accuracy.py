"""Estimates, with the default settings, against the truth of simulated raw files.

python -m tests.benchmarks.accuracy [SEEDS] [ek60 | dt4 | harder]

The first two go from `echodrop.simulate` through `echodrop.run`. `harder` takes single lines, with
fish that those surveys do not have. With the default six seeds they take about ten minutes.
"""

import itertools
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import echodrop
from echodrop.acoustics import NASC_PER_SA, AcousticSettings, Part, join, process_channel
from echodrop.simulation import Scene, Sounder, Track, simulate_line
from echodrop.sounders import open_recording

LIMITS = {"above_schools": 0.05, "above_singles": 0.10, "within": 0.15}
B20_LIMIT_DB = 0.5
MIN_LENGTH_CM = 10


def survey_trial(folder, seed, **design):
    """For each pass: fish per m2 summed over its units, their truth, and the in-situ b20s."""
    folder = Path(folder)
    echodrop.simulate(folder / "survey", seed=seed, **design)
    echodrop.run(folder / "survey/survey.toml", out=folder / "out", cache=folder, workers=1)
    ours, truth, in_situ, units = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("out/densities", "survey/truth_by_unit", "out/in_situ_b20", "out/units")
    )
    for name, b20s in in_situ.groupby("pass"):
        row = {}
        for prefix, table in (("", ours), ("true_", truth)):
            sums = table[table["pass"] == name].groupby("component").density_per_m2.sum()
            row |= {prefix + component: sums[component] for component in LIMITS}
        above, dead = units.loc[units["pass"] == name, ["nasc_above", "nasc_dead_zone"]].sum()
        row["unfilled"] = row["above_schools"] * above / (above + dead)
        for band, found in zip(("low", "high"), b20s.itertuples(), strict=True):
            true_db = Scene().b20_db(found.frequency_khz)
            row[f"b20_{band}_db"] = found.b20_db - true_db
            row[f"covered_{band}"] = found.lower_db <= true_db <= found.upper_db
        yield row


def parts(files, settings):
    for path in files:
        recording = open_recording(path)
        for channel in recording.channels:
            arrays = process_channel(recording.blocks(channel), recording.fixes, settings)
            yield Part(Path(path).name, channel.name, channel.frequency_khz, arrays)


def line_trial(folder, seed, *, scene, sounder, track):
    """The same for one line without cameras: schools as backscatter, and no b20."""
    line = simulate_line(Path(folder) / "line", scene, sounder, track, seed=seed)
    low, high = sounder.frequencies
    settings = AcousticSettings()
    result = join(parts(line.files, settings), settings, integrate_khz=low)
    valid = result.pings[result.pings.valid]
    pings, counted = (valid[valid.frequency_khz == khz] for khz in (low, high))
    row = {}
    columns = {"unfilled": "nasc_above", "dead": "nasc_dead_zone", "within": "nasc_within"}
    for name, column in columns.items():
        known = pings[pings[column].notna()]
        row[name] = np.average(known[column], weights=known.distance_m) / NASC_PER_SA
    row["above_schools"] = row["unfilled"] + row["dead"]
    for name in ("above_schools", "within"):
        row[f"true_{name}"] = line.truth.loc[name, f"sa_{low:g}"]
    fish = result.fish[result.fish.frequency_khz == high]
    fish = fish[fish.ts_db >= scene.b20_db(high) + 20 * np.log10(MIN_LENGTH_CM)]
    row["above_singles"] = fish.weight_per_m.sum() / counted.distance_m.sum()
    row["true_above_singles"] = line.truth.loc["above_singles", "per_m2"]
    yield row


def over_seeds(trial, seeds, **options):
    rows = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            rows += trial(folder, seed, **options)
    return pd.DataFrame(rows)


def errors(table):
    """Each component's relative error over all rows, and each b20's in dB, with standard errors."""
    found = {}
    for name in LIMITS:
        ours, truth = table[name], table[f"true_{name}"]
        ratio = ours.sum() / truth.sum()
        found[name] = ratio - 1, (ours - ratio * truth).sem() / truth.mean()
    for name in table.filter(like="b20"):
        found[name] = table[name].mean(), table[name].sem()
    return found


def show(name, table):
    cells = [
        f"{100 * error:+5.1f} ± {100 * se:3.1f}{'!' if abs(error) > LIMITS[key] else ' '}"
        if key in LIMITS
        else f"{error:+.2f} ± {se:.2f}{'!' if abs(error) > B20_LIMIT_DB else ' '}"
        for key, (error, se) in errors(table).items()
    ]
    unfilled = table["unfilled"].sum() / table["true_above_schools"].sum() - 1
    print(f"{name:34} ({100 * unfilled:+5.1f})", *cells, flush=True)


def surveys(seeds, kind):
    cases = [*itertools.product((15, 40, 70), (0.2, 1.0), [1]), (30, 0.5, 2)]
    tables = []
    for number, (depth_m, spacing_m, boats) in enumerate(cases, 7 * (kind == "dt4")):
        design = {"format": kind, "depth_m": depth_m, "ping_spacing_m": spacing_m, "boats": boats}
        # A narrow beam and sparse pings meet few fish, so those lines are longer.
        length_m = round(16_000 / depth_m * spacing_m**0.5, -1) + 60
        own = range(100 * number, 100 * number + seeds)
        tables.append(
            over_seeds(survey_trial, own, transects=4, transect_length_m=length_m, **design)
        )
        name = "{format}, {depth_m} m, {ping_spacing_m} m, boats {boats}".format(**design)
        show(name, tables[-1])
    table = pd.concat(tables)
    show("all", table)
    covered = table.filter(like="covered").to_numpy()[table.filter(like="b20").notna()]
    print(f"The in-situ b20's 95% interval held the truth {covered.sum()} times in {covered.size}.")


def harder(seeds):
    usual = {"length_m": 3000, "depth_m": 30, "singles_per_m2": 0.04}
    usual |= {"pulse_s": None, "apart_m": 2.0, "spacing_m": 0.7}
    rayleigh = {"rice_factor": 1e-3}
    for name, changes in {
        "as the surveys": {},
        "single fish up to schools' edges": {"apart_m": 0.0},
        "Rayleigh fading": rayleigh,
        "the same, 15 m, 1.0 m": rayleigh | {"depth_m": 15, "spacing_m": 1.0, "length_m": 8000},
        "schools of 0.2 fish/m3": {"packing_per_m3": 0.2},
        "1.024 ms pulse": {"pulse_s": 1.024e-3},
        "0.2 single fish/m2": {"singles_per_m2": 0.2},
        "plankton of -66 dB, 50 m": {"plankton_sv_db": -66, "depth_m": 50},
        "0.5 fish/m2 of 3 to 7 cm": {"small_per_m2": 0.5},
    }.items():
        scene = usual | changes
        sounder = Sounder(format="ek60", pulse_length_s=scene.pop("pulse_s"))
        track = Track(ping_spacing_m=scene.pop("spacing_m"))
        with mock.patch("echodrop.simulation.fish._APART_M", scene.pop("apart_m")):
            setup = {"scene": Scene(**scene), "sounder": sounder, "track": track}
            show(name, over_seeds(line_trial, range(seeds), **setup))


def main(seeds="6", *chosen):
    print("Errors [%] of schools (without the dead zone, then with it), single fish and within;")
    print("then of the in-situ b20 [dB] at 38 and 200 kHz. A ! is past its limit.")
    for name in chosen or ("ek60", "dt4", "harder"):
        if name == "harder":
            harder(int(seeds))
        else:
            surveys(int(seeds), name)


if __name__ == "__main__":
    import warnings

    warnings.simplefilter("ignore", echodrop.EchodropWarning)
    main(*sys.argv[1:])
