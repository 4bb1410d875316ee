"""Makes calibration/sample_sounder.toml and its picture: python -m tests.calibration.make_sample"""

import tempfile
from pathlib import Path

from echodrop.cli import main
from echodrop.simulation import simulate_sphere

# WC38.1 in the simulated water, over the band of a 0.4 ms pulse.
TS_DB = {38.0: -42.30, 201.0: -39.34}
NOTE = "Simulated: the sample survey's sounder, which has no error. No real sphere was measured."

if __name__ == "__main__":
    out = Path(__file__).resolve().parents[2] / "calibration" / "sample_sounder.toml"
    with tempfile.TemporaryDirectory() as folder:
        path, _ = simulate_sphere(Path(folder) / "simulated_sphere", TS_DB)
        water = ["--temperature-c", "10", "--salinity", "33.5"]
        main(["calibrate", str(path), "--sphere=WC38.1", *water, f"--note={NOTE}", f"--out={out}"])
