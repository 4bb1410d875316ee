"""Names that differ by a typing slip, and so would be taken for two things."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

import pandas as pd

from echodrop.camera.names import read_names
from echodrop.errors import some
from echodrop.survey.checks.findings import Findings, rows_text
from echodrop.survey.logs import capped
from echodrop.survey.project import Project
from echodrop.tables import fold_name

_SHORTEST_WORD = 4  # "sp" and "spp", or reefs "A" and "B", differ on purpose
_LONGEST_NAME = 80


def _parts(name: str) -> tuple[str, ...]:
    """Words and numbers, without marks or leading zeros: T-01 is T1, and 1.0 is 1."""
    parts = re.findall(r"\d+|[^\W\d_]+|[<>+]", re.sub(r"\.0+$", "", fold_name(name)))
    return tuple(part.lstrip("0") or "0" if part.isdigit() else part for part in parts)


def _one_key_apart(one: str, other: str) -> bool:
    """Whether a letter was added, lost, changed, or swapped with the next."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    return max(len(one), len(other)) == 1 or (len(one) == 2 and one == other[::-1])


def is_slip(one: str, other: str) -> bool:
    """Whether two names differ only in marks and spaces, or by one key in a whole word."""
    ours, theirs = _parts(one), _parts(other)
    numbers = [[part for part in parts if part.isdigit()] for parts in (ours, theirs)]
    if numbers[0] != numbers[1] or not ours or fold_name(one) == fold_name(other):
        return False
    if "".join(ours) == "".join(theirs):
        return True
    changed = [pair for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1]]
    if len(ours) != len(theirs) or len(changed) != 1:
        return False
    return max(map(len, changed[0])) >= _SHORTEST_WORD and _one_key_apart(*changed[0])


def slip_pairs(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The pairs that `is_slip`. Only names that share all but a letter are compared."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        parts = _parts(name[:_LONGEST_NAME])
        letters = "".join(part for part in parts if not part.isdigit())
        numbers = tuple(part for part in parts if part.isdigit())
        for key in {letters[:at] + letters[at + 1 :] for at in range(len(letters) + 1)}:
            alike[key, numbers].append(name)
    pairs = {pair for group in alike.values() for pair in combinations(group, 2)}
    return (pair for pair in sorted(pairs) if is_slip(*pair))


def check_names(project: Project, found: Findings) -> None:
    """Near misses among the names of strata, passes, transects and species."""
    texts: list[str] = []
    if project.strata is not None and not project.file.habitat:
        for column in ("region", "habitat"):
            texts += _twins(project.source("strata").name, project.strata, column)
    if (transects := project.transects) is not None:
        source = project.source("transects").name
        _check_passes(project, found)
        for _, rows in transects.groupby("pass"):
            texts += _twins(source, rows, "transect", marks_only=True)
        _check_reused(source, transects, found)
    for text in capped(texts, project.path):
        found.warn(text)
    _check_species(project, found)


def _twins(source: str, table: pd.DataFrame, column: str, *, marks_only: bool = False) -> list[str]:
    rows = {name: row for row, name in table[column].drop_duplicates().items()}
    return [
        f'{source}: {column} "{one}" (row {rows[one]}) and "{other}" (row {rows[other]}) are '
        "taken as two. If they are one, spell them alike."
        for one, other in slip_pairs(rows)
        if not marks_only or _parts(one) == _parts(other)
    ]


def _check_passes(project: Project, found: Findings) -> None:
    """A slip in a pass's name takes that transect out of its pass, and leaves it no drops."""
    transects, source = project.transects, project.source("transects")
    dropped = set(transects["pass"] if project.drops is None else project.drops["pass"])
    twins = {name: pair for pair in slip_pairs(transects["pass"]) for name in pair}
    spans = transects.groupby("pass").agg(start=("start", "min"), end=("end", "max"))
    spans = spans[spans.index.isin(dropped)]
    for name, rows in transects[~transects["pass"].isin(dropped)].groupby("pass", sort=False):
        alike = [other for other in twins.get(name, ()) if other in dropped]
        during = (spans["start"] <= rows["end"].max()) & (spans["end"] >= rows["start"].min())
        for other in [*alike, *spans.index[during]][:1]:
            found.report(
                f'{source}: pass "{name}" of {rows_text(rows, "transect")} has no drops. If it is '
                f'a slip for "{other}", correct it: passes are estimated apart.',
                certain=bool(alike),
            )
    for text in _twins(source.name, transects[transects["pass"].isin(dropped)], "pass")[:3]:
        found.warn(text)


def _check_reused(source: str, transects: pd.DataFrame, found: Findings) -> None:
    """A name that comes back after another transect may be a slip for a new one."""
    rows = transects.sort_values(["platform", "start"])
    keys = ["pass", "transect", "region", "habitat"]
    visit = (rows[keys[:2]] != rows[keys[:2]].shift()).any(axis=1).cumsum()
    again = visit != visit.groupby([rows[key] for key in keys]).transform("first")
    if again.any():
        found.warn(
            f"{source}: {rows_text(rows[again], 'transect')}: the name comes back after other "
            "transects, and its rows in one stratum are taken as one unit. If it is another "
            "line, give it a name of its own."
        )


def _check_species(project: Project, found: Findings) -> None:
    tables = {name: getattr(project, name) for name in ("counts", "lengths", "length_weight")}
    homes: dict[str, list[str]] = defaultdict(list)
    spelt: dict[str, str] = {}
    for home, table in tables.items():
        for name in [] if table is None else table["species"].unique():
            homes[spelt.setdefault(fold_name(name), name)].append(home)
    pairs = list(slip_pairs(homes))
    if not pairs or tables["counts"] is None:
        return
    meant, counts = _named_in_settings(project), tables["counts"].dropna(subset="count")
    uses = counts["species"].value_counts()
    for pair in pairs:
        rare, usual = sorted(pair, key=lambda name: (len(homes[name]), uses.get(name, 0)))
        # Codes such as SEBMEL and SEBMAL are alike by design.
        coded = rare.isupper() and " " not in rare
        if fold_name(rare) in meant or (len(homes[rare]) > 1 and coded):
            continue
        if "counts" not in homes[rare] + homes[usual]:
            continue
        drops = some(counts["drop"][counts["species"] == rare].unique(), most=4)
        found.report(
            f'The species "{rare}" ({some(homes[rare])}{f": drop {drops}" if drops else ""}) looks '
            f'like a slip for "{usual}" ({some(homes[usual])}). Correct it. If they are two '
            "species, list both in a `synonyms` table under [camera].",
            # Left as it is, those fish would be a true zero of the species that was meant.
            certain=homes[rare] == ["counts"] and len(homes[usual]) > 1 and not coded,
        )


def _named_in_settings(project: Project) -> set[str]:
    estimation = project.file.estimation
    names = [*(estimation.acoustic_species or ()), *estimation.length_stand_ins]
    if synonyms := project.attempt(read_names, project.file.camera, project.folder):
        names += [*synonyms.accepted.values(), *synonyms.groups, *synonyms.unidentified]
    return set(map(fold_name, names))
