"""Hand-off files, and production, per-recruit and mortality models."""
