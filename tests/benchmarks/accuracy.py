"""The acoustic stage, with its defaults, against the truth of simulated raw files.

python -m tests.benchmarks.accuracy [SEEDS]
"""

import itertools
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.acoustics import NASC_PER_SA, AcousticSettings, Part, join, process_channel
from echodrop.simulation import Scene, Sounder, Track, simulate_line
from echodrop.sounders import open_recording

LIMITS = {"above_schools": 0.05, "above_singles": 0.10, "within": 0.15}
MIN_LENGTH_CM = 10


def parts(files, settings):
    for path in files:
        recording = open_recording(path)
        for channel in recording.channels:
            arrays = process_channel(recording.blocks(channel), recording.fixes, settings)
            yield Part(Path(path).name, channel.name, channel.frequency_khz, arrays)


def trial(folder, scene, sounder, track, seed):
    """Estimates and truth for one line, integrating the lower frequency and counting the higher."""
    line = simulate_line(Path(folder) / "line", scene, sounder, track, seed=seed)
    low, high = sounder.frequencies
    settings = AcousticSettings()
    result = join(parts(line.files, settings), settings, integrate_khz=low)
    for path in line.files:
        Path(path).unlink()
    valid = result.pings[result.pings.valid]
    pings, counted = (valid[valid.frequency_khz == khz] for khz in (low, high))
    sums = {}
    for name, column in (("above_schools", "nasc_above"), ("within", "nasc_within")):
        known = pings[pings[column].notna()]
        sums[name] = np.average(known[column], weights=known.distance_m) / NASC_PER_SA
        sums[f"true_{name}"] = line.truth.loc[name, f"sa_{low:g}"]
    loose = line.fish[(line.fish.component == "above_singles")]
    for band, khz in (("low", low), ("high", high)):
        fish = result.fish[result.fish.frequency_khz == khz]
        fish = fish[fish.ts_db >= scene.b20_db(khz) + 20 * np.log10(MIN_LENGTH_CM)]
        sums[f"fish_{band}"] = len(fish)
        sigma_m2 = np.sum(10 ** (fish.ts_db.astype(float) / 10))
        sums[f"b20_{band}"] = (
            sigma_m2 / np.mean(loose.length_cm**2) / 10 ** (scene.b20_db(khz) / 10)
        )
    sums["above_singles"] = fish.weight_per_m.sum() / counted.distance_m.sum()
    sums["true_above_singles"] = line.truth.loc["above_singles", "per_m2"]
    return sums


def errors(trials):
    """Each component's relative error over all seeds, its standard error, and b20's in dB."""
    table = pd.DataFrame(trials)
    row = {}
    for name in LIMITS:
        found, truth = table[name], table[f"true_{name}"]
        ratio = found.sum() / truth.sum() if truth.any() else np.nan
        row[name] = ratio - 1
        row[f"{name}_se"] = (found - ratio * truth).sem() / truth.mean()
    for band in ("low", "high"):
        row[f"b20_{band}_db"] = 10 * np.log10(
            table[f"b20_{band}"].sum() / table[f"fish_{band}"].sum()
        )
    return row


def cases():
    """A name, then the scene, sounder and track."""
    for kind, depth_m, spacing_m in itertools.product(("ek60", "dt4"), (15, 40, 70), (0.2, 1.0)):
        # A narrow beam meets few fish, so shallow lines are longer.
        scene = Scene(length_m=40_000 / depth_m * (1 + 2 * (spacing_m > 0.5)), depth_m=depth_m)
        name = f"{kind}, {depth_m} m, pings {spacing_m} m apart"
        yield name, scene, Sounder(format=kind), Track(ping_spacing_m=spacing_m)
    usual = Scene(length_m=3000, depth_m=30)
    for name, changes, pulse_s in (
        ("Rayleigh fading", {"rice_factor": 1e-3}, None),
        ("0.2 fish/m3", {"packing_per_m3": 0.2}, None),
        ("mid-water schools", {"standing_share": 0}, None),
        ("1.024 ms pulse", {}, 1.024e-3),
    ):
        sounder = Sounder(format="ek60", pulse_length_s=pulse_s)
        yield f"ek60, 30 m, {name}", replace(usual, **changes), sounder, Track(ping_spacing_m=0.7)


def main(seeds=6):
    print(f"{'':32}  schools %    singles %    within %     b20 dB (low, high frequency)")
    for name, *setup in cases():
        with tempfile.TemporaryDirectory() as folder:
            row = errors([trial(folder, *setup, seed) for seed in range(seeds)])
        cells = [f"{100 * row[n]:+5.1f} ± {100 * row[n + '_se']:3.1f}" for n in LIMITS]
        missed = [f"({n} misses)" for n, limit in LIMITS.items() if abs(row[n]) > limit]
        b20 = f"{row['b20_low_db']:+.2f} {row['b20_high_db']:+.2f}"
        print(f"{name:32}", *cells, b20, *missed, sep="  ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
