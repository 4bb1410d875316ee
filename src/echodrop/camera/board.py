"""Find a checkerboard's corners in images or video, for one camera or a pair."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.camera.video import IMAGE_SUFFIXES, Image, Video, read_image, shared_frames
from echodrop.errors import EchodropError, Note, some

Corners = NDArray[np.float32]

LEAST_VIEWS = 6
_VIDEO_VIEWS = 60
_SEARCH_WIDTH_PX = 1280
_SIDES = (
    re.compile(r"left|(?<![a-z])l(?![a-z])", re.IGNORECASE),
    re.compile(r"right|(?<![a-z])r(?![a-z])", re.IGNORECASE),
)


class Views(NamedTuple):
    """The views in which every camera saw the whole board."""

    names: list[str]
    corners: list[list[Corners]]  # by camera, then by view
    sizes_px: list[tuple[int, int]]
    inputs: list[Path]


def parse_board(board: str) -> tuple[int, int]:
    """The numbers of inner corners from text such as 9x6."""
    match = re.fullmatch(r"\s*(\d{1,2})\s*[xX×,]\s*(\d{1,2})\s*", board)
    if not match or min(map(int, match.groups())) < 3:
        raise EchodropError(
            f'--board "{board}" is not the inner corners across and down, at least 3 each. '
            "A board of 10 by 7 squares is 9x6."
        )
    return int(match[1]), int(match[2])


def find_views(
    sources: Sequence[Path],
    board: tuple[int, int],
    *,
    offset_frames: int,
    notes: list[Note],
    progress: Callable[[str, int, int], None],
) -> Views:
    """Search images, folders of images, or one or two videos."""
    with ExitStack() as stack:
        if all(p.is_file() and p.suffix.casefold() not in IMAGE_SUFFIXES for p in sources):
            if len(sources) > 2:
                raise EchodropError(f"{some(sources)}: give one video, or a left and a right.")
            videos = [stack.enter_context(Video(path)) for path in sources]
            inputs, (total, shots) = list(sources), _from_videos(videos, offset_frames)
        else:
            groups = _image_groups(sources, notes)
            inputs, total = [path for group in groups for path in group], len(groups)
            shots = ((group[0].name, [read_image(path) for path in group]) for group in groups)
        sizes: list[tuple[int, int]] = []
        found, missed = {}, []
        for done, (name, images) in enumerate(shots, start=1):
            own = [(image.shape[1], image.shape[0]) for image in images]
            if own != (sizes := sizes or own):
                raise EchodropError(
                    f"{name}: the images are {own} pixels, and the first were {sizes}. "
                    "Calibrate from one camera mode, the survey's."
                )
            if corners := _corners_in_all(images, board):
                found[name] = corners
            else:
                missed.append(name)
            progress("Finding the board", done, total)
    if len(found) < LEAST_VIEWS:
        raise EchodropError(
            f"{some(sources, most=2)}: a board of {board[0]}x{board[1]} inner corners is "
            f"whole in only {len(found)} of {total} views, too few: a calibration needs "
            f"{LEAST_VIEWS}, and 15 are better. Check that --board counts inner corners, "
            "or take more views."
        )
    if missed:
        text = f"The whole board was not found in {len(missed)} of {total} views: {some(missed)}."
        notes.append(Note("warning", text))
    return Views(
        list(found), [list(side) for side in zip(*found.values(), strict=True)], sizes, inputs
    )


def _from_videos(videos: list[Video], offset: int) -> tuple[int, Iterator[tuple[str, list[Image]]]]:
    import cv2

    shared = shared_frames(videos, offset)
    frames = np.unique(np.linspace(shared[0], shared[-1], _VIDEO_VIEWS).round().astype(int))

    def shots() -> Iterator[tuple[str, list[Image]]]:
        for frame in frames.tolist():
            images = [video.read(frame + side * offset) for side, video in enumerate(videos)]
            if all(image is not None for image in images):
                yield f"frame {frame}", [cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in images]

    return len(frames), shots()


def _images(source: Path) -> list[Path]:
    paths = sorted(source.iterdir()) if source.is_dir() else [source]
    return [p for p in paths if p.suffix.casefold() in IMAGE_SUFFIXES and p.name[0] != "."]


def _image_groups(sources: Sequence[Path], notes: list[Note]) -> list[tuple[Path, ...]]:
    """The images of each view: one, or a left and a right."""
    if len(sources) == 1 and sources[0].is_dir() and not _images(sources[0]):
        folders = [path for path in sorted(sources[0].iterdir()) if path.is_dir()]
        sources = [path for side in _SIDES for path in folders if side.search(path.name)] or sources
    two_folders = len(sources) == 2 and all(source.is_dir() for source in sources)
    paths = [path for source in sources for path in _images(source)]
    if not paths:
        raise EchodropError(
            f"{some(sources)}: no images or calibration here. Name checkerboard images or their "
            "folder, one or two videos, or another program's calibration file."
        )
    if two_folders:
        sides = [_images(source) for source in sources]
    else:
        sides = [[path for path in paths if side.search(path.stem)] for side in _SIDES]
    if not all(sides):
        return [(path,) for path in paths]
    left, right = (
        {side.sub("", path.stem).casefold(): path for path in own}
        for side, own in zip(_SIDES, sides, strict=True)
    )
    pairs = [(left[key], right[key]) for key in left if key in right]
    if two_folders and len(sides[0]) == len(sides[1]) > len(pairs):
        notes.append(Note("assumption", "The two folders' images are paired in order of name."))
        return list(zip(*sides, strict=True))
    if alone := sorted(set(paths) - {path for pair in pairs for path in pair}):
        notes.append(
            Note("warning", f"Not used, for want of a pair: {some(p.name for p in alone)}.")
        )
    return list(pairs)


def _corners_in_all(images: list[Image], board: tuple[int, int]) -> list[Corners]:
    found: list[Corners] = []
    for image in images:
        if (corners := find_corners(image, board)) is None:
            return []
        found.append(_in_order_of(corners, found[0], board) if found else corners)
    return found


def find_corners(image: Image, board: tuple[int, int]) -> Corners | None:
    """The inner corners (column, row), row after row, to a fraction of a pixel."""
    import cv2

    shrink = min(1.0, _SEARCH_WIDTH_PX / image.shape[1])
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
    for scale in dict.fromkeys([shrink, 1.0]):
        small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        seen, corners = cv2.findChessboardCorners(small, board, flags=flags)
        if seen:
            break
    else:
        return None
    grid = ((corners + 0.5) / scale - 0.5).reshape(board[1], board[0], 2).astype(np.float32)
    # The window must stay well inside the smallest square, or its neighbours pull the corner.
    square_px = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    half = int(np.clip(square_px / 4, 2, 15))
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-3)
    return cv2.cornerSubPix(image, grid.reshape(-1, 1, 2), (half, half), (-1, -1), stop).reshape(
        -1, 2
    )


def _in_order_of(corners: Corners, other: Corners, board: tuple[int, int]) -> Corners:
    """A symmetric board may be numbered from another corner in the second image. Undo that."""
    grid = corners.reshape(board[1], board[0], 2)
    quarters = range(4) if board[0] == board[1] else (0, 2)
    turned = [np.ascontiguousarray(np.rot90(grid, k).reshape(-1, 2)) for k in quarters]
    return max(turned, key=lambda points: float(np.sum(points * (other - other.mean(axis=0)))))
