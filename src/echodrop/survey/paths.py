"""From the names and patterns that a user types to files."""

import glob
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from echodrop.errors import EchodropError

_SOUNDER_SUFFIXES = (".dt4", ".raw", ".zarr")


def locate(name: str, folder: Path) -> Path:
    """A path from a survey file, which may have been typed with backslashes."""
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))


def _any_case(pattern: str) -> str:
    """A pattern that also finds FILE.DT4, as it would on Windows."""
    stem, suffix = os.path.splitext(pattern)
    plain = suffix[1:].isalnum()
    return stem + "".join(f"[{c.lower()}{c.upper()}]" for c in suffix) if plain else pattern


def _is_sounder_file(path: Path) -> bool:
    """Of netCDF files, only echopype's, and not one that lies beside its raw file."""
    if path.suffix.lower() != ".nc":
        return path.suffix.lower() in _SOUNDER_SUFFIXES
    from echodrop.sounders.converted import is_converted

    return not path.with_suffix(".raw").exists() and is_converted(path, if_damaged=True)


def _matches(name: str, folder: Path) -> list[Path]:
    path = locate(name, folder)
    if os.path.isdir(path) and path.suffix.lower() != ".zarr":
        inside = (item for item in path.iterdir() if not item.name.startswith("."))
        return sorted(filter(_is_sounder_file, inside))
    if os.path.exists(path):
        return [path]
    pattern = _any_case(os.path.expanduser(name.replace("\\", "/")))
    found = glob.glob(pattern, root_dir=folder, recursive=True) if glob.has_magic(name) else []
    return sorted(folder / item for item in found)


def find_files(names: Iterable[str], folder: Path, *, source: str = "") -> list[Path]:
    """The files of some names, sounder folders and patterns, each once. None may find nothing."""
    files: dict[Path, Path] = {}
    problems = []
    for name in names:
        found = _matches(name, folder)
        if not found:
            base = f" Paths start from {folder.absolute()}." if source else ""
            where = f"{source}: " if source else ""
            problems.append(f'{where}no file matches "{name}". Check the name.{base}')
        for path in found:
            files.setdefault(path.resolve(), path)
    if problems:
        raise EchodropError(*problems)
    return list(files.values())


def relative(path: Path, folder: Path) -> str:
    """A path as the survey file would give it, so that results do not show the user's disk."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def labels(paths: Sequence[Path], folder: Path) -> list[str]:
    """Each file's name, with its folders where two files share a name."""
    uses = Counter(path.name for path in paths)
    return [path.name if uses[path.name] == 1 else relative(path, folder) for path in paths]
