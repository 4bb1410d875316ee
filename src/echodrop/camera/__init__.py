"""Annotations, counts, stereo geometry, footprints and video frames."""

from echodrop.camera.counts import load_counts, mark_unread
from echodrop.camera.drops import read_drops
from echodrop.camera.footprint import footprints
from echodrop.camera.lengths import load_lengths
from echodrop.camera.settings import CameraSettings, DownCamera

__all__ = [
    "CameraSettings",
    "DownCamera",
    "footprints",
    "load_counts",
    "load_lengths",
    "mark_unread",
    "read_drops",
]
