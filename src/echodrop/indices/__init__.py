"""Indices from camera or fishing samples, and survey planning."""
