"""Annotations, counts, stereo geometry, footprints and video frames."""
