"""The area of level seabed that the down camera sees."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.camera.calibration import Lens, read_calibration
from echodrop.camera.settings import DownCamera, locate
from echodrop.errors import EchodropError, Note, some

Floats = NDArray[np.float64]

_POINTS_PER_EDGE = 64
# Beyond this many heights from the lens, a view is too oblique to trust without a visibility limit.
_FAR_HEIGHTS = 5.0


@dataclass(frozen=True)
class View:
    """The rays of the down camera in water."""

    lens: Lens
    refractive_index: float  # 1 where the lens's rays are not bent further
    statement: str
    inputs: tuple[Path, ...] = ()

    def rays(self, shares: Floats) -> Floats:
        """Directions (x, y, 1) at shares of the image's width and height, from its top left."""
        lens = self.lens
        # OpenCV puts a pixel's centre on whole numbers, so the image's edge is at -0.5.
        pixels = shares * np.array([lens.width_px, lens.height_px]) - 0.5
        if any(lens.distortion) or lens.skew_px:
            rays = lens.rays(pixels)
        else:
            flat = (pixels - (lens.cx_px, lens.cy_px)) / (lens.fx_px, lens.fy_px)
            rays = np.column_stack([flat, np.ones(len(flat))])
        # Snell's law, sin a = n sin w, written for tangents.
        n2 = self.refractive_index**2
        rays[:, :2] /= np.sqrt(n2 + (n2 - 1) * np.sum(rays[:, :2] ** 2, axis=1, keepdims=True))
        return rays

    def border(self) -> Floats:
        """Directions around the image's edge."""
        step = np.arange(_POINTS_PER_EDGE) / _POINTS_PER_EDGE
        zero = np.zeros_like(step)
        across = np.concatenate([step, zero + 1, 1 - step, zero])
        return self.rays(np.column_stack([across, np.roll(across, _POINTS_PER_EDGE)]))


def view_of(camera: DownCamera, base_dir: str | Path = ".") -> View:
    """The view that a field of view or a calibration file describes."""
    if camera.calibration is not None:
        return _calibrated_view(camera, locate(camera.calibration, base_dir))
    assert camera.fov_deg is not None
    half = np.radians(camera.fov_deg) / 2
    how = ""
    if camera.medium == "air":
        how = f" ({camera.fov_deg[0]:g} by {camera.fov_deg[1]:g} in air, {camera.port} port)"
        if camera.port == "flat":
            half = np.arcsin(np.sin(half) / camera.refractive_index)
    fx_px, fy_px = 1 / np.tan(half)
    lens = Lens(width_px=2, height_px=2, fx_px=fx_px, fy_px=fy_px, cx_px=0.5, cy_px=0.5)
    across, along = 2 * np.degrees(half)
    return View(lens, 1.0, f"a field of {across:.1f} by {along:.1f} degrees in water{how}")


def _calibrated_view(camera: DownCamera, path: Path) -> View:
    calibration = read_calibration(path)
    lens, medium = calibration.rig[0].left, calibration.medium
    problem = ""
    if len(calibration.rig) > 1 or calibration.rig[0].right is not None:
        problem = "holds more than one camera. Calibrate or import the down camera alone"
    elif lens.width_px is None or lens.height_px is None:
        problem = "has no image size. Add width_px and height_px under [rig.left]"
    elif camera.medium not in (None, medium):
        problem = f'was made in {medium}, but medium is "{camera.medium}". Remove that setting'
    elif medium == "air" and camera.port is None:
        problem = 'was made in air. Give the down camera\'s port: "flat" or "dome"'
    if problem:
        raise EchodropError(f"{path}: this calibration {problem}.")
    how = "made in water and so not corrected for the port"
    if medium == "air":
        how = f"made in air, behind a {camera.port} port"
    index = camera.refractive_index if (medium, camera.port) == ("air", "flat") else 1.0
    view = View(lens, index, f"the calibration {path.name}, {how}", (path,))
    if np.isnan(view.border()).any():
        raise EchodropError(
            f"{path}: the distortion terms do not hold out to the image's edge. "
            "Calibrate again with the board in every corner, or give fov_deg."
        )
    return view


def attitude(tilt_deg: float, roll_deg: float) -> Floats:
    """The turn from the camera's axes to level ones, whose z points down.

    Tilt swings the view towards the top of the image. Roll then leans it towards the right,
    about the image's own vertical: the order of a vessel's pitch and roll.
    """
    tilt, roll = np.radians([tilt_deg, roll_deg])
    pitch = [[1, 0, 0], [0, np.cos(tilt), -np.sin(tilt)], [0, np.sin(tilt), np.cos(tilt)]]
    lean = [[np.cos(roll), 0, np.sin(roll)], [0, 1, 0], [-np.sin(roll), 0, np.cos(roll)]]
    return np.array(pitch) @ np.array(lean)


def seabed_area_m2(rays: Floats, height_m: float, visibility_m: float | None = None) -> float:
    """The area inside the rays of the image's border, where they meet a level seabed.

    Parameters
    ----------
    rays : ndarray, shape (n, 3)
        The border's directions in level axes, z down, each at least 1 long.
    height_m : float
        Height of the lens above the seabed [m].
    visibility_m : float, optional
        Range from the lens at which the view ends [m].

    Returns
    -------
    float
        Area [m²]; infinite if the view reaches the horizon and nothing limits it.
    """
    if visibility_m is None:
        if rays[:, 2].min() <= 1e-9:
            return np.inf
        x, y = (height_m * rays[:, :2] / rays[:, 2:]).T
        return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
    import shapely

    # Rays that point down less than this meet the seabed out of sight, or never.
    near = _cut(rays, height_m / visibility_m)
    if height_m >= visibility_m or len(near) < 3:
        return 0.0
    seen = shapely.make_valid(shapely.Polygon(height_m * near[:, :2] / near[:, 2:]))
    disc = shapely.Point(0, 0).buffer(np.sqrt(visibility_m**2 - height_m**2), quad_segs=256)
    return float(seen.intersection(disc).area)


