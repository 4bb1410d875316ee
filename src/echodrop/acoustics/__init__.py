"""From echograms to seabed, schools, single fish and a measure for each ping.

`process_channel` does the heavy work on one channel of one file. `join` puts files and channels
together; it needs pandas, so it is loaded only when asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from echodrop.acoustics.channel import process_channel
from echodrop.acoustics.counting import trace_weight_per_m
from echodrop.acoustics.prepared import FILTERS, NASC_PER_SA, Flag
from echodrop.acoustics.sequences import Part
from echodrop.acoustics.settings import AcousticSettings
from echodrop.acoustics.targets import single_targets

if TYPE_CHECKING:
    from echodrop.acoustics.joining import Joined, join

__all__ = [
    "FILTERS",
    "NASC_PER_SA",
    "AcousticSettings",
    "Flag",
    "Joined",
    "Part",
    "join",
    "process_channel",
    "single_targets",
    "trace_weight_per_m",
]


def __getattr__(name: str) -> Any:
    if name in ("Joined", "join"):
        return getattr(import_module("echodrop.acoustics.joining"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
