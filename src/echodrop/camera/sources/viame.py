"""VIAME and DIVE CSV: one file is one camera on one drop."""

import csv
import io
import math
import re
from pathlib import Path

import pandas as pd

from echodrop.camera.settings import MM_PER_UNIT, CameraSettings
from echodrop.camera.sources.annotations import Annotations, Campaign
from echodrop.errors import EchodropError
from echodrop.tables import read_text

_ROW = re.compile(
    r'\s*-?\d+\s*,("[^"]*"|[^,]*),\s*\d+\s*(,\s*-?[\d.]+(e[+-]?\d+)?\s*){6}(,|$)', re.I
)


def looks_like(start: bytes) -> bool:
    """Whether the first bytes of a file are VIAME's."""
    encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    for line in start.decode(encoding, errors="replace").splitlines():
        if line.startswith("#"):
            if re.search(r"Detection or Track-id|^# ?metadata\s*,", line, re.IGNORECASE):
                return True
        elif line.strip():
            return bool(_ROW.match(line))
    return False


def marks(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """Each track in each frame, under the track's overall class."""
    found = _detections(campaign, settings)
    found.rows = found.rows.drop_duplicates(["track", "frame"])
    return found


def measurements(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """One length for each track that has any: their median."""
    found = _detections(campaign, settings)
    rows = found.rows[found.rows["length"] > 0]
    if len(rows) and settings.length_unit is None:
        raise EchodropError(
            f"{found.inputs[0]}, row {rows['row'].iloc[0]}: a VIAME file does not state the unit "
            f"of its lengths, such as {rows['length'].iloc[0]:g}. Give it: --length-unit mm, cm or "
            "m (length_unit under [camera] in a survey file)."
        )
    median = rows.groupby("track")["length"].transform("median")
    rows = rows.assign(length_cm=median * MM_PER_UNIT[settings.length_unit or "cm"] / 10)
    found.rows = rows.drop_duplicates("track")
    if len(rows):
        found.state(f"A VIAME track's length is the median of its own, in {settings.length_unit}.")
    return found


def _detections(campaign: Campaign, settings: CameraSettings) -> Annotations:
    path = campaign.files["viame"]
    rows = pd.DataFrame(
        _parse(path), columns=["row", "track", "frame", "confidence", "length", "species", "score"]
    ).astype({"row": int, "track": int, "frame": float, "length": float, "score": float})
    # A negative id marks a detection that belongs to no track.
    rows["track"] = rows["track"].where(rows["track"] >= 0, -rows["row"])
    overall = rows.groupby("track")[["species", "score", "confidence"]].transform("last")
    kept = overall["score"].fillna(overall["confidence"]) >= settings.score_threshold
    found = Annotations(campaign.name, read=[path.stem], inputs=[path])
    found.rows = rows.assign(
        species=overall["species"].astype(object).fillna("Unknown"),
        drop=path.stem,
        family="",
        video="",
        number=1.0,
        file=str(path),
    )[kept]
    found.state(
        "Each VIAME file is one drop, named after it. A track takes the best class of its last "
        f"classified row, and is left out if that scores under {settings.score_threshold:g}."
    )
    if len(rows) and not kept.any():
        found.warn(f"{path.name}: every detection scores under the threshold, so it has no fish.")
    return found


def _parse(path: Path) -> list[tuple[int, int, int, float, float, str | None, float]]:
    # Comments are blanked first, since a stray quote in one would swallow the rows after it.
    content = re.sub(r"(?m)^#[^\r\n]*", "", read_text(path))
    reader = csv.reader(io.StringIO(content, newline=""), skipinitialspace=True, strict=True)
    rows = []
    cells: list[str] = []
    try:
        for cells in reader:
            if any(cells):
                numbers = int(cells[0]), int(cells[2]), _finite(cells[7]), _finite(cells[8])
                rows.append((reader.line_num, *numbers, *_best_class(cells[9:])))
    except (ValueError, IndexError, csv.Error):
        raise EchodropError(
            f'{path}, row {reader.line_num}: "{",".join(cells)[:80]}" is not a VIAME row: id, '
            "image, frame, four box edges, confidence, length, then pairs of class and score. "
            "Export the file again, or correct the row."
        ) from None
    return rows


def _best_class(cells: list[str]) -> tuple[str | None, float]:
    best, top = None, math.nan
    for at in range(0, len(cells), 2):
        name = cells[at].strip()
        if not name or name.startswith("("):
            break
        score = _finite(cells[at + 1])
        if best is None or score > top:
            best, top = name, score
    return best, top


def _finite(cell: str) -> float:
    if not math.isfinite(value := float(cell)):
        raise ValueError(cell)
    return value
