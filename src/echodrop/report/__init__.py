"""Figures and HTML reports, from arrays and finished results."""
