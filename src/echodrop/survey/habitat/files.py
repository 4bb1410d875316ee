"""One layer of a GeoJSON file, a shapefile or a GeoPackage, as its file has it."""

import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pyogrio
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError

from echodrop.errors import EchodropError, some, suggest
from echodrop.tables import fold_name

MOST_BYTES = 500_000_000
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json")
_KINDS = "Give GeoJSON, a shapefile (its .shp, or a .zip) or a GeoPackage, which any GIS exports."
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{[^}]*"(href|url)"', re.IGNORECASE)
_DBF_NAME_LENGTH = 10


@dataclass(frozen=True)
class Layer:
    """Features, in the file's own coordinates."""

    path: Path
    ids: NDArray[np.int64]
    """As a GIS numbers them."""
    wkb: NDArray[np.object_]
    attributes: dict[str, NDArray]
    crs: str | None
    complaints: list[str]
    """What GDAL warned of."""

    def find(self, column: str) -> str | None:
        """An attribute in any letter case, or cut short as a shapefile cuts it."""
        known = {fold_name(name): name for name in self.attributes}
        return known.get(fold_name(column), known.get(fold_name(column[:_DBF_NAME_LENGTH])))

    def names(self, column: str, *, key: str) -> list[str]:
        """An attribute as text, "" where it is empty. `key` is the setting that names it."""
        if (found := self.find(column)) is None:
            raise EchodropError(
                f'{self.path} has no attribute "{column}". Name the right one as {key}. '
                f"{suggest(column, self.attributes)}"
            )
        return [_text(value) for value in self.attributes[found].tolist()]


def _text(value: object) -> str:
    if isinstance(value, float):  # Whole-number codes arrive so when one of them is empty.
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else " ".join(str(value).split())


def map_files(path: Path) -> list[Path]:
    """Every file that makes up a map."""
    if not path.is_file():
        return []
    if path.suffix.lower() == ".shp":
        own = (file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower())
        return [path, *sorted(file for file in own if file.suffix.lower() in _SIDECARS[1:])]
    journal = path.with_name(path.name + "-wal")  # It holds the edits of a GIS that is still open.
    return [path, journal] if journal.is_file() and journal.stat().st_size else [path]


