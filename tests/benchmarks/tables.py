"""Time and memory of the table reader against table size, and against plain pandas.

Run as ``python -m tests.benchmarks.tables``. Times are CPU seconds.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError
from echodrop.tables import Column, read_table, write_csv, write_workbook

COLUMNS = [
    Column("drop"),
    Column("species"),
    Column("time", "time"),
    Column("latitude", "latitude"),
    Column("length_cm", "number"),
    Column("count", "integer"),
]


def simulated(rows, *, per_drop):
    """Fish records. With one fish a drop, nearly every cell differs: the reader's worst case."""
    rng = np.random.default_rng(0)
    drop = np.arange(rows) // per_drop
    return pd.DataFrame(
        {
            "drop": [f"D{number}" for number in drop],
            "species": rng.choice(["Black rockfish", "Blue rockfish", "Lingcod"], rows),
            "time": np.datetime64("2021-08-01", "s") + drop * 7,
            "latitude": rng.uniform(42, 46, rows).round(6)[drop],
            "length_mm": rng.uniform(100, 600, rows).round(1),
            "count": rng.integers(1, 50, rows),
        }
    )


def cpu_s(call, *args):
    start = time.process_time()
    call(*args)
    return time.process_time() - start


def peak_mb(path):
    tracemalloc.start()
    read_table(path, COLUMNS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def refuse(path):
    try:
        read_table(path, COLUMNS)
    except EchodropError:
        return
    raise AssertionError("the table was not refused")


def main(folder):
    path = folder / "table.csv"
    for per_drop in (50, 1):
        for rows in (10_000, 100_000, 1_000_000):
            write_csv(simulated(rows, per_drop=per_drop), path)
            ours, plain = cpu_s(read_table, path, COLUMNS), cpu_s(pd.read_csv, path)
            memory = f", peak {peak_mb(path):.1f} MB" if rows <= 100_000 else ""
            print(
                f"{rows:,} rows, {per_drop} a drop: {ours:.2f} s, "
                f"{ours / plain:.1f} x pandas{memory}"
            )
    path.write_bytes(b"a,b,c\n" * 3_000_000)
    print(f"3,000,000 rows refused in {cpu_s(refuse, path):.2f} s")
    path = folder / "table.xlsx"
    write_workbook({"fish": simulated(10_000, per_drop=50)}, path)
    ours, plain = cpu_s(read_table, path, COLUMNS), cpu_s(pd.read_excel, path)
    print(f"10,000 rows of xlsx: {ours:.2f} s, {ours / plain:.1f} x pandas")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
