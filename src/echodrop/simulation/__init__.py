"""Surveys with known truth, written as real instrument files."""