def read_layer(path: Path, layer: str | None) -> Layer:
    """Read a copy, so that GDAL neither writes beside the map nor takes its name for an address."""
    if not path.is_file():
        cure = f"is a folder. {_KINDS}" if path.is_dir() else "does not exist. Check the name."
        raise EchodropError(f"The map {path} {cure}")
    if path.suffix.lower() not in (*_SUFFIXES, ".zip"):
        raise EchodropError(f"{path} is not a kind of map that is read. {_KINDS}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            stage = _unzip if path.suffix.lower() == ".zip" else _copy
            copy = stage(path, Path(scratch), layer)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                source = _checked(copy, path)
                chosen = 0 if copy.suffix != ".gpkg" else _choose(_layers(source), layer, path)
                meta, ids, wkb, values = pyogrio.raw.read(
                    source, layer=chosen, force_2d=True, return_fids=True, datetime_as_string=True
                )
        except (
            DataSourceError, DataLayerError, OSError, ValueError, RuntimeError, EOFError,
            zipfile.BadZipFile, zlib.error,
        ) as error:  # fmt: skip
            cause = str(error).replace(scratch, "").partition("; It might help")[0].rstrip(".")
            raise EchodropError(
                f"{path} cannot be read as a map: {cause}. Export it again from your GIS."
            ) from None
    said = (str(one.message) for one in caught if one.category is RuntimeWarning)
    complaints = list(dict.fromkeys(text.replace(scratch, "") for text in said))
    wkb = np.full(len(ids), None) if wkb is None else wkb
    attributes = dict(zip(meta["fields"], values, strict=True))
    return Layer(path, ids, wkb, attributes, meta["crs"], complaints)


def _refuse_large(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise EchodropError(
            f"{path} holds {size / 1e6:,.0f} MB, and a map may have {MOST_BYTES / 1e6:,.0f} MB. "
            "Clip it to the survey's area, and export that layer alone."
        )


def _copy(path: Path, scratch: Path, layer: str | None) -> Path:
    files = map_files(path)
    _refuse_large(path, sum(file.stat().st_size for file in files))
    for file in files:
        shutil.copyfile(file, scratch / f"map{file.suffix.lower()}")
    return scratch / f"map{path.suffix.lower()}"


def _unzip(path: Path, scratch: Path, layer: str | None) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(item.filename): item for item in archive.infolist()}
        visible = [name for name in members if not name.name.startswith(".")]
        kinds = ([name for name in visible if name.suffix.lower() == kind] for kind in _SUFFIXES)
        if not (maps := next(filter(None, kinds), [])):
            raise EchodropError(f"{path} holds no map. {_KINDS}")
        distinct = len({fold_name(name.stem) for name in maps}) == len(maps)
        stems = {name.stem if distinct else str(name.with_suffix("")): name for name in maps}
        main = maps[0] if len(maps) == 1 else stems[_choose(list(stems), layer, path)]
        suffixes = _SIDECARS if main.suffix.lower() == ".shp" else (main.suffix.lower(),)
        wanted = {f"{main.with_suffix('')}{suffix}".lower() for suffix in suffixes}
        own = [name for name in visible if str(name).lower() in wanted]
        _refuse_large(path, sum(members[name].file_size for name in own))
        for name in own:
            target = scratch / f"map{name.suffix.lower()}"
            with archive.open(members[name]) as packed, target.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    return scratch / f"map{main.suffix.lower()}"


def _checked(copy: Path, path: Path) -> str:
    """The name to give GDAL. It goes by content, and some kinds of content name other sources."""
    with copy.open("rb") as file:
        head = file.read(100)
    if copy.suffix == ".gpkg":
        if not head.startswith(b"SQLite format 3\0"):
            raise ValueError("it is not a GeoPackage")
    elif copy.suffix == ".shp":
        if absent := [kind for kind in _SIDECARS[1:3] if not copy.with_suffix(kind).exists()]:
            raise EchodropError(
                f"{path}: the shapefile lacks its {some(absent)}. Keep all its files together."
            )
        if not head.startswith(b"\0\0\x27\x0a"):
            raise ValueError("it is not a shapefile")
        if copy.stat().st_size < 2 * int.from_bytes(head[24:28], "big"):
            raise ValueError("the .shp is cut short")
        with copy.with_suffix(".dbf").open("rb") as file:
            records = int.from_bytes(file.read(8)[4:], "little")
        # GDAL would read as many features as the shorter file has.
        if copy.with_suffix(".shx").stat().st_size != 100 + 8 * records:
            raise ValueError("its .shx and .dbf differ in their number of features")
    else:
        if _LINKED_CRS.search(copy.read_bytes()):
            raise ValueError('its "crs" is a link, which is not followed')
        return f"GeoJSON:{copy}"
    return str(copy)


def _layers(source: str) -> list[str]:
    """Those that may hold polygons."""
    others = ("Point", "Line")
    layers = pyogrio.list_layers(source)
    return [name for name, kind in layers if kind and not any(word in kind for word in others)]


def _choose(names: list[str], wanted: str | None, path: Path) -> str:
    if not names:
        raise EchodropError(f"{path} has no layer of polygons. Export the habitats as polygons.")
    if wanted is None and len(names) > 1:
        raise EchodropError(f"{path} has several layers: {some(names)}. Name one as `layer`.")
    for name in names:
        if wanted is None or fold_name(name) == fold_name(wanted):
            return name
    raise EchodropError(
        f'{path} has no layer of polygons named "{wanted}". {suggest(str(wanted), names)}'
    )
