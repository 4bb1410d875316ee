"""Other programs' calibrations: SeaGIS text, npz, OpenCV YAML and the Caltech toolbox's .mat."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from echodrop.camera.calibration import Calibration, Lens, Rig, is_ours, read_calibration
from echodrop.camera.settings import MM_PER_UNIT, LengthUnit, Medium
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, read_table, read_text

_SEAGIS = [
    "imagerows", "imagecols", "xpixelsize", "ypixelsize", "xppoffset", "yppoffset", "focallength",
    "radialk3", "radialk5", "radialk7", "decentringp1", "decentringp2", "orthogonality",
    "affinity", "camerax", "cameray", "cameraz", "omega", "phi", "kappa",
]  # fmt: skip
# The names under which OpenCV's samples, SEBASTES and VIAME store each array.
_ARRAYS = {
    "left": ("cameraMatrixL", "M1", "K1", "cameraMatrix1", "camera_matrix", "cameraMatrix", "mtx"),
    "left_terms": (
        "distCoeffsL",
        "D1",
        "distCoeffs1",
        "distortion_coefficients",
        "distCoeffs",
        "dist",
    ),
    "right": ("cameraMatrixR", "M2", "K2", "cameraMatrix2"),
    "right_terms": ("distCoeffsR", "D2", "distCoeffs2"),
    "left_size": ("imageSizeL", "imageSize", "image_size"),
    "right_size": ("imageSizeR", "imageSize", "image_size"),
}
_BASELINES_MM = (15.0, 5000.0)


def format_of(path: Path) -> str | None:
    """The kind of calibration in a file, or None if it holds none."""
    with path.open("rb") as file:
        start = file.read(2048)
    words = start.replace(b"\0", b"").lower()
    if start.startswith(b"CBL") or path.suffix.casefold() in (".cam", ".camcal"):
        raise EchodropError(
            f"{path}: this is a SeaGIS binary file, which echodrop does not read. Save each "
            "camera's parameters as a text report, or use an export's _Camera.txt."
        )
    kinds = {
        "echodrop": is_ours(path),
        "npz": path.suffix.casefold() == ".npz",
        "Caltech": start.startswith(b"MATLAB") or path.suffix.casefold() == ".mat",
        "OpenCV": b"%yaml" in words[:20] or b"<opencv_storage" in words,
        "SeaGIS table": b"opcode" in words and b"focallength" in words,
        "SeaGIS report": b"camera parameters" in words[:40],
    }
    return next((kind for kind, found in kinds.items() if found), None)


def import_calibration(
    paths: Sequence[Path], *, unit: LengthUnit | None, medium: Medium, notes: list[Note]
) -> tuple[Calibration, list[Path]]:
    """Read one calibration from its file or files, and say which files those were."""
    kinds = {format_of(path) for path in paths}
    kind = next(iter(kinds))
    if len(kinds) > 1 or len(paths) > (2 if kind in ("OpenCV", "SeaGIS report") else 1):
        raise EchodropError(
            f"{some(path.name for path in paths)} are not one calibration. Name one file, a "
            "left and a right SeaGIS report, or an intrinsics and an extrinsics file."
        )
    if kind == "echodrop":
        return read_calibration(paths[0]), list(paths)
    paths = _with_other_half(paths) if kind == "OpenCV" else list(paths)
    try:
        if kind == "SeaGIS table":
            rigs = _seagis_table(paths[0], notes)
        elif kind == "SeaGIS report":
            rigs = [_seagis_reports(paths, notes)]
        else:
            read = {"npz": _npz, "Caltech": _caltech, "OpenCV": _opencv}[str(kind)]
            arrays = {name: value for path in paths for name, value in read(path).items()}
            rigs = [_from_arrays(arrays, paths[0], unit)]
        source = f"{' and '.join(path.name for path in paths)} ({kind})"
        return Calibration(source=source, medium=medium, rig=tuple(rigs)), paths
    except EchodropError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        detail = (
            f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        )
        raise EchodropError(
            f"{paths[0]}: cannot be read as a {kind} calibration ({detail[:160]}). "
            "Export it again from the program that made it."
        ) from None


def _with_other_half(paths: Sequence[Path]) -> list[Path]:
    for own, other in (("intrinsics", "extrinsics"), ("extrinsics", "intrinsics")):
        sibling = paths[0].with_name(paths[0].name.replace(own, other))
        if len(paths) == 1 and sibling != paths[0] and sibling.is_file():
            return [paths[0], sibling]
    return list(paths)


def _npz(path: Path) -> dict[str, Any]:
    wanted = {"R", "T", *(name for names in _ARRAYS.values() for name in names)}
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore", UserWarning)  # about files that Python 2 wrote
        with np.load(file, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in arrays if name in wanted}


def _opencv(path: Path) -> dict[str, Any]:
    import cv2

    storage = cv2.FileStorage(read_text(path), cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    arrays = {}
    for name in ("R", "T", *(name for names in _ARRAYS.values() for name in names)):
        node = storage.getNode(name)
        if node.isSeq():
            arrays[name] = np.array([node.at(at).real() for at in range(node.size())])
        elif node.isMap():
            arrays[name] = node.mat()
    size = [storage.getNode(name).real() for name in ("image_width", "image_height")]
    return arrays | ({"imageSize": size} if all(size) else {})


def _caltech(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    stored = loadmat(path)
    arrays: dict[str, Any] = {}
    pair = "fc_left" in stored
    for side, ours in (("_left", "1"), ("_right", "2")) if pair else (("", "1"),):
        (fx, fy), (cx, cy) = stored[f"fc{side}"].ravel(), stored[f"cc{side}"].ravel()
        skew = fx * np.ravel(stored.get(f"alpha_c{side}", 0.0))[0]
        arrays[f"M{ours}"] = [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]
        arrays[f"D{ours}"] = stored[f"kc{side}"]
    if pair:
        arrays |= {"R": stored["om" if "om" in stored else "R"], "T": stored["T"]}
    if "nx" in stored and "ny" in stored:
        arrays["imageSize"] = [stored["nx"].item(), stored["ny"].item()]
    return arrays


def _from_arrays(arrays: Mapping[str, Any], path: Path, unit: LengthUnit | None) -> Rig:
    from scipy.spatial.transform import Rotation

    found: dict[str, Any] = {
        part: next((arrays[name] for name in names if name in arrays), None)
        for part, names in _ARRAYS.items()
    }
    sides = ["left", "right"] if found["right"] is not None or "T" in arrays else ["left"]
    lacking = [
        _ARRAYS[p][:2] for side in sides for p in (side, f"{side}_terms") if found[p] is None
    ]
    lacking += [(name,) for name in ("R", "T") if len(sides) == 2 and name not in arrays]
    if lacking:
        raise EchodropError(
            f"{path}: this calibration lacks {some(' or '.join(names) for names in lacking)}. "
            "If it is in two files, name both."
        )
    lenses = [Lens.from_matrix(found[s], found[f"{s}_terms"], found[f"{s}_size"]) for s in sides]
    if len(lenses) == 1:
        return Rig(left=lenses[0])
    translation = np.asarray(arrays["T"], dtype=float).ravel()
    baseline = float(np.linalg.norm(translation))
    if unit is None or not _BASELINES_MM[0] <= baseline * MM_PER_UNIT[unit] <= _BASELINES_MM[1]:
        why = "the file does not state its unit" if unit is None else f"no rig is so in {unit}"
        raise EchodropError(
            f"{path}: the cameras are {baseline:.6g} apart, and {why}. Give the unit of the "
            "board's squares when it was made: --unit mm, cm or m."
        )
    rotation = np.asarray(arrays["R"], dtype=float)
    if rotation.size == 3:
        rotation = Rotation.from_rotvec(rotation.ravel()).as_matrix()
    return Rig.pair(lenses[0], lenses[1], rotation, translation * MM_PER_UNIT[unit])


def _seagis_table(path: Path, notes: list[Note]) -> list[Rig]:
    columns = [Column("opcode"), *(Column(name, "number") for name in ["cameraindex", *_SEAGIS])]
    columns.append(Column("unitname", required=False, default="mm", choices=tuple(MM_PER_UNIT)))
    table = read_table(path, columns, unique=("opcode", "cameraindex"))
    rigs, alone = [], []
    for drop, cameras in table.sort_values("cameraindex").groupby("opcode", sort=False):
        # A drop whose cameras were never loaded is exported with zeros.
        if len(cameras) == 2 and (cameras[["focallength", "xpixelsize"]] > 0).all(axis=None):
            rigs.append(_seagis_rig(cameras.to_dict("records"), notes, drop=str(drop)))
        else:
            alone.append(drop)
    if alone:
        notes.append(Note("gap", f"{path.name} has no calibrated pair for drop {some(alone)}."))
    return rigs


def _seagis_reports(paths: Sequence[Path], notes: list[Note]) -> Rig:
    cameras = []
    # The left camera comes first, unless the files' names say otherwise.
    for path in sorted(paths, key=lambda path: "right" in path.stem.casefold()):
        camera: dict[str, Any] = {}
        for line in read_text(path).splitlines():
            name, value, unit = [*line.split("\t"), "", ""][:3]
            key = re.sub(r"\W|distortion", "", name.casefold()).replace("columns", "cols")
            if key in _SEAGIS:
                camera[key] = float(value.replace(",", "."))
            if key == "camerax":
                camera["unitname"] = unit.strip()
        cameras.append(camera)
    return _seagis_rig(cameras, notes)


def _seagis_rig(cameras: list[dict[str, Any]], notes: list[Note], drop: str | None = None) -> Rig:
    """SeaGIS works in millimetres on the sensor, with y up and the scene at negative z."""
    from scipy.spatial.transform import Rotation

    if any(camera["orthogonality"] or camera["radialk7"] for camera in cameras):
        text = (
            "This SeaGIS calibration has an orthogonality or K7 term. The first is not used, and "
            "the second has not been checked against EventMeasure: compare the lengths."
        )
        notes.append(Note("warning", text))
    lenses = [_seagis_lens(camera) for camera in cameras]
    if len(cameras) == 1:
        return Rig(left=lenses[0])
    turns, places = [], []
    for camera in cameras:
        angles = [camera["omega"], camera["phi"], camera["kappa"]]
        to_rig = Rotation.from_euler("XYZ", angles, degrees=True).as_matrix()
        turns.append(np.diag([1, -1, -1]) @ to_rig.T)
        place = np.array([camera["camerax"], camera["cameray"], camera["cameraz"]])
        places.append(place * MM_PER_UNIT[camera["unitname"]])
    translation_mm = turns[1] @ (places[0] - places[1])
    return Rig.pair(lenses[0], lenses[1], turns[1] @ turns[0].T, translation_mm, drop=drop)


def _seagis_lens(camera: Mapping[str, Any]) -> Lens:
    f, pixel_x, pixel_y = camera["focallength"], camera["xpixelsize"], camera["ypixelsize"]
    return Lens(
        width_px=int(camera["imagecols"]),
        height_px=int(camera["imagerows"]),
        fx_px=f * (1 + camera["affinity"]) / pixel_x,
        fy_px=f / pixel_y,
        cx_px=camera["imagecols"] / 2 + camera["xppoffset"] / pixel_x,
        cy_px=camera["imagerows"] / 2 - camera["yppoffset"] / pixel_y,
        distortion=(
            camera["radialk3"] * f**2,
            camera["radialk5"] * f**4,
            -camera["decentringp2"] * f,
            camera["decentringp1"] * f,
            camera["radialk7"] * f**6,
        ),
    )
