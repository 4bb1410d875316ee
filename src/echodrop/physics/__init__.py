"""Seawater, beams, target strength, spheres and navigation, as array functions."""
