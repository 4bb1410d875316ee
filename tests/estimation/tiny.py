"""Tables small enough to work out by hand."""

import numpy as np
import pandas as pd

from echodrop.estimation import EstimationSettings, PassData, estimate_pass, resolve_b20

# At a b20 of -70 dB a fish of L cm has a cross-section of 1e-7 L² m².
B20_DB = -70.0


def strata(*rows):
    return pd.DataFrame(rows or [("N", "rock", 1000.0)], columns=["region", "habitat", "area_m2"])


def densities(region="N", habitat="rock", species="A", distance_m=1.0, **components):
    """Rows for units U0, U1, ... from a list of densities for each component."""
    tables = [
        pd.DataFrame({"density_per_m2": values, "distance_m": distance_m}, dtype=float).assign(
            unit=[f"U{i}" for i in range(len(values))], component=name
        )
        for name, values in components.items()
    ]
    labels = {"pass": "1", "species": species, "region": region, "habitat": habitat}
    return pd.concat(tables, ignore_index=True).assign(**labels)


def pick(table, zone="total", scope="combined", **wanted):
    """The one row with these values."""
    wanted |= {"scope": scope} | ({"zone": zone} if "zone" in table else {})
    (index,) = np.flatnonzero(np.all([table[k] == v for k, v in wanted.items()], axis=0))
    return table.iloc[index]


def pass_data(counts=None, lengths=None, *, units=(), drops=(), areas=None, curves="AB"):
    """Two transects and two drops in N/rock; `units` and `drops` replace or add columns."""
    place = {"region": "N", "habitat": "rock", "latitude": 45.0, "longitude": -124.0}
    signal = {"distance_m": 100.0, "sa_above": 1e-5, "sa_within": 2e-6, "singles_per_m2": 0.01}
    camera = {"forward_ok": True, "down_ok": True, "footprint_m2": 4.0, "down_frames": 5}
    if counts is None:
        counts = [("D1", "forward", "A", 3), ("D2", "forward", "B", 1), ("D1", "down", "A", 10)]
    if lengths is None:
        lengths = [("D1", "A", 19.7), ("D1", "A", 39.2), ("D2", "B", 29.0)]
    return PassData(
        "1",
        pd.DataFrame({"unit": ["T1", "T2"], **place, **signal, **dict(units)}),
        pd.DataFrame({"drop": ["D1", "D2"], **place, **camera, "background": True, **dict(drops)}),
        pd.DataFrame(
            [(*row, "sum")[:5] for row in counts],
            columns=["drop", "camera", "species", "count", "metric"],
        ),
        pd.DataFrame(lengths, columns=["drop", "species", "length_cm"]),
        strata() if areas is None else areas,
        pd.DataFrame({"species": list(curves), "a": 2e-5, "b": 3.0}) if curves else None,
    )


def run(data, b20=B20_DB, **settings):
    return estimate_pass(data, resolve_b20(b20, 38), None, EstimationSettings(**settings))


def density(result, species, component, column="density_per_m2"):
    table = result.densities
    return table[column][(table["species"] == species) & (table["component"] == component)].tolist()


def said(result, kind):
    return " ".join(note.text for note in result.notes if note.kind == kind)
