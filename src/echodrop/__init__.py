"""Abundance and biomass from combined hydroacoustic and drop-camera fish surveys.

The names exported here are the whole public interface. Everything in the subpackages is private.
"""

from importlib import import_module as _import_module

from echodrop._version import __version__
from echodrop.errors import EchodropError, EchodropWarning

# Each function loads on first use, so that importing echodrop costs nothing.
_FUNCTIONS = {
    "assess": ["assess_production", "assess_priors", "assess_yield", "assess_mortality"],
    "calibrate": ["calibrate"],
    "camera": [
        "camera_counts",
        "camera_lengths",
        "camera_calibrate",
        "camera_frames",
        "camera_length_weight",
    ],
    "check": ["check"],
    "compare_b20": ["compare_b20"],
    "estimate": ["estimate"],
    "export": ["export_ss3", "export_jabba", "export_ices"],
    "index": ["index_survey", "index_plan", "index_associate", "index_standardize"],
    "init": ["init"],
    "process": ["process"],
    "run": ["run"],
    "simulate": ["simulate"],
    "sounders": ["inspect", "open_echogram"],
}
_HOMES = {name: module for module, names in _FUNCTIONS.items() for name in names}

__all__ = ["EchodropError", "EchodropWarning", "__version__", *_HOMES]


def __getattr__(name: str):  # type: ignore[no-untyped-def]
    if name not in _HOMES:
        raise AttributeError(f"module 'echodrop' has no attribute {name!r}")
    return getattr(_import_module(f"echodrop.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
