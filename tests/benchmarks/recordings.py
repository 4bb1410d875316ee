"""Large raw files for the benchmarks, made by repeating the pings of a small one."""

import os
import struct
from pathlib import Path

from echodrop.simulation import Scene, Sounder, simulate_line
from echodrop.sounders import open_recording
from tests.sounders.files import get, is_ping, kind_of, shift_clock, split

REAL = Path(os.environ.get("ECHODROP_REFERENCE", Path(__file__).parents[3] / "shared")) / "real"
_DT4_END = 0xFFFE


def simulated(folder, format, **scene):
    """A kilometre of fish-rich reef in 50 m of water, at two frequencies."""
    scene = Scene(**{"length_m": 1000, "depth_m": 50} | scene)
    return simulate_line(Path(folder, f"seed_{format}"), scene, Sounder(format=format)).files[0]


def two_frequencies(path, target):
    """An EK60 file's 38 and 200 kHz channels alone."""
    configuration, *records = split(path)
    blocks = [configuration[at : at + 320] for at in range(532, len(configuration) - 4, 320)]
    kept = [n for n, block in enumerate(blocks, 1) if get(block, "f", 132) in (38e3, 200e3)]
    body = configuration[4:528] + struct.pack("<i", 2) + b"".join(blocks[n - 1] for n in kept)
    with target.open("wb") as file:
        file.write(struct.pack("<i", len(body)) + body + struct.pack("<i", len(body)))
        for record in records:
            if kind_of(record) == "RAW0":
                if get(record, "h", 16) not in kept:
                    continue
                struct.pack_into("<h", record, 16, kept.index(get(record, "h", 16)) + 1)
            file.write(record)
    return target


def repeat(path, folder, *, megabytes, files=1):
    """One long recording, cut into files of this size."""
    time_ns = open_recording(path).channels[0].time_ns
    period_s = round((time_ns[-1] - time_ns[0]) / 1e9 * len(time_ns) / (len(time_ns) - 1), 3)
    records = split(path)
    first = next(i for i, record in enumerate(records) if is_ping(record))
    body = [record for record in records[first:] if kind_of(record) != _DT4_END]
    ending = [record for record in records if kind_of(record) == _DT4_END]
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder, f"part{n:04}-D20210810-T150000{path.suffix}") for n in range(files)]
    for target in paths:
        with target.open("wb") as file:
            file.writelines(records[:first])
            while file.tell() < megabytes * 1e6:
                for record in body:
                    if file.tell() < megabytes * 1e6 or not _starts_a_round(record, records[first]):
                        file.write(record)
                    else:
                        break
                for record in body:
                    shift_clock(record, period_s)
            file.writelines(ending)
    return paths


def _starts_a_round(record, first):
    """Whether this is a ping of the first channel, so that a file can end with all its channels."""
    at = 16 if kind_of(first) == "RAW0" else 4
    return is_ping(record) and record[at : at + 2] == first[at : at + 2]
