"""Instrument and Echoview files, to and from echograms, lines and regions."""

from echodrop.sounders.adjustments import Adjustments, Calibration, Water, same_frequency
from echodrop.sounders.echogram import as_dataset, as_table
from echodrop.sounders.formats import (
    SV_EXPORT,
    UNKNOWN_KHZ,
    is_recording,
    named_frequency_khz,
    open_recording,
)
from echodrop.sounders.recording import Channel, Recording

__all__ = [
    "SV_EXPORT",
    "UNKNOWN_KHZ",
    "Adjustments",
    "Calibration",
    "Channel",
    "Recording",
    "Water",
    "as_dataset",
    "as_table",
    "is_recording",
    "named_frequency_khz",
    "open_recording",
    "same_frequency",
]
