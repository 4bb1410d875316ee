"""The survey report's estimates: the answer, by zone, by covariance rule and by pass."""

from typing import Any, NamedTuple

import pandas as pd

from echodrop.report.page import Cell, Span, Table
from echodrop.report.rows import (
    BIOMASS,
    COMBINED,
    NUMBER,
    ZONES,
    Place,
    Quantity,
    keyed,
    leading,
    places_of,
    stocks_of,
)
from echodrop.report.wording import MISSING, amount, fixed, is_known, percent

RULES = {"cauchy-schwarz": "Cauchy–Schwarz", "empirical": "Empirical", "full": "Full"}
_KEYS = ("pass", "species", "scope", "region")
_MOST_COLUMNS = 5  # what a printed page holds


class Headline(NamedTuple):
    """One quantity of one species, over all regions."""

    quantity: Quantity
    estimate: str
    interval: str
    cv: str


class Answer(NamedTuple):
    """A pass's totals: for cards (species, mark, biomass and number) and as a table."""

    name: str
    cards: list[tuple[str, str, list[Headline]]]
    table: Table


def _interval(row: Any, *, rounded: bool) -> str:
    if row is None or not is_known(row.upper):
        return MISSING
    return " to ".join(amount(end, rounded=rounded) for end in (row.lower, row.upper))


