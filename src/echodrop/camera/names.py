"""Species' names: synonyms, groups, and fish that were not identified."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.camera.drops import respell
from echodrop.camera.settings import CameraSettings, locate
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, fold_name, read_header, read_table

# "sp1" and its like are not among these: each stands for one species that has no name yet.
_UNIDENTIFIED_WORDS = {"unid", "unident", "unidentified", "unk", "unknown"}
# Not at the start, where "Sp. Ratfish" is a spotted one.
_SPP = re.compile(r"(?<=\S)\s+spp?\b(?!\.?\s*\d)", re.IGNORECASE)
_FAMILY = re.compile(r"^[A-Z][a-z]+idae (?=[A-Z][a-z]+ \S+$)")
_PLACEHOLDER = re.compile(r"(spp?\.? ?\d*)?", re.IGNORECASE)
_BLANK = {"", "na", "n/a", "nan", "null", "unknown"}


def with_taxa(table: pd.DataFrame) -> pd.DataFrame:
    """Turn family, genus and species into ``species`` (as "Genus species") and ``family``."""
    parts = table[["family", "genus", "species"]].astype(object).fillna("")
    codes = parts.groupby(list(parts), sort=False).ngroup().to_numpy()
    taxa = [_taxon(*row) for row in parts.drop_duplicates().itertuples(index=False)]
    names = np.array(taxa, dtype=object).reshape(-1, 2)[codes]
    return table.drop(columns="genus").assign(species=names[:, 0], family=names[:, 1])


def _taxon(*parts: str) -> tuple[str, str]:
    family, genus, species = ("" if fold_name(part) in _BLANK else part.strip() for part in parts)
    if not family and not genus and fold_name(parts[2]) == "unknown":
        return "Unknown", ""
    epithet = _PLACEHOLDER.fullmatch(species) or family and re.fullmatch("[a-z]+", species)
    if not genus and not epithet:  # a whole name, or a common one, in the species column alone
        return species, family
    if genus and fold_name(species).startswith(fold_name(genus) + " "):
        return species, family
    return f"{genus or family or 'Unknown'} {species or 'spp'}", family


@dataclass
class Names:
    """A synonyms table. Every key is a folded name."""

    accepted: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    unidentified: dict[str, bool] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)

    def rename(self, rows: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
        """Give rows (species, family) their accepted names, each in one spelling."""
        species = rows["species"]
        if self.accepted and len(rows):
            taxa = rows[["family", "species"]]
            pairs = list(taxa.drop_duplicates().itertuples(index=False))
            new = [self._accepted(family, name) for family, name in pairs]
            codes = taxa.groupby(list(taxa), sort=False).ngroup().to_numpy()
            species = pd.Series(np.array(new, dtype=object)[codes], index=rows.index)
            changes = [
                f"{old} as {to}" for (_, old), to in zip(pairs, new, strict=True) if old != to
            ]
            if changes:
                text = f"{self.inputs[0].name} takes {some(dict.fromkeys(changes), most=12)}."
                notes.append(Note("assumption", text))
        return rows.assign(species=respell(species))

    def _accepted(self, family: str, name: str) -> str:
        full = self.accepted.get(fold_name(f"{family} {name}"))
        return full or self.accepted.get(fold_name(name), name)

    def is_unidentified(self, name: str) -> bool:
        """Whether a name stands for fish of unknown species."""
        by_name = bool(_words(name) & _UNIDENTIFIED_WORDS or _SPP.search(name))
        return self.unidentified.get(fold_name(name), by_name)

    def members(self, name: str, families: dict[str, str]) -> list[str]:
        """Those of the species (with their families) that an unidentified fish could be."""
        identified = [species for species in families if not self.is_unidentified(species)]
        if group := self.groups.get(fold_name(name)):
            return [other for other in identified if self.groups.get(fold_name(other)) == group]
        words = _words(name) - _UNIDENTIFIED_WORDS - {"fish", "sp", "spp"}
        return [other for other in identified if words <= _words(f"{families[other]} {other}")]


def _words(name: str) -> set[str]:
    return set(re.findall(r"\w+", name.casefold()))


def read_names(settings: CameraSettings, base_dir: str | Path) -> Names:
    """Read the synonyms table that the settings name, if any."""
    if settings.synonyms is None:
        return Names()
    path = locate(settings.synonyms, base_dir)
    table = _read_synonyms(path)
    names = Names(inputs=[path])
    problems = []
    for row, name, species in zip(table.index, table["name"], table["species"], strict=True):
        if species and fold_name(names.accepted.setdefault(fold_name(name), species)) != fold_name(
            species
        ):
            problems.append(
                f'{path}, row {row}: "{name}" is already "{names.accepted[fold_name(name)]}", so '
                f'it cannot be "{species}" too. Keep one row for each name.'
            )
    for name, species in names.accepted.items():
        seen = {name}
        while fold_name(after := names.accepted.get(fold_name(species), species)) != fold_name(
            species
        ):
            if fold_name(species) in seen:
                problems.append(f'{path}: the synonyms of "{species}" run in a circle. Remove one.')
                break
            seen.add(fold_name(species))
            species = after
        names.accepted[name] = species
    for row, (name, _, group, unidentified) in zip(table.index, table.to_numpy(), strict=True):
        key = fold_name(names.accepted.get(fold_name(name), name))
        if group and names.groups.setdefault(key, fold_name(group)) != fold_name(group):
            problems.append(f'{path}, row {row}: "{name}" is in two groups. Keep one.')
        if not pd.isna(unidentified):
            names.unidentified[key] = bool(unidentified)
    if problems:
        raise EchodropError(*dict.fromkeys(problems))
    return names


def _read_synonyms(path: Path) -> pd.DataFrame:
    header = [name for name in read_header(path) if name]
    old, new = "name", "species"
    if len(header) == 2 and set(map(fold_name, header)) != {"name", "group"}:
        # Any two columns are a name and what it becomes, unless they are ours the other way round.
        old, new = header[::-1] if fold_name(header[1]) in ("name", "synonym") else header
    columns = [Column(old), Column(new, required=False, allow_empty=True)]
    if "group" not in (fold_name(old), fold_name(new)):
        columns.append(Column("group", required=False, allow_empty=True))
    columns.append(Column("unidentified", "bool", required=False, allow_empty=True))
    table = read_table(path, columns).rename(columns={old: "name", new: "species"})
    table = table.reindex(columns=["name", "species", "group", "unidentified"]).astype(object)
    table = table.fillna({"species": "", "group": ""})
    # Left on, the family would part these fish from those that had the right name all along.
    return table.assign(species=[_FAMILY.sub("", name) for name in table["species"]])


def settle_unidentified(
    counts: pd.DataFrame,
    names: Names,
    *,
    share: bool,
    passes: dict[str, str],
    notes: list[Note],
) -> pd.DataFrame:
    """Keep one camera's unidentified fish apart, or share them out, and say which was done.

    They are shared as the identified fish of their group are on the same drop, or, where that
    drop has none, over its pass. `counts` has drop, species, family and count.
    """
    families = dict(zip(counts["species"], counts["family"], strict=True))
    unknown = counts["species"].isin([name for name in families if names.is_unidentified(name)])
    unknown &= counts["count"] > 0
    if not unknown.any():
        return counts
    camera, total = counts["camera"].iloc[0], counts["count"].sum()
    pieces, shared = [], pd.Series(False, index=counts.index)
    if share:
        seen = counts[counts["count"] > 0]
        seen = seen.assign(pool=[passes.get(drop, "") for drop in seen["drop"]])
        for name, rows in seen[unknown[seen.index]].groupby("species", sort=False):
            known = seen[seen["species"].isin(names.members(str(name), families))]
            for key in ("drop", "pool"):
                here = rows[key].isin(known[key])
                pieces.append(_divide(rows[here], known, key))
                shared[rows.index[here]] = True
                rows = rows[~here]
    if shared.any():
        text = (
            f"{_amount(counts[shared], total, camera)} are shared among the identified species "
            "of their group, as those were seen on the same drop, or else over the pass."
        )
        notes.append(Note("assumption", text))
    if (apart := unknown & ~shared).any():
        why = (
            "no identified fish of their group was seen. Give groups in a synonyms table"
            if share
            else 'they count towards no other species unless unidentified is set to "share"'
        )
        text = f"{_amount(counts[apart], total, camera)} are kept under their own names: {why}."
        notes.append(Note("warning", text))
    return add_up(pd.concat([counts[~shared], *pieces], ignore_index=True)) if share else counts


def _divide(rows: pd.DataFrame, known: pd.DataFrame, key: str) -> pd.DataFrame:
    weights = known.groupby([key, "species", "family"], as_index=False)["count"].sum()
    totals = weights.groupby(key)["count"].transform("sum")
    weights["weight"] = weights.pop("count") / totals
    parts = rows.drop(columns=["species", "family"]).merge(weights, on=key)
    return parts.assign(count=parts["count"] * parts.pop("weight")).drop(columns="pool")


def _amount(rows: pd.DataFrame, total: float, camera: str) -> str:
    number = rows["count"].sum()
    names: Iterable[str] = rows.groupby("species")["count"].sum().nlargest(len(rows)).index
    return (
        f"Unidentified fish, {number:,.6g} or {number / total:.1%} of the {camera} camera's count "
        f"({some(names, most=5)}),"
    )


def add_up(counts: pd.DataFrame) -> pd.DataFrame:
    """One row for each drop, camera and species. A sum with a missing part is missing."""
    keys = ["drop", "camera", "species"]
    rules = {name: "first" for name in counts if name not in keys}
    groups = counts.assign(lost=counts["count"].isna()).groupby(keys, as_index=False, sort=False)
    total = groups.agg(rules | {"count": "sum", "lost": "any"})
    return total.assign(count=total["count"].mask(total.pop("lost")))
