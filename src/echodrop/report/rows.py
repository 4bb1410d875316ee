"""Finding rows of the results, and the names that readers know them by."""

from collections import defaultdict, namedtuple
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from echodrop.report.wording import amount, fish, is_known

ZONES = {
    "above": "Above exclusion",
    "within": "Within exclusion",
    "background": "Background",
    "total": "Combined zones",
}


class Place(NamedTuple):
    """A `scope` and `region` of the results."""

    scope: str
    region: str

    @property
    def name(self) -> str:
        """Its heading."""
        return self.region if self.scope == "region" else f"All regions, {self.scope}"


COMBINED, POOLED = Place("combined", "all"), Place("pooled", "all")


class Quantity(NamedTuple):
    """Number or biomass."""

    column: str
    name: str
    unit: str

    def text(self, value: Any) -> str:
        """A value in full."""
        return fish(value) if self.column == "number" else amount(value)


NUMBER = Quantity("number", "Number of fish", "fish")
BIOMASS = Quantity("biomass_t", "Biomass (t)", "t")


def grouped(table: pd.DataFrame, *keys: str) -> dict[tuple[Any, ...], list[Any]]:
    """A table's rows as named tuples, by their keys. Looking rows up in pandas is far slower."""
    groups = defaultdict(list)
    row_type = _record_type(tuple("pass_" if name == "pass" else name for name in table))
    rows = zip(*(table[name].tolist() for name in table), strict=True)
    for *key, row in zip(*(table[name].tolist() for name in keys), rows, strict=True):
        groups[tuple(key)].append(row_type._make(row))
    return dict(groups)


@cache
def _record_type(fields: tuple[str, ...]) -> Any:
    return namedtuple("Record", fields, rename=True)


def keyed(table: pd.DataFrame, *keys: str) -> dict[tuple[Any, ...], Any]:
    """As `grouped`, for keys that name one row each."""
    return {key: rows[0] for key, rows in grouped(table, *keys).items()}


def records(table: pd.DataFrame) -> list[Any]:
    """All rows, as `grouped` gives them."""
    return grouped(table).get((), [])


def places_of(table: pd.DataFrame) -> list[Place]:
    """The regions, and then their sum and their pooled estimate, if there are several."""
    regions = table.loc[table["scope"] == "region", "region"].unique()
    places = [Place("region", region) for region in regions]
    return places if len(places) == 1 else [*places, COMBINED, POOLED]


def stocks_of(table: pd.DataFrame) -> dict[str, list[str]]:
    """Each pass's species, in one order for all passes: the most numerous first."""
    totals = table[(table["scope"] == "combined") & (table["zone"] == "total")]
    most = totals.groupby("species", sort=False)["number"].max()
    order = list(most.sort_values(ascending=False, kind="stable").index)
    return {
        name: sorted(rows["species"].unique(), key=order.index)
        for name, rows in totals.groupby("pass", sort=False)
    }


def leading(biomass_t: Sequence[Any]) -> Quantity:
    """Biomass if there is any to show, and otherwise number."""
    return BIOMASS if any(map(is_known, biomass_t)) else NUMBER
