"""Noise and slope studies on simulated lines: ``python -m tests.benchmarks.cleaning [study...]``.

Each line is written as a raw file, read back, and taken through the whole acoustic stage.
"""

import sys
import tempfile
import time
from collections import deque
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.acoustics import AcousticSettings, Part, join, process_channel
from echodrop.acoustics.prepare import prepare
from echodrop.acoustics.prepared import NASC_PER_SA
from echodrop.simulation import Noise, Scene, Sounder, Track, simulate_line
from echodrop.sounders import open_recording
from tests.benchmarks.recordings import repeat, simulated

ROOT = Path(__file__).parents[2]
CORRECTIONS = ("motion", "attenuation", "impulse", "transient", "background", "bubbles")
CORRECTED = AcousticSettings()
UNCORRECTED = AcousticSettings(cleaning=dict.fromkeys(CORRECTIONS, False))
COMPONENTS = ["above", "within", "singles"]
NO_FISH = {"schools_per_km": 0, "singles_per_m2": 0, "background_per_m2": 0}
SOUNDERS = {
    "dt4 38": Sounder(format="dt4", frequencies_khz=(38.0,)),
    "dt4 201": Sounder(format="dt4", frequencies_khz=(201.0,)),
    "ek60 38": Sounder(format="ek60", frequencies_khz=(38.0,), pulse_length_s=1024e-6),
    "ek60 200": Sounder(format="ek60", frequencies_khz=(200.0,)),
}
NOISES = {
    "attenuation": Noise(attenuated_share=0.4, attenuation_db=12),
    "impulse": Noise(impulse_share=0.3, impulse_sv_db=-26),
    "transient": Noise(transient_share=0.15, transient_sv_db=-48),
    "background": Noise(background_sv_db=-54),
}


def measure(line, settings=CORRECTED):
    """A one-channel line's mean sa above and within, its counted fish per m2, and its pings."""
    recording = open_recording(line.files[0])
    channel = recording.channels[0]
    arrays = process_channel(recording.blocks(channel), recording.fixes, settings)
    joined = join([Part("line", channel.name, channel.frequency_khz, arrays)], settings)
    pings = joined.pings
    # As in a survey, what the dead zone hid of the schools above the line is given back.
    pings["nasc_above"] += pings.get("nasc_dead_zone", 0)
    result = {}
    for name in ("above", "within"):
        known = pings.dropna(subset=f"nasc_{name}")
        result[name] = np.average(known[f"nasc_{name}"], weights=known["distance_m"]) / NASC_PER_SA
    # As in a survey, echoes too weak for a 10 cm fish are not counted.
    fish = joined.fish[joined.fish["ts_db"] > 20 + line.scene.b20_db(channel.frequency_khz)]
    result["singles"] = fish["weight_per_m"].sum() / pings["distance_m"][pings["valid"]].sum()
    return pd.Series(result), pings


def total(folder, scene, sounder, *, track=None, noise=None, seeds=3, settings=(CORRECTED,)):
    """The truth, and the result under each of the settings, averaged over seeds."""
    rows = []
    for seed in range(seeds):
        line = simulate_line(
            folder / "line", scene, sounder, track or Track(), noise or Noise(), seed=seed
        )
        sa = line.truth[f"sa_{sounder.frequencies[0]:g}"]
        truth = [sa["above_schools"], sa["within"], line.truth["per_m2"]["above_singles"]]
        rows.append([truth, *(measure(line, each)[0] for each in settings)])
    return [pd.Series(row, COMPONENTS) for row in np.mean(np.array(rows, float), axis=0)]


def percent(result, reference, prefix=""):
    return (100 * (result / reference - 1)).add_prefix(prefix).to_dict()


def share_of_sample(found, scene, sounder):
    """The fish that a result stands for, over the sample survey's true acoustic density."""
    truth = pd.read_csv(ROOT / "sample_data" / "truth_by_unit.csv").query(
        "component != 'background'"
    )
    sample_per_m2 = truth.groupby(["pass", "unit", "habitat"])["density_per_m2"].sum().mean()
    squares_cm2 = sum(s.share * (s.mean_length_cm**2 + s.sd_length_cm**2) for s in scene.species)
    sigma_m2 = 10 ** (scene.b20_db(sounder.frequencies[0]) / 10) * squares_cm2
    return ((found["above"] + found["within"]) / sigma_m2 + found["singles"]) / sample_per_m2


def clean(folder):
    """Clean lines: the change [%] that the corrections make."""
    for name, sounder in SOUNDERS.items():
        for depth_m, spacing_m in ((15, 1.0), (30, 0.5), (70, 0.25)):
            scene = Scene(length_m=2000 * spacing_m, depth_m=depth_m, habitats=("rock", "sand"))
            track, both = Track(ping_spacing_m=spacing_m), (CORRECTED, UNCORRECTED)
            _, on, off = total(folder, scene, sounder, track=track, settings=both)
            yield {"sounder": name, "depth_m": depth_m, "spacing_m": spacing_m, **percent(on, off)}


