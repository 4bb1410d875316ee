"""The options that say where heavy work is done."""

from pathlib import Path

from echodrop.api.common import PathLike, Progress
from echodrop.survey.batch import Machine
from echodrop.survey.cache import Cache


def machine(
    workers: int | None, scheduler: str | None, cache: PathLike | None, progress: Progress | None
) -> Machine:
    return Machine(Cache(None if cache is None else Path(cache)), workers, scheduler, progress)