def _cut(rays: Floats, least_z: float) -> Floats:
    """The part of a polygon with z of at least `least_z` (Sutherland and Hodgman's clipping)."""
    following = np.roll(rays, -1, axis=0)
    inside = rays[:, 2] >= least_z
    crosses = inside != np.roll(inside, -1)
    rise = np.where(crosses, following[:, 2] - rays[:, 2], 1.0)
    crossing = rays + ((least_z - rays[:, 2]) / rise)[:, None] * (following - rays)
    return np.stack([rays, crossing], axis=1)[np.column_stack([inside, crosses])]


def footprints(
    drops: pd.DataFrame, down_camera: DownCamera | None, base_dir: str | Path = "."
) -> pd.DataFrame:
    """Each drop's footprint.

    Parameters
    ----------
    drops : DataFrame
        From `read_drops`.
    down_camera : DownCamera or None
        Without one, every footprint is missing.
    base_dir : path
        The folder that a calibration's path starts from.

    Returns
    -------
    DataFrame
        On the index of `drops`: ``footprint_m2``, NaN where the camera failed or the height is
        unknown; and ``footprint_log_sd``, the SD of its logarithm that the height's error gives.
        ``attrs`` holds ``notes`` and ``inputs``.
    """
    result = pd.DataFrame(np.nan, index=drops.index, columns=["footprint_m2", "footprint_log_sd"])
    if down_camera is None:
        text = "There is no [down_camera], so no drop has a footprint or a background density."
        result.attrs = {"notes": [Note("gap", text)], "inputs": []}
        return result
    view = view_of(down_camera, base_dir)
    border, visibility_m = view.border(), down_camera.visibility_m
    working = drops[drops["down_ok"] & drops["height_m"].notna()]
    tilts = working["tilt_deg"].fillna(down_camera.tilt_deg)
    rolls = working["roll_deg"].fillna(down_camera.roll_deg)
    values = np.full((len(working), 3), np.nan)
    for at, (height_m, tilt, roll) in enumerate(
        zip(working["height_m"], tilts, rolls, strict=True)
    ):
        rays = border @ attitude(tilt, roll).T
        area, higher = (seabed_area_m2(rays, height_m * by, visibility_m) for by in (1, 1.001))
        values[at, 2] = np.min(rays[:, 2] / np.linalg.norm(rays, axis=1))
        if area > 0 and higher > 0:
            power = np.log(higher / area) / np.log(1.001) if np.isfinite(area) else np.nan
            values[at, :2] = area, abs(power) * down_camera.height_error_m / height_m
    _refuse_unbounded(working.assign(tilt_deg=tilts, roll_deg=rolls)[np.isinf(values[:, 0])])
    result.loc[working.index] = values[:, :2]
    notes = _notes(working, down_camera, view, area_m2=values[:, 0], lowest=values[:, 2])
    result.attrs = {"notes": notes, "inputs": list(view.inputs)}
    return result


def _refuse_unbounded(drops: pd.DataFrame) -> None:
    if len(drops):
        names = (f"{d.drop} (tilt {d.tilt_deg:g}, roll {d.roll_deg:g})" for d in drops.itertuples())
        raise EchodropError(
            f"The down camera's view reaches the horizon on drop {some(names)}, so its footprint "
            "has no end. Tilt is measured from straight down: correct it, set down_ok to false, "
            "or give the down camera a visibility_m."
        )


def _notes(
    drops: pd.DataFrame, camera: DownCamera, view: View, *, area_m2: Floats, lowest: Floats
) -> list[Note]:
    """What the footprints rest on. `lowest` is the cosine of each view's most oblique ray."""
    limit = (
        f"out to {camera.visibility_m:g} m" if camera.visibility_m else "with no visibility limit"
    )
    error = (
        f"an error of {camera.height_error_m:g} m" if camera.height_error_m else "no stated error"
    )
    notes = [
        Note(
            "assumption",
            f"Footprints are of a level seabed, {limit}, from {view.statement}. "
            f"Height is the lens's, with {error}.",
        )
    ]
    for name, default in (("tilt_deg", camera.tilt_deg), ("roll_deg", camera.roll_deg)):
        absent = drops[name].isna()
        if absent.any():
            which = "every drop" if absent.all() else f"drop {some(drops['drop'][absent])}"
            text = f"The down camera's {name} is taken as {default:g} on {which}."
            notes.append(Note("assumption" if absent.all() else "warning", text))
    names, blind = drops["drop"], np.isnan(area_m2)
    if blind.any():
        text = f"The seabed is beyond visibility_m on drop {some(names[blind])}: no footprint."
        notes.append(Note("gap", text))
    if camera.visibility_m is None and (far := lowest < 1 / _FAR_HEIGHTS).any():
        text = (
            f"The down camera's view nears the horizon on drop {some(names[far])}, and the "
            "footprint takes in seabed too far away to read. Give visibility_m."
        )
        notes.append(Note("warning", text))
    elif (level := (lowest <= 1e-9) & ~blind).any():
        text = (
            f"The down camera's view reaches the horizon on drop {some(names[level])}, "
            "so visibility_m alone sets the footprint's far edge."
        )
        notes.append(Note("warning", text))
    return notes
