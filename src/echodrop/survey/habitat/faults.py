"""Notes on a map's overlaps, and on the area that is in no stratum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import Note, some
from echodrop.survey.habitat.files import Layer
from echodrop.survey.habitat.mosaic import Cover, Mosaic
from echodrop.survey.habitat.plane import Plane, Polygons

# Thinner or smaller than these is rounding in the coordinates, and no fault of the map.
_SLIVER_M = 0.01
SPECK_M2 = 1.0
Mask = NDArray[np.bool_]


def distance_text(distance_m: float) -> str:
    return f"{distance_m:,.0f} m" if distance_m < 10_000 else f"{distance_m / 1000:,.0f} km"


def area_text(area_m2: float) -> str:
    return f"{area_m2:,.0f} m2" if area_m2 < 1e6 else f"{area_m2 / 1e6:,.2f} km2"


@dataclass(frozen=True)
class Audit:
    """Notes on the pieces that have several owners, or none."""

    mosaic: Mosaic
    plane: Plane
    total_m2: float

    def _extent(self, chosen: Mask) -> str:
        """How much and where. Empty if it is mere rounding."""
        area_m2 = np.where(chosen & (self.mosaic.width_m > _SLIVER_M), self.mosaic.area_m2, 0)
        if area_m2.sum() < SPECK_M2:
            return ""
        count, where = (area_m2 > 0).sum(), self.plane.where(self.mosaic.pieces[area_m2.argmax()])
        places = f"in {count:,} places, the largest at" if count > 1 else "at"
        share = area_m2.sum() / self.total_m2
        share_text = f"{share:.2%}" if share >= 1e-4 else "under 0.01%"
        return f"{area_text(area_m2.sum())} ({share_text} of the strata's area) {places} {where}"

    def overlaps(
        self, layer: Layer, cover: Cover, label: NDArray, within: Mask, rule: str
    ) -> list[Note]:
        shared = within & (cover.runner_up >= 0) & (self.mosaic.width_m > _SLIVER_M)
        if not (extent := self._extent(shared)):
            return []
        pairs = label[cover.winner[shared]] + " over " + label[cover.runner_up[shared]]
        sums = pd.Series(self.mosaic.area_m2[shared]).groupby(pairs).sum().sort_values()[::-1]
        listed = some((f"{pair} {area_text(m2)}" for pair, m2 in sums.items()), most=5)
        text = (
            f"{layer.path.name}: polygons overlap on {extent}. Each overlap counts once, for "
            f"{rule}: {listed}."
        )
        return [Note("warning", text)]

    def losses(
        self,
        layer: Layer,
        drawn: Polygons,
        cover: Cover,
        in_regions: Mask,
        *,
        nameless: Mask,
        left_out: Mask,
    ) -> list[Note]:
        """The area that is in no stratum, by cause."""
        unnamed, unwanted = (np.append(mask, False)[cover.winner] for mask in (nameless, left_out))
        ids = some(layer.ids[np.unique(drawn.feature[nameless])])
        findings = [
            ("gap", in_regions & unnamed, f"Polygons with an empty habitat or region (feature "
             f"{ids}) cover {{}}. Fill them in"),
            ("warning", in_regions & (cover.winner < 0), "Holes and gaps that no polygon fills "
             "cover {}. Map them, unless they are land"),
            ("warning", ~in_regions & (cover.winner >= 0) & ~unwanted, "Habitats outside every "
             "named region cover {}"),
            ("assumption", in_regions & unwanted, "The classes in `leave_out` cover {}"),
        ]  # fmt: skip
        end = "No fish are estimated there."
        return [
            Note(kind, f"{layer.path.name}: {text.format(extent)}. {end}")  # type: ignore[arg-type]
            for kind, chosen, text in findings
            if (extent := self._extent(chosen))
        ]
