"""Composition, densities, stratified estimators, zones and uncertainty."""