def noise(folder):
    """Noisy lines in 50 m: the error [%] against the clean line, without and with corrections."""
    scene = Scene(length_m=1500, depth_m=50)
    for name, sounder in SOUNDERS.items():
        _, quiet = total(folder, scene, sounder)
        for kind, spoiling in NOISES.items():
            both = (CORRECTED, UNCORRECTED)
            _, on, off = total(folder, scene, sounder, noise=spoiling, settings=both)
            yield {
                "sounder": name,
                "noise": kind,
                **percent(off, quiet, "raw_"),
                **percent(on, quiet),
            }


# Pitch alone: simulated schools lie only along the track, so a roll would look past them.
MOTIONS = {
    "swell": Noise(pitch_deg=10, motion_period_s=4.0),
    "violent": Noise(pitch_deg=15, motion_period_s=1.6),
}


def motion(folder):
    """A pitching boat in 70 m: the error [%] against a still one, without and with corrections."""
    scene, track = Scene(length_m=1000, depth_m=70), Track(ping_spacing_m=0.25)
    for name in ("dt4 38", "ek60 200"):
        _, quiet = total(folder, scene, SOUNDERS[name], track=track)
        for kind, swing in MOTIONS.items():
            both = (CORRECTED, UNCORRECTED)
            _, on, off = total(
                folder, scene, SOUNDERS[name], track=track, noise=swing, settings=both
            )
            yield {
                "sounder": name,
                "sea": kind,
                **percent(off, quiet, "raw_"),
                **percent(on, quiet),
            }


REEFS = {
    "along": {"slope_along_deg": 30},
    "across": {"slope_across_deg": 30},
    "both": {"slope_along_deg": 22, "slope_across_deg": 22},
    "pinnacles": {"pinnacles_per_km": 15},
}


def slopes(folder):
    """30 degree reef: what a bare one gives [% of the sample survey], and the errors [%]."""
    for name, sounder in SOUNDERS.items():
        for depth_m in (20, 40, 60):
            for reef, shape in REEFS.items():
                scene = Scene(length_m=1000, depth_m=depth_m, **shape)
                truth, found = total(folder, scene, sounder)
                _, bare = total(folder, replace(scene, **NO_FISH), sounder, seeds=1)
                schools = truth["above"] + truth["within"]
                yield {
                    "sounder": name,
                    "depth_m": depth_m,
                    "reef": reef,
                    "bare": 100 * share_of_sample(bare, scene, sounder),
                    "schools": 100 * ((found["above"] + found["within"]) / schools - 1),
                    "singles": 100 * (found["singles"] / truth["singles"] - 1),
                }


def school_error(folder, scene, sounder, seeds=3):
    """The error [%] of the schools' backscatter, above the line and within it together."""
    truth, found = (r["above"] + r["within"] for r in total(folder, scene, sounder, seeds=seeds))
    return 100 * (found / truth - 1)


def kinds(folder):
    """30 degree reef: the error [%] if all schools stand on the seabed, and if none does."""
    for (name, sounder), depth_m, reef in product(SOUNDERS.items(), (20, 40, 60), REEFS):
        row = {"sounder": name, "depth_m": depth_m, "reef": reef}
        for kind, share in (("standing", 1), ("mid_water", 0)):
            scene = Scene(length_m=1000, depth_m=depth_m, standing_share=share, **REEFS[reef])
            row[kind] = school_error(folder, scene, sounder)
        yield row


def seabed(folder):
    """The pick less the true seabed [m]: its median, and the 95th percentile of its size."""
    beds = {
        "rock": {},
        "sand": {"habitats": ("sand",)},
        "dense school": {"dense_school_per_m3": 20, "length_m": 60, "schools_per_km": 0},
        "dense on sand": {
            "dense_school_per_m3": 20, "length_m": 60, "schools_per_km": 0, "habitats": ("sand",)
        },
        **REEFS,
    }  # fmt: skip
    for name, sounder in SOUNDERS.items():
        for bed, shape in beds.items():
            row = {"sounder": name, "seabed": bed}
            for depth_m in (20, 60):
                line = simulate_line(folder / "line", Scene(depth_m=depth_m, **shape), sounder)
                error_m = measure(line)[1]["seabed_range_m"] - line.pings["seabed_range_m"]
                row[f"median_{depth_m}"] = error_m.median()
                row[f"p95_{depth_m}"] = error_m.abs().fillna(99).quantile(0.95)
            yield row


def speed(folder):
    """This stage alone: CPU seconds for 100 MB of simulated two-frequency pings in 50 m."""
    for format in ("ek60", "dt4"):
        for bed, shape in (("level", {}), ("reef", REEFS["both"])):
            path = repeat(simulated(folder, format, **shape), folder, megabytes=100)[0]
            recording = open_recording(path)
            seconds = np.zeros(3)
            for attempt, channel in product(range(3), recording.channels):
                blocks, start = list(recording.blocks(channel)), time.process_time()
                deque(prepare(blocks, recording.fixes, CORRECTED), maxlen=0)
                seconds[attempt] += time.process_time() - start
            yield {"format": format, "seabed": bed, "seconds": seconds.min()}


def main(names):
    for study in (clean, noise, motion, slopes, kinds, seabed, speed):
        if study.__name__ in names or not names:
            with tempfile.TemporaryDirectory() as folder:
                table = pd.DataFrame(study(Path(folder)))
            print(study.__doc__, table.round(2).to_string(index=False), "", sep="\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
