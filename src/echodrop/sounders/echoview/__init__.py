"""Echoview's files: lines, regions, and its exports of Sv, cells and targets."""
