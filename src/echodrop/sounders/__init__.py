"""Instrument and Echoview files, to and from echograms, lines and regions."""

from echodrop.sounders.adjustments import Adjustments, Calibration, Water, same_frequency
from echodrop.sounders.echogram import as_dataset, as_table
from echodrop.sounders.formats import is_recording, open_recording
from echodrop.sounders.recording import Channel, Recording

__all__ = [
    "Adjustments",
    "Calibration",
    "Channel",
    "Recording",
    "Water",
    "as_dataset",
    "as_table",
    "is_recording",
    "open_recording",
    "same_frequency",
]
