"""Results in the formats of other programs: Stock Synthesis, JABBA and ICES."""
