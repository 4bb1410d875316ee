"""From a sphere's echoes to the beam's shape, and the offsets that make TS and Sv true."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from echodrop.acoustics.columns import Array, Columns, take
from echodrop.acoustics.sphere_echoes import MIN_ECHOES, robust_sd
from echodrop.errors import EchodropError
from echodrop.physics.beam import compensation_db
from echodrop.physics.pings import Beam

_EDGE_DB = 6.0
"""The beam is fitted out to this two-way loss, as far as both makers' models hold."""
_CORES_DB = (0.5, 1.5, 3.0)
"""The offsets come from the narrowest of these cones that has enough echoes."""
_CORE_ECHOES, _QUADRANT_ECHOES, _OUTER_DB = 10, 5, 2.0
_OUTLIER_DB, _ROUGH_DB, _DRIFT_DB, _WANDER_DB = 0.75, 0.4, 0.3, 0.3
_BLOCKS = 10


class Shape(NamedTuple):
    """A beam's widths, and where its axis lies in the file's angles [degrees]."""

    width_alongship_deg: float
    width_athwartship_deg: float
    shift_alongship_deg: float = 0.0
    shift_athwartship_deg: float = 0.0


@dataclass(frozen=True)
class SphereFit:
    """One channel's result. The errors are standard errors, from the echoes' scatter."""

    shape: Shape
    beam_fitted: bool
    ts_offset_db: float
    sv_offset_db: float
    ts_offset_se_db: float
    sv_offset_se_db: float
    width_se_deg: float
    """The larger of the two widths'."""
    rms_db: float
    echoes: Columns
    """The sphere's, with ``loss_db`` by the shape, and whether each is ``used`` and ``central``."""
    doubts: list[str]


def _loss_db(echoes: Columns, shape: Shape, beam: Beam) -> Array:
    return compensation_db(
        echoes["alongship_deg"] - shape.shift_alongship_deg,
        echoes["athwartship_deg"] - shape.shift_athwartship_deg,
        width_alongship_deg=shape.width_alongship_deg,
        width_athwartship_deg=shape.width_athwartship_deg,
        pattern=beam.pattern,
    )


def _fit_shape(echoes: Columns, start: Shape, beam: Beam, *, robust: bool = False) -> Shape:
    from scipy.optimize import least_squares

    def misfit_db(values: Array) -> Array:
        return echoes["peak_db"] + _loss_db(echoes, Shape(*values[1:]), beam) - values[0]

    first = [np.median(echoes["ts_db"]), *start]
    fitted = least_squares(misfit_db, first, loss="soft_l1" if robust else "linear", f_scale=0.3)
    return Shape(*np.abs(fitted.x[1:3]).tolist(), *fitted.x[3:].tolist())


def _covered(echoes: Columns, shape: Shape, beam: Beam) -> bool:
    """Whether the outer beam has echoes in each quadrant, and to both sides on each axis."""
    x = 2 * (echoes["alongship_deg"] - shape.shift_alongship_deg) / shape.width_alongship_deg
    y = 2 * (echoes["athwartship_deg"] - shape.shift_athwartship_deg) / shape.width_athwartship_deg
    outer = _loss_db(echoes, shape, beam) >= _OUTER_DB
    quadrants = np.bincount(2 * (x[outer] > 0) + (y[outer] > 0), minlength=4)
    sides = [np.count_nonzero(side > 0.4) for side in (x, -x, y, -y)]
    return bool(min(*quadrants, *sides) >= _QUADRANT_ECHOES)


def _inliers(values_db: Array, among: Array) -> Array:
    limit_db = max(_OUTLIER_DB, 3 * robust_sd(values_db[among]))
    return np.abs(values_db - np.median(values_db[among])) <= limit_db


def _select(echoes: Columns, shape: Shape, beam: Beam) -> Array:
    """The echoes within the beam's edge that no fish has touched, in peak or in energy."""
    loss_db = _loss_db(echoes, shape, beam)
    used = inside = loss_db <= _EDGE_DB
    if inside.any():
        used = inside & _inliers(echoes["peak_db"] + loss_db, inside)
        used &= _inliers(echoes["energy_db"] - echoes["peak_db"], inside)
    if used.sum() < MIN_ECHOES:
        raise EchodropError(
            f"too few echoes: {used.sum()} of the sphere's {len(used):,} are clean and inside the "
            f"beam, and {MIN_ECHOES} are needed. Record for longer, nearer the axis."
        )
    return used


def _levels_db(central: Columns, shape: Shape, beam: Beam) -> Array:
    """The linear means of compensated TS, by the echoes' peaks and by their energy."""
    values_db = np.stack([central["peak_db"], central["energy_db"]])
    values_db += _loss_db(central, shape, beam)
    return 10 * np.log10(np.mean(10 ** (values_db / 10), axis=1))


def _errors(echoes: Columns, shape: Shape, beam: Beam, *, refit: bool) -> Array:
    """Of both levels and both widths: a jackknife over time, as near pings err together."""
    used, central = echoes["used"], echoes["central"]
    block = np.zeros(len(used), int)
    for group in (central, used & ~central):
        block[group] = np.arange(group.sum()) * _BLOCKS // max(group.sum(), 1)
    estimates = []
    for left_out in range(_BLOCKS):
        rest = block != left_out
        own = _fit_shape(take(echoes, used & rest), shape, beam) if refit else shape
        estimates.append([*_levels_db(take(echoes, central & rest), own, beam), *own[:2]])
    return np.sqrt((_BLOCKS - 1) * np.var(estimates, axis=0))


