"""Echograms from the cache or from workers. This module is light, so that they start quickly."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from echodrop.report.content import Overlay, Quicklook
from echodrop.report.echogram import draw_echogram
from echodrop.survey.cache import Cache, key_of, program_digest
from echodrop.survey.workers import most_workers, run_tasks

# Fewer are drawn sooner than workers can start.
_FEW_PICTURES = 80


class Drawing(NamedTuple):
    """All that one picture is made from."""

    entries: list[tuple[str, int]]
    """The cache's key and the channel's number, for each file that the pings come from."""
    overlay: Overlay
    title: str
    compact: bool


_Task = tuple[int, str, Drawing, Cache]


def _draw(task: _Task) -> tuple[int, bytes]:
    number, key, drawing, cache = task
    looks = [_quicklook(cache, *entry) for entry in drawing.entries]
    image = draw_echogram(looks, drawing.overlay, title=drawing.title, compact=drawing.compact)
    cache.put_bytes("pictures", key, image)
    return number, image


def _quicklook(cache: Cache, key: str, number: int) -> Quicklook:
    prefix = f"{number}/quicklook_"
    arrays = cache.arrays(key, lambda name: name.startswith(prefix))
    return Quicklook(*(arrays[prefix + name] for name in Quicklook._fields))


def draw_all(
    drawings: Iterable[Drawing],
    keep: Callable[[int, bytes], None],
    *,
    cache: Cache,
    workers: int | None,
) -> None:
    """Give `keep` each drawing's number and PNG, in any order. No cluster can see the cache."""

    def undrawn() -> Iterator[_Task]:
        for number, drawing in enumerate(drawings):
            key = key_of(program_digest("report"), drawing)
            if image := cache.get_bytes("pictures", key):
                keep(number, image)
            else:
                yield number, key, drawing, cache

    tasks = undrawn()
    first = list(islice(tasks, _FEW_PICTURES))
    count = 1 if len(first) < _FEW_PICTURES else workers or most_workers()
    for drawn in run_tasks(_draw, chain(first, tasks), workers=count, scheduler=None):
        keep(*drawn)
