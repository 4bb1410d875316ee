"""What the echograms of files and of transects show."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.report.content import Overlay, TransectPicture
from echodrop.survey.batch import Machine
from echodrop.survey.drawing import Drawing, draw_all
from echodrop.survey.evidence import Evidence
from echodrop.survey.sounding import Sounding

Rows = NDArray[np.intp]


class _Source(NamedTuple):
    """One channel of one file."""

    file: str
    channel: str
    frequency_khz: float
    """0 if it is unknown."""

    def suffix(self, form: str) -> str:
        return form.format(self.frequency_khz) if self.frequency_khz else ""


class _Painter:
    """Finds what lies in a set of pings without going through the whole survey each time."""

    def __init__(self, sounding: Sounding) -> None:
        self._pings = sounding.pings
        self._time_ns = sounding.pings["time"].to_numpy().view(np.int64)
        self._extents = sounding.extents.sort_values("ping", kind="stable")
        self._entries = {
            _Source(work.label, channel["name"], float(np.float32(channel["frequency_khz"]))): (
                work.summary["key"],
                number,
            )
            for work in sounding.files
            for number, channel in enumerate(work.channels)
        }

    def sources(self, rows: Rows | slice) -> Iterator[tuple[_Source, int, int]]:
        """Each run of these pings that comes from one channel of one file."""
        columns = [self._pings[key].array for key in _Source._fields]
        keys = [
            columns[0].codes[rows],
            columns[1].codes[rows],
            np.nan_to_num(columns[2].to_numpy()[rows]),
        ]
        starts = np.flatnonzero(np.any([np.diff(key, prepend=-1) != 0 for key in keys], axis=0))
        for start, stop in zip(starts, [*starts[1:], len(keys[0])], strict=False):
            file, channel = (columns[n].categories[keys[n][start]] for n in (0, 1))
            yield _Source(file, channel, float(keys[2][start])), int(start), int(stop)

    def drawing(self, rows: Rows, fish: pd.DataFrame, *, title: str, compact: bool) -> Drawing:
        entries = list(dict.fromkeys(self._entries[source] for source, *_ in self.sources(rows)))
        overlay = self._overlay(rows[np.argsort(self._time_ns[rows], kind="stable")], fish)
        return Drawing(entries, overlay, title, compact)

    def _overlay(self, rows: Rows, fish: pd.DataFrame) -> Overlay:
        ping = self._extents["ping"].to_numpy()
        bounds = np.array([rows.min(), rows.max() + 1], ping.dtype)
        near = self._extents.iloc[slice(*np.searchsorted(ping, bounds))]
        extents = near[np.isin(near["ping"], rows)]
        lines = ("valid", "surface_range_m", "seabed_range_m", "line_range_m")
        return Overlay(
            self._time_ns[rows],
            *(self._pings[name].to_numpy()[rows] for name in lines),  # type: ignore[call-arg]
            # Renumbered, so that a school found elsewhere does not make this a new picture.
            pd.factorize(extents["school"].to_numpy())[0],
            self._time_ns[extents["ping"]],
            extents["top_range_m"].to_numpy(),
            extents["bottom_range_m"].to_numpy(),
            fish["time"].to_numpy().view(np.int64),
            fish["range_m"].to_numpy(),
        )


def unique_names(wanted: list[str]) -> list[str]:
    """File names that Windows takes, and that differ in more than letter case."""
    used: dict[str, int] = defaultdict(int)
    names = []
    for text in wanted:
        name = re.sub(r"[^\w.-]+", "_", text).strip("._")[-120:]
        used[name.casefold()] += 1
        names.append(name if used[name.casefold()] == 1 else f"{name}~{used[name.casefold()]}")
    return names


def write_file_pictures(sounding: Sounding, folder: Path, machine: Machine) -> None:
    """One picture for each channel of each file."""
    painter = _Painter(sounding)
    spans: dict[_Source, list[tuple[int, int]]] = defaultdict(list)
    for source, start, stop in painter.sources(slice(None)):
        spans[source].append((start, stop))
    fish = sounding.fish[["ping", "time", "range_m"]].sort_values("ping", kind="stable")
    fish_pings = fish["ping"].to_numpy(np.int64)
    stems = [source.file.rsplit(".", 1)[0] + source.suffix("_{:g}kHz") for source in spans]
    names, done = unique_names(stems), count(1)

    def drawing(source: _Source) -> Drawing:
        rows = np.concatenate([np.arange(*span) for span in spans[source]])
        own = np.concatenate([np.arange(*fish_pings.searchsorted(s)) for s in spans[source]])
        title = source.file + source.suffix(", {:g} kHz")
        return painter.drawing(rows, fish.iloc[own], title=title, compact=False)

    def write(number: int, image: bytes) -> None:
        (folder / f"{names[number]}.png").write_bytes(image)
        machine.tell("Echograms", next(done), len(spans))

    draw_all(map(drawing, spans), write, cache=machine.cache, workers=machine.workers)


def transect_pictures(evidence: Evidence, machine: Machine) -> list[TransectPicture]:
    """The integrated channel along each transect, with the fish that were counted."""
    painter = _Painter(evidence.sounding)
    by_stretch = evidence.rows_by_stretch()
    fish = evidence.fish.loc[evidence.fish["counted"], ["pass", "transect", "time", "range_m"]]
    fish_rows = fish.groupby(["pass", "transect"], observed=True).indices
    numbered = evidence.transects.reset_index(drop=True)
    transects = numbered.groupby(["pass", "transect"], sort=False)
    stretches = {key: [by_stretch[row] for row in own.index] for key, own in transects}
    pinged = [key for key, parts in stretches.items() if any(map(len, parts))]
    images: dict[tuple[str, str], bytes] = {}

    def drawing(key: tuple[str, str]) -> Drawing:
        own = fish.iloc[fish_rows.get(key, [])]
        return painter.drawing(np.concatenate(stretches[key]), own, title=key[1], compact=True)

    def keep(number: int, image: bytes) -> None:
        images[pinged[number]] = image
        machine.tell("Transects", len(images), len(pinged))

    draw_all(map(drawing, pinged), keep, cache=machine.cache, workers=machine.workers)
    return [TransectPicture(name, line, images.get((name, line))) for name, line in stretches]
