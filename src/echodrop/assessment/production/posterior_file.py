"""The draws as a labelled dataset."""

import numpy as np
import xarray as xr

from echodrop.assessment.production.inputs import Model
from echodrop.assessment.production.stock import Fit
from echodrop.assessment.production.summary import parameter_draws

_WEIGHTS = ("K", "MSY", "B_MSY", "B_MSST", "biomass", "catch")


def posterior_dataset(fit: Fit, model: Model) -> xr.Dataset:
    """Every draw, on (chain, draw), with `year` or `index` where it has one."""
    both, stock = ("chain", "draw"), fit.stock
    # An index's name is a label and never a variable's name, which netCDF restricts.
    by_index = ("q_", "radius_m_", "extra_variance_")
    named = parameter_draws(fit, model.threshold)
    data = xr.Dataset(
        {name: (both, draws) for name, draws in named.items() if not name.startswith(by_index)}
        | {name: ((*both, "index"), fit.draws[name]) for name in ("q", "extra_variance")}
        | {
            name: ((*both, "year"), fit.draws[name].astype(np.float32))
            for name in ("biomass", "catch")
        }
        | {"diverging": (both, fit.diverging)},
        coords={
            "chain": np.arange(fit.diverging.shape[0]),
            "draw": np.arange(fit.diverging.shape[1]),
            "year": stock.years,
            "index": [index.name for index in stock.indices],
        },
    )
    for name in _WEIGHTS if model.unit else ():
        data[name].attrs["units"] = model.unit
    return data
