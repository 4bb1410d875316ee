"""Strata from habitat polygons, and results as map layers."""
