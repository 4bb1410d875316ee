"""A map's polygons as strata: their areas, their faults, and which one holds a position."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from echodrop.errors import EchodropError, Note, suggest
from echodrop.survey.habitat.faults import SPECK_M2, Audit, Mask, area_text, distance_text
from echodrop.survey.habitat.files import Layer, read_layer
from echodrop.survey.habitat.mosaic import Indices, Mosaic
from echodrop.survey.habitat.plane import Floats, Plane, lay_out
from echodrop.survey.habitat.settings import HabitatSettings
from echodrop.survey.paths import locate
from echodrop.tables import fold_name

ONE_REGION = "Whole map"
OFF_MAP = -1


@dataclass(frozen=True)
class HabitatMap:
    """The surveyed area, in pieces that each belong to one stratum."""

    path: Path
    settings: HabitatSettings
    strata: pd.DataFrame
    """region, habitat, area_m2. A stratum's number is its position here."""
    has_regions: bool
    plane: Plane
    mosaic: Mosaic
    stratum_of_piece: Indices
    notes: list[Note]

    def stratum_at(self, latitude: ArrayLike, longitude: ArrayLike) -> Indices:
        """The stratum at each position, or `OFF_MAP`."""
        return self.stratum_at_xy(self.plane.xy(latitude, longitude))

    def stratum_at_xy(self, xy: Floats) -> Indices:
        return np.append(self.stratum_of_piece, OFF_MAP)[self.mosaic.piece_at(xy)]

    def stratum_named(self, table: pd.DataFrame) -> Indices:
        """The stratum that each row's own region and habitat name, or `OFF_MAP`."""
        fits = self.agreement(table)
        fits &= (table["habitat"] != "").to_numpy()[:, None]
        fits &= (table["region"] != "").to_numpy()[:, None] | (not self.has_regions)
        return np.where(fits.any(axis=1), fits.argmax(axis=1), OFF_MAP)

    def agreement(self, table: pd.DataFrame) -> Mask:
        """By row and stratum: whether all that the row says, if anything, is true of it."""
        fits = np.ones((len(table), len(self.strata)), bool)
        for column in ("habitat", "region") if self.has_regions else ("habitat",):
            codes, own = pd.factorize(table[column])
            own = [self.settings.grouped(name) if column == "habitat" else name for name in own]
            said = np.array([fold_name(name) for name in own], object)[:, None]
            mapped = np.array([fold_name(name) for name in self.strata[column]], object)
            fits &= ((said == mapped) | (said == ""))[codes]
        return fits

    def named(self, table: pd.DataFrame, stratum: Indices) -> pd.DataFrame:
        """A table with the region and habitat of these strata."""
        columns = ("region", "habitat")
        return table.assign(**{name: self.strata[name].to_numpy()[stratum] for name in columns})

    def why_missed(self, latitude: Floats, longitude: Floats) -> str:
        """For positions of which none is on the map: how far off they are, and the likely cause."""
        step = max(len(latitude) // 200, 1)
        latitude, longitude = latitude[::step], longitude[::step]
        off_m = np.fmin.reduce(self.mosaic.distance_m(self.plane.xy(latitude, longitude)))
        cure = "Check the map's `crs`, `swap_axes` and `leave_out`, and the positions."
        if (self.stratum_at(longitude, latitude) != OFF_MAP).any():
            swap = str(not self.settings.swap_axes).lower()
            cure = f"They fit it with latitude and longitude exchanged: set swap_axes = {swap}."
        elif (self.stratum_at(latitude, -longitude) != OFF_MAP).any():
            cure = "They fit it with the longitude's sign changed: west is negative."
        return (
            f"The map lies around latitude {self.plane.latitude:g}, longitude "
            f"{self.plane.longitude:g}, about {distance_text(off_m)} from the nearest. {cure}"
        )


def load_map(settings: HabitatSettings, folder: Path) -> HabitatMap:
    """Read the map that ``[habitat]`` names, and share out its area."""
    layer = read_layer(locate(settings.file, folder), settings.layer)
    classes = layer.names(settings.habitat_column, key="`habitat_column` under [habitat]")
    drawn = lay_out(layer, settings)
    habitat = _one_spelling(classes, settings)[drawn.feature]
    notes = drawn.notes + _class_notes(layer, classes, settings)
    left_out = _left_out(classes, settings)[drawn.feature]
    outlines, zoned = drawn.shapes, None
    if settings.regions:
        zones = read_layer(locate(settings.regions.file, folder), settings.regions.layer)
        key = "`region_column` under [habitat.regions]"
        regions = zones.names(settings.regions.region_column, key=key)
        zoned = lay_out(zones, settings.regions, drawn.plane)
        outlines = np.concatenate([outlines, zoned.shapes])
        region, has_regions = _one_spelling(regions)[zoned.feature], True
        notes += zoned.notes
    else:
        region, has_regions = _own_regions(layer, settings, notes)
        region = region[drawn.feature]
    mosaic = Mosaic.cut(outlines)
    nameless = ~left_out & ((habitat == "") | (False if zoned else region == ""))
    ranks = _ranks(habitat, nameless, settings)
    cover = mosaic.cover(drawn.shapes, ranks)
    zone = mosaic.cover(zoned.shapes, (region == "").astype(int)) if zoned else cover
    pieces = pd.DataFrame(
        {
            "region": np.append(region, "")[zone.winner],
            "habitat": np.append(np.where(left_out, "", habitat), "")[cover.winner],
            "area_m2": mosaic.area_m2,
        }
    )
    strata, stratum = _strata(pieces, layer.path)
    audit = Audit(mosaic, drawn.plane, float(strata["area_m2"].sum()))
    in_regions = (pieces["region"] != "").to_numpy() if zoned else np.ones(len(pieces), bool)
    rule = "the habitat first in `priority`, or else " * bool(settings.priority)
    label = habitat if zoned or not has_regions else region + "/" + habitat
    notes += audit.overlaps(layer, cover, label, in_regions, f"{rule}the smaller polygon")
    if zoned:
        notes += audit.overlaps(zones, zone, region, stratum >= 0, "the smaller polygon")
    notes += audit.losses(layer, drawn, cover, in_regions, nameless=nameless, left_out=left_out)
    text = (
        f"Strata come from {layer.path.name}: {len(strata)}, of {area_text(audit.total_m2)} in "
        "all on the WGS 84 ellipsoid. Transects and drops take the stratum at their GPS position."
    )
    notes.insert(0, Note("assumption", text))
    kept = stratum != OFF_MAP
    surveyed = Mosaic(mosaic.pieces[kept])
    return HabitatMap(
        layer.path, settings, strata, has_regions, drawn.plane, surveyed, stratum[kept], notes
    )


def _one_spelling(names: list[str], settings: HabitatSettings | None = None) -> NDArray[np.object_]:
    """Names in their first spelling, and with `settings`, classes as their habitats."""
    first: dict[str, str] = {}
    own = {name: settings.grouped(name) if settings else name for name in dict.fromkeys(names)}
    own = {name: first.setdefault(fold_name(home), home) for name, home in own.items()}
    return np.array([own[name] for name in names], object)


def _left_out(classes: list[str], settings: HabitatSettings) -> Mask:
    unwanted = {fold_name(name) for name in settings.leave_out}
    own = {n for n in set(classes) if unwanted & {fold_name(n), fold_name(settings.grouped(n))}}
    return np.array([name in own for name in classes], bool)


def _class_notes(layer: Layer, classes: list[str], settings: HabitatSettings) -> list[Note]:
    """A slip in `leave_out` would count land as habitat, so every name must be the map's."""
    own = set(classes) - {""}
    habitats = {settings.grouped(name) for name in own}
    members = [name for names in settings.classes.values() for name in names]
    problems, notes = [], []
    for key, names, known in (
        ("classes", members, own),
        ("leave_out", settings.leave_out, own | habitats | {""}),
        ("priority", settings.priority, habitats),
    ):
        folded = {fold_name(name) for name in known}
        for name in (name for name in names if fold_name(name) not in folded):
            hint = suggest(name, known - {""})
            text = f'`{key}` under [habitat] names "{name}", which {layer.path.name} lacks. {hint}'
            # One table of classes may serve several maps, and a class that it misses shows.
            notes.append(Note("warning", text)) if key == "classes" else problems.append(text)
    if problems:
        raise EchodropError(*problems)
    return notes


def _own_regions(
    layer: Layer, settings: HabitatSettings, notes: list[Note]
) -> tuple[NDArray[np.object_], bool]:
    if column := settings.region_column or layer.find("region"):
        return _one_spelling(layer.names(column, key="`region_column` under [habitat]")), True
    text = (
        f'{layer.path.name} has no `region` attribute, so it is one region, "{ONE_REGION}", '
        "whatever the tables say. For several, give `region_column` or [habitat.regions]."
    )
    notes.append(Note("assumption", text))
    return np.full(len(layer.ids), ONE_REGION, object), False


def _ranks(habitat: NDArray[np.object_], nameless: Mask, settings: HabitatSettings) -> Indices:
    places = [fold_name(name) for name in settings.priority]
    own = {name: [*places, fold_name(name)].index(fold_name(name)) for name in set(habitat)}
    return np.where(nameless, len(places) + 1, [own[name] for name in habitat])


def _strata(pieces: pd.DataFrame, path: Path) -> tuple[pd.DataFrame, Indices]:
    """The table of areas, and each piece's row in it."""
    keys = ["region", "habitat"]
    named = pieces[(pieces[keys] != "").all(axis=1)]
    strata = named.groupby(keys, as_index=False)["area_m2"].sum()
    strata = strata[strata["area_m2"] >= SPECK_M2].reset_index(drop=True)
    if strata.empty:
        raise EchodropError(
            f"{path}: no area has both a habitat and a region. Check `habitat_column`, "
            "`leave_out`, the regions and the projection."
        )
    rows = pd.MultiIndex.from_frame(strata[keys])
    return strata, rows.get_indexer(pd.MultiIndex.from_frame(pieces[keys]))