def _shape(echoes: Columns, beam: Beam) -> Shape | None:
    """The beam that fits the echoes, if they cover enough of it."""
    shape = Shape(beam.width_alongship_deg, beam.width_athwartship_deg)
    used = _loss_db(echoes, shape, beam) <= _EDGE_DB + 3
    for robust in (True, False, False):
        if not _covered(take(echoes, used), shape, beam):
            return None
        shape = _fit_shape(take(echoes, used), shape, beam, robust=robust)
        used = _select(echoes, shape, beam)
    return shape


def fit_sphere(echoes: Columns, beam: Beam, theory_db: float, *, split_beam: bool) -> SphereFit:
    """Fit the beam if the sphere went round it, and take the offsets from echoes near its axis."""
    if not split_beam and (wander_db := float(np.std(_middle(echoes["peak_db"])))) > _WANDER_DB:
        raise EchodropError(
            f"the sphere's echo varies by {wander_db:.1f} dB (standard deviation), so it was not "
            "held on the axis. Record again, with the sphere still where its echo is strongest."
        )
    fitted = _shape(echoes, beam) if split_beam else None
    shape = fitted or Shape(beam.width_alongship_deg, beam.width_athwartship_deg)
    loss_db, used = _loss_db(echoes, shape, beam), _select(echoes, shape, beam)
    # Without a fit, compensation is unchecked, and is trusted less far.
    cores_db = _CORES_DB if fitted else _CORES_DB[:2]
    core_db = next((c for c in cores_db if (used & (loss_db <= c)).sum() >= _CORE_ECHOES), None)
    if core_db is None:
        raise EchodropError(
            f"too few echoes near the axis: {(used & (loss_db <= cores_db[-1])).sum()} are within "
            f"{cores_db[-1]:g} dB of it, and {_CORE_ECHOES} are needed. Record again, and hold "
            "the sphere at the centre of the beam."
        )
    echoes = echoes | {"loss_db": loss_db, "used": used, "central": used & (loss_db <= core_db)}
    ts_db, sv_db = theory_db - _levels_db(take(echoes, echoes["central"]), shape, beam)
    ts_se_db, sv_se_db, *widths_se_deg = _errors(echoes, shape, beam, refit=fitted is not None)
    errors = ts_se_db, sv_se_db, max(widths_se_deg)
    rms_db = float(np.std((echoes["peak_db"] + loss_db)[used]))
    doubts = _beam_doubts(fitted, beam, split_beam) + _echo_doubts(echoes, core_db, rms_db)
    return SphereFit(shape, bool(fitted), ts_db, sv_db, *errors, rms_db, echoes, doubts)


def _middle(values: Array) -> Array:
    low, high = np.quantile(values, [0.05, 0.95])
    return values[(values >= low) & (values <= high)]


def _beam_doubts(fitted: Shape | None, beam: Beam, split_beam: bool) -> list[str]:
    if not split_beam:
        return [
            "the sphere is taken to have been on the axis, which a single beam cannot show. If it "
            "was not, the offsets are too high, and so is every density."
        ]
    if fitted is None:
        return [
            "the sphere did not reach the outer beam on every side, so the beam is not fitted and "
            "the file's widths and angle offsets are kept. Move it through all four quadrants."
        ]
    own = beam.width_alongship_deg, beam.width_athwartship_deg
    ratios = np.divide(fitted[:2], own)
    if np.abs(ratios - 1).max() <= 0.1:
        return []
    return [
        f"the beam fits as {fitted[0]:.1f}° by {fitted[1]:.1f}°, and the file says {own[0]:.1f}° "
        f"by {own[1]:.1f}°. Either the angles' scale is wrong, which moves counts of single fish, "
        "or the equivalent beam angle is, which moves Sv, by "
        f"{abs(10 * np.log10(ratios.prod())):.1f} dB. A sphere cannot tell which."
    ]


def _echo_doubts(echoes: Columns, core_db: float, rms_db: float) -> list[str]:
    doubts = []
    if core_db > _CORES_DB[0]:
        doubts.append(
            f"the sphere was seldom on the axis, so the offsets rest on echoes compensated by up "
            f"to {core_db:g} dB."
        )
    if rms_db > _ROUGH_DB:
        doubts.append(
            f"the echoes scatter by {rms_db:.2f} dB about the beam's model. Look for bubbles, "
            "fish, noise or a faulty quadrant."
        )
    if (dropped := 1 - echoes["used"][echoes["loss_db"] <= _EDGE_DB].mean()) > 0.2:
        doubts.append(f"{dropped:.0%} of the sphere's echoes are outliers, and are left out.")
    # Outliers count here: a step in the level would make half the run into outliers.
    level_db = (echoes["peak_db"] + echoes["loss_db"])[echoes["loss_db"] <= _EDGE_DB]
    drift_db = np.ptp([np.median(third) for third in np.array_split(level_db, 3)])
    if drift_db > max(_DRIFT_DB, rms_db / 2):
        doubts.append(
            f"the sphere's TS changes by {drift_db:.1f} dB between thirds of the run. Bubbles on "
            "a sphere that was not wetted with soap can do that."
        )
    return doubts
