"""Which kind of folder is being exported."""

from pathlib import Path

from echodrop.assessment.handoff.index_series import index_series
from echodrop.assessment.handoff.series import Choice, Series, check_choice, survey_series
from echodrop.errors import EchodropError


def read_series(folder: Path, choice: Choice, unit: str | None, *, lengths: bool) -> Series:
    """A survey's total, in tonnes unless `unit` is given, or an index's years."""
    check_choice(folder, choice, unit)
    survey, index = ((folder / name).is_file() for name in ("abundance.csv", "index.csv"))
    if not (survey or index):
        raise EchodropError(
            f"{folder} has neither abundance.csv nor index.csv. Name the folder that `echodrop "
            "run`, `estimate` or `index` wrote."
        )
    if survey and index and not (choice.column or choice.species):
        raise EchodropError(
            f"{folder} holds both a survey and an index. Give --species for the one, or "
            "--column estimate for the other."
        )
    if index and (choice.column or not survey):
        return index_series(folder, choice, unit, lengths=lengths)
    return survey_series(folder, choice, unit or "t", lengths=lengths)
