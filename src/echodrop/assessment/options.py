"""Checks on the options of the `assess` commands."""

import math
from typing import Any

from echodrop.errors import EchodropError


def check_numbers(*, zero_allowed: bool = False, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not (
            math.isfinite(value) and (value > 0 or (zero_allowed and value == 0))
        ):
            rule = "zero or more" if zero_allowed else "positive"
            raise EchodropError(f"--{name.replace('_', '-')} is {value}, and must be {rule}.")


def refuse_unused(reason: str, **options: Any) -> None:
    if given := [name for name, value in options.items() if value not in (None, False)]:
        flags = ", ".join("--" + name.strip("_").replace("_", "-") for name in given)
        raise EchodropError(f"{flags} can only go with {reason}.")
