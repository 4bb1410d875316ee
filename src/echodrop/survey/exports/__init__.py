"""Echoview exports, in place of raw files."""
