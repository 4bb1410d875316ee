"""The acoustic result of a set of files: each platform joined, then all in one set of tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.acoustics import AcousticSettings, Joined, Part, join
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.sounders import SV_EXPORT, UNKNOWN_KHZ, same_frequency
from echodrop.survey.batch import FileWork, Machine, process_files
from echodrop.survey.cache import Cache
from echodrop.survey.platforms import Platform
from echodrop.survey.repeats import said_once

_TABLES = ("pings", "schools", "extents", "fish", "review")
_NO_KHZ = re.compile(rf"(?<![\d.]){UNKNOWN_KHZ:g} kHz")


@dataclass(frozen=True)
class Sounding:
    """`Joined`'s tables over all platforms. Every ``ping`` column is a row of `pings`."""

    pings: pd.DataFrame
    schools: pd.DataFrame
    extents: pd.DataFrame
    fish: pd.DataFrame
    review: pd.DataFrame
    files: list[FileWork]
    notes: list[Note]

    @property
    def channels(self) -> pd.DataFrame:
        """Each channel's settings, as the first ping of each file has them."""
        rows = [{"platform": w.platform} | channel for w in self.files for channel in w.channels]
        return pd.DataFrame(rows).drop_duplicates(ignore_index=True)


def sound(
    platforms: Sequence[Platform],
    settings: AcousticSettings,
    folder: Path,
    machine: Machine,
    *,
    integrate_khz: float | None = None,
) -> Sounding:
    """Process the files that the cache lacks, and join all that could be read."""
    files = process_files(platforms, settings, folder, machine)
    if all(work.failure for work in files):
        raise EchodropError(*(work.failure for work in files[:20]))
    frequencies = {channel["frequency_khz"] for work in files for channel in work.channels}
    for work in files if integrate_khz else ():
        if any(channel["frequency_khz"] == UNKNOWN_KHZ for channel in work.channels):
            raise EchodropError(
                f"{work.path} does not say its frequency. Put it in the name, as in "
                f"T1_{integrate_khz:g}kHz.sv.csv."
            )
    if integrate_khz and not any(same_frequency(integrate_khz, khz) for khz in frequencies):
        raise EchodropError(
            f"integrate_khz is {integrate_khz:g}, but the sounder files hold only "
            f"{some(f'{khz:g}' for khz in sorted(frequencies))} kHz. Choose one of those."
        )
    notes = [note for platform in platforms for note in platform.notes]
    notes += said_once({work.label: work.notes for work in files})
    joined = {}
    for platform in platforms:
        if own := [w for w in files if w.platform == platform.name and not w.failure]:
            for work in own:
                depths = [channel["transducer_depth_m"] for channel in work.channels]
                platform.edits.require_depth(work.label, work.summary["span"], depths)
            notes += platform.unused_calibrations(c for work in own for c in work.channels)
            parts = _parts(own, _left_out(platform, own), machine.cache)
            joined[platform.name] = join(parts, settings, integrate_khz=integrate_khz)
            prefix = f"{platform.name}: " if platform.name else ""
            said = joined[platform.name].notes + platform.edits.effects(joined[platform.name].pings)
            notes += [
                Note(kind, prefix + _NO_KHZ.sub("no stated kHz", text)) for kind, text in said
            ]
    tables = _combined(joined)
    return Sounding(**tables, files=files, notes=notes + _calibration_notes(files))


def _left_out(platform: Platform, files: list[FileWork]) -> set[tuple[str, float]]:
    """The channels that share a frequency with one that the user chose by name."""
    channels = {(c["name"], c["frequency_khz"]) for work in files for c in work.channels}
    chosen = set()
    for part in platform.keys.channels:
        found = {channel for channel in channels if part.casefold() in channel[0].casefold()}
        if not found:
            known = suggest(part, (name for name, _ in channels))
            raise EchodropError(f'`channels` names "{part}", which no sounder file has. {known}')
        chosen |= found
    return {c for c in channels - chosen if any(same_frequency(khz, c[1]) for _, khz in chosen)}


def _parts(files: list[FileWork], left_out: set[tuple[str, float]], cache: Cache) -> Iterator[Part]:
    for work in files:
        arrays = cache.arrays(work.summary["key"], lambda name: "/quicklook_" not in name)
        for number, channel in enumerate(work.channels):
            prefix = f"{number}/"
            own = {n.removeprefix(prefix): arrays.pop(n) for n in [*arrays] if n.startswith(prefix)}
            if (channel["name"], channel["frequency_khz"]) not in left_out:
                yield Part(work.label, channel["name"], channel["frequency_khz"], own)


def _combined(joined: dict[str, Joined]) -> dict[str, pd.DataFrame]:
    """The platforms' tables end to end, with their identifiers kept distinct."""
    offsets = {"ping": 0, "school": 0, "fish": 0}
    for code, result in enumerate(joined.values()):
        for name in _TABLES:
            table = getattr(result, name)
            for key in offsets.keys() & set(table):
                table[key] += offsets[key]
            if "file" in table:
                codes = np.full(len(table), code, np.int8)
                platform = pd.Categorical.from_codes(codes, list(joined))
                table.insert(table.columns.get_loc("file"), "platform", platform)
        for key, name in (("ping", "pings"), ("school", "schools"), ("fish", "fish")):
            offsets[key] += len(getattr(result, name))
    return {name: _stacked([getattr(r, name) for r in joined.values()]) for name in _TABLES}


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Column by column, so that millions of pings are never held twice."""
    if len(tables) == 1:
        return tables[0]
    columns = {}
    for name in list(tables[0]):
        pieces = [table.pop(name) for table in tables]
        if isinstance(pieces[0].dtype, pd.CategoricalDtype):
            columns[name] = pd.api.types.union_categoricals(pieces)
        else:
            columns[name] = np.concatenate(pieces)
    return pd.DataFrame(columns, copy=False)


def _calibration_notes(files: list[FileWork]) -> list[Note]:
    factory = dict.fromkeys(
        f"{work.platform} {channel['frequency_khz']:g} kHz".strip()
        for work in files
        for channel in work.channels
        if not channel["calibrated"] and work.summary["format"] != SV_EXPORT
    )
    text = (
        f"No calibration was given for {some(factory)}: the factory values in the files are used. "
        "An error of 1 dB moves integrated fish by 26%."
    )
    return [Note("assumption", text)] if factory else []
