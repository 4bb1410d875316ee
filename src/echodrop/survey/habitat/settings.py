"""The survey file's ``[habitat]`` table."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from echodrop.survey.sounder_settings import Strict
from echodrop.tables import fold_name
from echodrop.tables.schema import Codes, Text


class MapFile(Strict):
    """A layer of polygons."""

    file: str = Field(
        min_length=1, description="GeoJSON, a shapefile (zipped or not) or a GeoPackage."
    )
    layer: Text | None = Field(None, description="The layer's name, if the file has several.")
    crs: Text | None = Field(
        None, description='The projection, such as "EPSG:32610", if the file lacks or mistakes it.'
    )
    swap_axes: bool = Field(False, description="The file gives latitude or northing first.")

    @field_validator("file")
    @classmethod
    def _local(cls, name: str) -> str:
        if re.match(r"\s*([a-z][a-z0-9+]+://|[/\\]vsi\w+[/\\?])", name, re.IGNORECASE):
            raise ValueError("only local files are opened; save a copy beside the survey file")
        return name


class RegionFile(MapFile):
    """The ``[habitat.regions]`` table: regions in a layer of their own."""

    region_column: str = Field("region", description="The attribute that names the region.")


class HabitatSettings(MapFile):
    """The ``[habitat]`` table: strata from a map, in place of the strata table."""

    habitat_column: str = Field("habitat", description="The attribute that names the habitat.")
    region_column: str | None = Field(
        None, description="The attribute that names the region. By default `region`, if it exists."
    )
    regions: RegionFile | None = Field(None, description="Regions from a second layer.")
    classes: dict[str, Codes] = Field(
        {}, description="Habitat = the map's classes that make it up. Others keep their names."
    )
    leave_out: Codes = Field([], description="Classes that are no part of the survey, as land.")
    priority: Codes = Field(
        [], description="Habitats that win an overlap, first to last. Else the smaller polygon."
    )
    minimum_length_m: float = Field(
        20.0, ge=0, description="A transect's part in one stratum is left out if it is shorter."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.regions and self.region_column:
            raise ValueError("give `region_column` or [habitat.regions], not both")
        homes: dict[str, str] = {}
        for habitat, members in self.classes.items():
            if not habitat.strip():
                raise ValueError("a habitat under `classes` has no name; give it one")
            for name in members:
                if homes.setdefault(fold_name(name), habitat) != habitat:
                    raise ValueError(f'class "{name}" is in two habitats; keep it in one')
        return self

    def grouped(self, name: str) -> str:
        """The habitat that one of the map's classes belongs to."""
        homes = {fold_name(habitat): habitat for habitat in self.classes}
        homes |= {fold_name(one): habitat for habitat, own in self.classes.items() for one in own}
        return homes.get(fold_name(name), name)