class Totals:
    """The abundance and its uncertainty, laid out in several ways."""

    def __init__(self, abundance: pd.DataFrame, uncertainty: pd.DataFrame) -> None:
        self.stocks = stocks_of(abundance)
        self.places = places_of(abundance)
        self._zones = keyed(abundance, *_KEYS, "zone")
        self._spreads = keyed(uncertainty, *_KEYS, "quantity")

    def total(self, name: str, species: str, place: Place = COMBINED) -> Any:
        """The row of all zones together, or None."""
        return self._zones.get((name, species, *place, "total"))

    def spread(self, name: str, species: str, quantity: Quantity, place: Place = COMBINED) -> Any:
        """The row of the uncertainty table, or None."""
        return self._spreads.get((name, species, *place, quantity.column))

    def quantity(self, species: str) -> Quantity:
        """What a species is chiefly reported in."""
        totals = [self.total(name, species) for name in self.stocks]
        return leading([row.biomass_t for row in totals if row])

    def _weakest(self, name: str, species: str, place: Place = COMBINED) -> Any:
        """An interval can have a gap that its estimate has not."""
        spread = self.spread(name, species, self.quantity(species), place)
        return spread if spread and not spread.complete else self.total(name, species, place)

    def answer(self, name: str) -> Answer:
        """Each species' total, to three figures."""
        headers = [Cell(quantity.name, "95% interval") for quantity in (BIOMASS, NUMBER)]
        table, cards = Table(["Species", *headers, "CV"], "lrrr"), []
        for species in self.stocks[name]:
            lines = [self._headline(name, species, quantity) for quantity in (BIOMASS, NUMBER)]
            mark = table.mark(self._weakest(name, species))
            cells = [Cell(line.estimate, line.interval) for line in lines]
            if self.quantity(species) is NUMBER:
                lines.reverse()
            table.add(Cell(species, mark=mark), *cells, lines[0].cv)
            cards.append((species, mark, lines))
        return Answer(name, cards, table)

    def _headline(self, name: str, species: str, quantity: Quantity) -> Headline:
        row = self.spread(name, species, quantity)
        estimate = amount(getattr(self.total(name, species), quantity.column), rounded=True)
        return Headline(quantity, estimate, _interval(row, rounded=True), percent(row and row.cv))

    def by_zone(self, name: str, species: str) -> list[Table]:
        """Oregon's layout: zones down and regions across, in as many tables as fit a page."""
        count = -(-len(self.places) // _MOST_COLUMNS)
        size = -(-len(self.places) // count)
        chunks = [self.places[at : at + size] for at in range(0, len(self.places), size)]
        return [self._zone_table(name, species, places) for places in chunks]

    def _zone_table(self, name: str, species: str, places: list[Place]) -> Table:
        table = Table(["Zone", *(place.name for place in places)], "l" + "r" * len(places))
        zones = {z: [self._zones.get((name, species, *p, z)) for p in places] for z in ZONES}
        for quantity in dict.fromkeys((NUMBER, self.quantity(species))):
            table.add(f"{quantity.name} ± SD", style="group")
            for zone, rows in zones.items():
                cells = [_with_sd(row, quantity, table) for row in rows]
                table.add(ZONES[zone], *cells, style=zone)
        table.add("CV (%): SD over number", style="group")
        for zone, rows in zones.items():
            cvs = [100 * r.number_sd / r.number if r and r.number else None for r in rows]
            table.add(ZONES[zone], *(fixed(cv, 1) for cv in cvs), style=zone)
        table.add("Combined zones: standard error and coverage", style="group")
        for quantity in dict.fromkeys((NUMBER, self.quantity(species))):
            errors = [getattr(row, f"{quantity.column}_se", None) for row in zones["total"]]
            table.add(f"SE ({quantity.unit})", *map(quantity.text, errors))
        table.add("Area covered", *(percent(row and row.area_covered) for row in zones["total"]))
        return table

    def by_rule(self, name: str, rules: pd.DataFrame, used: str) -> Table:
        """The total's SD and SE under each covariance rule."""
        chosen = (rules["pass"] == name) & (rules["zone"] == "total")
        found = keyed(rules[chosen], "species", "scope", "region", "covariance")
        headers = [Cell(RULES[r] + " (used)" * (r == used), "SD, and SE") for r in RULES]
        table = Table(["Species", "Estimate", *headers], "lrrrr", caption=f"Pass {name}")
        for quantity in (BIOMASS, NUMBER):
            known = [s for s in self.stocks[name] if quantity in (NUMBER, self.quantity(s))]
            if known:
                table.add(quantity.name, style="group")
            for species in known:
                rows = [found.get((species, *COMBINED, rule)) for rule in RULES]
                total = self.total(name, species)
                estimate = quantity.text(getattr(total, quantity.column))
                cells = [_errors(row, quantity, table) for row in rows]
                table.add(species, Cell(estimate, mark=table.mark(total)), *cells)
        return table

    def by_pass(self, species: str) -> Table:
        """Every pass's estimate and interval for each region, on one scale."""
        quantity = self.quantity(species)
        table = Table(["Pass", quantity.name, "95% interval", "CV", ""], "lrrrg", caption=species)
        places = [place for place in self.places if place.scope != "pooled"]
        rows = {(p, n): self.spread(n, species, quantity, p) for p in places for n in self.stocks}
        known = [row for row in rows.values() if row and is_known(row.estimate)]
        most = max((row.estimate for row in known), default=0)
        # One interval from two transects would otherwise squeeze all the rest to nothing.
        scale = min(max([most, *(r.upper for r in known if is_known(r.upper))]), 3 * most) or 1
        for place in places:
            table.add(place.name, style="group")
            for series, name in enumerate(self.stocks):
                row, total = rows[place, name], self.total(name, species, place)
                value, drawn = getattr(total, quantity.column, float("nan")), Cell()
                if is_known(value):
                    bounded = row and is_known(row.upper)
                    low, high = (row.lower / scale, row.upper / scale) if bounded else (None, None)
                    drawn = Cell(span=Span(value / scale, low, high, series))
                mark = table.mark(self._weakest(name, species, place))
                estimate = Cell(amount(value, rounded=True), mark=mark)
                table.add(
                    name, estimate, _interval(row, rounded=True), percent(row and row.cv), drawn
                )
        return table


def _with_sd(row: Any, quantity: Quantity, table: Table) -> Cell:
    value, sd = (getattr(row, quantity.column + suffix, None) for suffix in ("", "_sd"))
    error = f"± {quantity.text(sd)}" if is_known(sd) else "no SD" if is_known(value) else ""
    return Cell(quantity.text(value), error, table.mark(row))


def _errors(row: Any, quantity: Quantity, table: Table) -> Cell:
    sd, se = (getattr(row, quantity.column + suffix, None) for suffix in ("_sd", "_se"))
    return Cell(quantity.text(sd), f"SE {quantity.text(se)}", table.mark(row))
