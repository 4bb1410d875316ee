"""The files of a cruise's folder."""

import os
from pathlib import Path

from echodrop.errors import EchodropError

PROPOSED = "transects_proposed.csv"
MOST_FILES = 200_000
_PICTURES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp")


def list_files(folder: Path) -> list[Path]:
    """Files and Zarr stores, the shallowest first, without hidden ones, pictures and results."""
    files: list[Path] = []
    for place, folders, names in os.walk(folder):
        here = Path(place)
        if here != folder and {"provenance-run.json", "provenance-process.json"} & set(names):
            folders.clear()
            continue
        stores = [name for name in folders if name.lower().endswith(".zarr")]
        folders[:] = [name for name in folders if name[0] != "." and name not in stores]
        files += [
            here / name
            for name in names + stores
            if name[0] not in ".~" and name != PROPOSED and not name.lower().endswith(_PICTURES)
        ]
        if len(files) > MOST_FILES:
            raise EchodropError(
                f"{folder} holds over {MOST_FILES:,} files, the limit. Name one cruise's folder."
            )
    return sorted(files, key=lambda path: (len(path.parts), path.as_posix()))
