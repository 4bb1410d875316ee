"""Set up echodrop if need be, and run the simulated sample survey into `results`."""

import runpy
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    python = runpy.run_path(str(root / ".ci" / "environment.py"))["python_with"]()
    command = ["run", "sample_data/survey.toml", "--out", "results", *sys.argv[1:]]
    sys.exit(subprocess.call([python, "-m", "echodrop", *command], cwd=root))
