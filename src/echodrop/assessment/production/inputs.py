"""From MODEL.toml and its tables to a stock that is ready to fit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from echodrop.assessment.production.catches import Reading, read_catches
from echodrop.assessment.production.dynamics import log_sd, shape_from_ratio, threshold_share
from echodrop.assessment.production.indices import read_indices
from echodrop.assessment.production.model_file import DEEP7_MORTALITY, KG_PER_UNIT, ModelFile, Prior
from echodrop.assessment.production.stock import InverseGamma, Lognormal, Stock
from echodrop.errors import EchodropError, Note
from echodrop.tables import read_toml


@dataclass(frozen=True)
class Model:
    """A stock, with the rules for its status and projection, and where it all came from."""

    stock: Stock
    settings: ModelFile
    unit: str | None
    threshold: float
    """B_MSST over B_MSY."""
    interim: list[float]
    years: int
    unreported_ratio: float | None
    files: list[Path]
    notes: list[Note]


def _lognormal(prior: Prior) -> Lognormal:
    return Lognormal(prior.median, float(log_sd(prior.cv)))


def _shape(settings: ModelFile) -> Lognormal:
    if prior := settings.priors.bmsy_k:
        return _lognormal(prior)._replace(median=float(shape_from_ratio(prior.median)))
    return Lognormal(2.0 if settings.shape == "schaefer" else 1.0, 0.0)


def _check_scale(stock: Stock, path: Path) -> None:
    """Catch in one unit and K in another would otherwise give a confident, wrong fit."""
    largest, k = stock.catch.max(), stock.k
    if largest > k.median * np.exp(2 * k.log_sd):
        raise EchodropError(
            f"{path}: the largest catch, {largest:g}, is more than the prior on K allows for the "
            f"whole stock (median {k.median:g}). Give K in the catch's unit, or state both: unit "
            "in [catch], and unit at the top for K and the results."
        )


def _state_assumptions(
    settings: ModelFile, stock: Stock, threshold: float, reading: Reading
) -> None:
    if stock.catch.max() < stock.k.median / 500:
        text = "Every catch is under 0.2% of the prior's K. Check that they are in the same unit."
        reading.notes.append(Note("warning", text))
    if settings.natural_mortality is None:
        reading.assume(
            f"The stock is overfished below {threshold:.3f} B_MSY, as for Hawaii's Deep 7 "
            f"(M = {DEEP7_MORTALITY}). Give natural_mortality for your own."
        )
    if stock.uniform_catchability and not all(index.catchability for index in stock.indices):
        reading.assume(
            "A relative index's q has a uniform prior, as in JABBA, which favours a smaller K. "
            'The sensitivity "q" shows by how much.'
        )
    low, high = stock.depletion_bounds
    reading.assume(f"B/K is held softly between {low:g} and {high:g} (depletion_bounds).")


def read_model(path: Path) -> Model:
    """Read and check a model file. Weights are converted to the unit of the results."""
    settings, reading = read_toml(path, ModelFile), Reading(path, [path])
    catches, ratio = read_catches(settings, reading)
    unit, priors, future = (
        settings.unit or settings.catch.unit,
        settings.priors,
        settings.projection,
    )
    scale = (
        KG_PER_UNIT[settings.catch.unit] / KG_PER_UNIT[unit] if unit and settings.catch.unit else 1
    )
    years = catches.index.to_numpy(dtype=int)
    stock = Stock(
        years=years,
        catch=catches["catch"].to_numpy() * scale,
        catch_log_sd=log_sd(catches["cv"].to_numpy()),
        indices=read_indices(settings, years, reading),
        r=_lognormal(priors.r),
        k=_lognormal(priors.K),
        m=_shape(settings),
        psi=_lognormal(priors.psi),
        process_variance=InverseGamma(**priors.process_variance.model_dump()),
        extra_variance=InverseGamma(**priors.extra_variance.model_dump()),
        uniform_catchability=priors.q == "uniform",
        depletion_bounds=priors.depletion_bounds,
    )
    _check_scale(stock, path)
    threshold = threshold_share(settings.natural_mortality or DEEP7_MORTALITY)
    _state_assumptions(settings, stock, threshold, reading)
    interim = future.interim_catch
    if interim is None:
        interim = float(stock.catch[-2:].mean())
        if future.interim_years:
            reading.assume(
                "The total catch before "
                f"{years[-1] + future.interim_years + 1}, when the projection "
                f"starts, stays at the last two years' mean, {interim:.4g}."
            )
    if future.unreported_ratio is not None:
        ratio = future.unreported_ratio
    if ratio is not None:
        reading.assume(f"Future unreported catch is {ratio:.3g} times the reported catch.")
    files, interims = list(dict.fromkeys(reading.files)), [interim] * future.interim_years
    return Model(
        stock, settings, unit, threshold, interims, future.years, ratio, files, reading.notes
    )
