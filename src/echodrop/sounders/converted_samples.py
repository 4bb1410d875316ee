"""The samples of a file that echopype has converted, read a slab of pings at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.sounders import ek80_signal, simrad
from echodrop.sounders.ek80_signal import Transceiver
from echodrop.sounders.index import Samples, Setup
from echodrop.sounders.simrad_equation import ANGLES, COMPLEX_32, POWER

SAMPLES = "backscatter_r", "backscatter_i", "angle_alongship", "angle_athwartship"
TORN = -1


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Three libraries lie between us and the bytes, and each fails in its own ways."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except EchodropError:
        raise
    except Exception as error:
        detail = f"{type(error).__name__}: {str(error)[:120]}"
        raise EchodropError(
            f"{path}: it is damaged, or is not laid out as echopype 0.11 converts files "
            f"({detail}). Give the raw file, or convert it again."
        ) from None


def open_group(path: Path, group: str) -> Any:
    """One group, with nothing loaded."""
    import xarray as xr

    # Consolidated metadata can be stale after a store was added to.
    options = {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    return xr.open_dataset(path, group=group, cache=False, decode_timedelta=False, **options)


def _survey(slab: dict[str, NDArray]) -> NDArray[np.int64]:
    """Short pings and few sectors are padded with NaN, and an absent Zarr chunk reads as NaN too.

    The loss shows as a hole in a ping, or as arrays that end at different samples.
    """
    real = slab["backscatter_r"]
    known = ~np.isnan(real)
    kind, torn = np.full(len(known), POWER), np.zeros(len(known), bool)
    if "backscatter_i" in slab:
        kind = COMPLEX_32 | known.any(axis=1).sum(axis=1) << 8
        # echopype also writes NaN for an imaginary part of exactly 0, which is rare.
        echoes = known & (real != 0)
        alone = echoes & np.isnan(slab["backscatter_i"])
        torn = 2 * alone.sum(axis=(1, 2)) > echoes.sum(axis=(1, 2))
        known = known[..., 0]
    elif "angle_alongship" in slab:
        steps = np.array([slab["angle_alongship"], slab["angle_athwartship"]])
        # Stored as bytes, absent angles read as 0, which noise never gives for a whole ping.
        axes = ~np.isnan(steps) & (np.abs(steps) > 0).any(axis=2, keepdims=True)
        split = axes.any(axis=(0, 2))
        kind |= ANGLES * split
        torn = split & (axes != known).any(axis=(0, 2))
    count = np.where(known.all(axis=1), known.shape[1], known.argmin(axis=1))
    return np.array([np.where(torn | (known.sum(axis=1) > count), TORN, count), kind])


@dataclass
class Slabs:
    """Reads samples, and keeps the last slab: a chunk of the file is far larger than a block."""

    path: Path
    kept: dict[tuple[str, str, int], dict[str, NDArray]] = field(default_factory=dict)

    def slab(self, group: str, channel: str, start: int, rows: int) -> dict[str, NDArray]:
        if (key := (group, channel, start)) not in self.kept:
            self.kept.clear()
            with reading(self.path), open_group(self.path, group) as dataset:
                part = dataset.sel(channel=channel).isel(ping_time=slice(start, start + rows))
                part = part.transpose("ping_time", "range_sample", ...)
                names = [name for name in SAMPLES if name in part]
                self.kept[key] = {name: np.asarray(part[name].values, np.float32) for name in names}
        return self.kept[key]


@dataclass
class Source:
    """One channel's samples in one beam group."""

    slabs: Slabs
    group: str
    channel: str
    rows: int
    transceiver: Transceiver
    beam_type: int

    def survey(self, pings: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each ping's number of samples, which is `TORN` if some are lost, and its data type."""
        found = [np.zeros((2, 0), np.int64)]
        for start in range(0, pings, self.rows):
            found.append(_survey(self.slabs.slab(self.group, self.channel, start, self.rows)))
        counts, stored = np.concatenate(found, axis=1)
        return counts, stored

    def decode(self, pings: NDArray, setup: Setup) -> Samples:
        width, parts = int(pings["samples"].max()), []
        for number in np.unique(pings["place"] // self.rows).tolist():
            slab = self.slabs.slab(self.group, self.channel, number * self.rows, self.rows)
            rows = pings["place"][pings["place"] // self.rows == number] % self.rows
            parts.append({name: values[rows, :width] for name, values in slab.items()})
        stored = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for values in stored.values():
            values[np.arange(width) >= pings["samples"][:, None]] = np.nan
        angles = setup.angles is not None
        if setup.encoding & COMPLEX_32:
            volts = stored["backscatter_r"] + 1j * np.nan_to_num(stored["backscatter_i"])
            volts = volts[..., : setup.encoding >> 8]
            return ek80_signal.from_complex(volts, self.transceiver, self.beam_type, angles=angles)
        power = simrad.recorded_watts(stored["backscatter_r"])
        if not angles:
            return power, None
        steps = np.stack([stored["angle_alongship"], stored["angle_athwartship"]], axis=-1)
        return power, np.nan_to_num(steps).astype(np.int16).astype(np.uint8)
