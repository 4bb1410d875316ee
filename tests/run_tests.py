"""Set up echodrop and its test tools if need be, and run the tests. Arguments go to pytest."""

import runpy
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    python = runpy.run_path(str(root / ".ci" / "environment.py"))["python_with"]("dev")
    # One file's tests stay on one worker, which then builds their fixtures once.
    options = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadfile", *sys.argv[1:]]
    sys.exit(subprocess.call([python, "-m", "pytest", *options], cwd=root))
