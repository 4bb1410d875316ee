"""Echograms of files and of transects, drawn once and then taken from the cache."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.report.content import Overlay, Quicklook, TransectPicture
from echodrop.report.echogram import draw_echogram
from echodrop.survey.batch import Machine
from echodrop.survey.cache import key_of, program_digest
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

    def __init__(self, sounding: Sounding, machine: Machine) -> None:
        self._pings, self._cache = sounding.pings, machine.cache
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

    def draw(self, rows: Rows, fish: pd.DataFrame, *, title: str, compact: bool) -> bytes:
        entries = list(dict.fromkeys(self._entries[source] for source, *_ in self.sources(rows)))
        overlay = self._overlay(rows[np.argsort(self._time_ns[rows], kind="stable")], fish)
        key = key_of(program_digest("report"), entries, title, compact, overlay)
        image = self._cache.get_bytes("pictures", key)
        if image is None:
            looks = [self._quicklook(*entry) for entry in entries]
            image = draw_echogram(looks, overlay, title=title, compact=compact)
            self._cache.put_bytes("pictures", key, image)
        return image

    def _quicklook(self, key: str, number: int) -> Quicklook:
        prefix = f"{number}/quicklook_"
        arrays = self._cache.arrays(key, lambda name: name.startswith(prefix))
        return Quicklook(*(arrays[prefix + name] for name in Quicklook._fields))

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
    painter = _Painter(sounding, machine)
    spans: dict[_Source, list[tuple[int, int]]] = defaultdict(list)
    for source, start, stop in painter.sources(slice(None)):
        spans[source].append((start, stop))
    fish = sounding.fish[["ping", "time", "range_m"]].sort_values("ping", kind="stable")
    fish_pings = fish["ping"].to_numpy(np.int64)
    stems = [source.file.rsplit(".", 1)[0] + source.suffix("_{:g}kHz") for source in spans]
    for done, (source, name) in enumerate(zip(spans, unique_names(stems), strict=True), 1):
        rows = np.concatenate([np.arange(*span) for span in spans[source]])
        own = np.concatenate([np.arange(*fish_pings.searchsorted(s)) for s in spans[source]])
        title = source.file + source.suffix(", {:g} kHz")
        image = painter.draw(rows, fish.iloc[own], title=title, compact=False)
        (folder / f"{name}.png").write_bytes(image)
        machine.tell("Echograms", done, len(spans))


def transect_pictures(evidence: Evidence, machine: Machine) -> list[TransectPicture]:
    """The integrated channel along each transect, with the fish that were counted."""
    painter = _Painter(evidence.sounding, machine)
    by_stretch = evidence.rows_by_stretch()
    fish = evidence.fish.loc[evidence.fish["counted"], ["pass", "transect", "time", "range_m"]]
    fish_rows = fish.groupby(["pass", "transect"], observed=True).indices
    numbered = evidence.transects.reset_index(drop=True)
    transects = numbered.groupby(["pass", "transect"], sort=False)
    pictures = []
    for (name, transect), stretches in transects:
        rows = np.concatenate([by_stretch[stretch] for stretch in stretches.index])
        own = fish.iloc[fish_rows.get((name, transect), [])]
        image = painter.draw(rows, own, title=transect, compact=True) if len(rows) else None
        pictures.append(TransectPicture(name, transect, image))
        machine.tell("Transects", len(pictures), transects.ngroups)
    return pictures
