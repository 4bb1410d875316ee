"""How the loops over samples are compiled."""

from numba import njit

# Checks for division by zero would keep numba from dropping its reference counts in inner loops.
kernel = njit(cache=True, error_model="numpy")
"""For a loop that Python calls."""

_INNER = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True}
inner = njit(**_INNER)
"""For a step that only compiled code calls. It is stored within its callers."""

inner_sum = njit(**_INNER, fastmath={"reassoc", "nsz"})
"""The same, but free to add in any order, so that it can use vector instructions."""
