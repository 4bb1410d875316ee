"""Set up the virtual environment behind the README's two commands. Needs only Python."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def python_with(extra=""):
    """The environment's Python, with echodrop installed. Once it is, no network is needed."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this is the message for older ones
        sys.exit(f"echodrop needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    folder = Path(os.environ.get("ECHODROP_VENV", ROOT / ".venv"))
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        print(f"Making a virtual environment in {folder}", flush=True)
        venv.create(folder, with_pip=True, clear=False)

    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = folder / f"echodrop-{extra or 'core'}.stamp"
    if not stamp.exists() or stamp.read_text(encoding="ascii") != wanted:
        print("Installing echodrop and its libraries. This needs a network, once.", flush=True)
        target = f".[{extra}]" if extra else "."
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "-e", target], cwd=ROOT):
            sys.exit("The installation failed: see pip's message above, then run this again.")
        for name in {"core", extra or "core"}:
            (folder / f"echodrop-{name}.stamp").write_text(wanted, encoding="ascii")
    return python
