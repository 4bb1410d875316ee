"""Composition, densities, stratified estimators, zones and uncertainty."""

from echodrop.estimation.alternatives import compare_b20
from echodrop.estimation.b20 import B20, B20Spec, minimum_ts_db, published_b20, resolve_b20
from echodrop.estimation.data import COMPONENTS, PassData
from echodrop.estimation.intervals import Uncertainty, uncertainty
from echodrop.estimation.losses import Loss, counting_loss
from echodrop.estimation.passes import PassEstimate, estimate_pass
from echodrop.estimation.settings import EstimationSettings, UncertaintySettings
from echodrop.estimation.stratified import (
    Estimate,
    combine_strata,
    effective_df,
    stratum_mean,
    stratum_ratio,
)
from echodrop.estimation.tracks import InSitu, in_situ_b20
from echodrop.estimation.zones import abundance

__all__ = [
    "B20",
    "B20Spec",
    "COMPONENTS",
    "Estimate",
    "EstimationSettings",
    "InSitu",
    "Loss",
    "PassData",
    "PassEstimate",
    "Uncertainty",
    "UncertaintySettings",
    "abundance",
    "combine_strata",
    "compare_b20",
    "counting_loss",
    "effective_df",
    "estimate_pass",
    "in_situ_b20",
    "minimum_ts_db",
    "published_b20",
    "resolve_b20",
    "stratum_mean",
    "stratum_ratio",
    "uncertainty",
]
