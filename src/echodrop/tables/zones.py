"""Time zones, as people name them."""

import functools
import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo

# Left out because each names several zones: AST, BST, CST, CDT, IST, SST.
_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "zulu": 0, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6,
    "est": -5, "edt": -4, "akst": -9, "akdt": -8, "hst": -10, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13, "jst": 9,
}  # fmt: skip
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]) ?(\d{1,2})(?::?([0-5]\d))?")


@functools.cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() if "/" in name}


@functools.lru_cache(maxsize=256)
def parse_zone(name: str) -> tzinfo | None:
    """The zone called ``America/Los_Angeles``, ``PDT``, ``UTC-7`` or ``+08:00``; else None."""
    key = name.strip().lower().replace("\u2212", "-")
    if key in _HOURS:
        return timezone(timedelta(hours=_HOURS[key]))
    if match := _OFFSET.fullmatch(key):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset <= timedelta(hours=14):
            return timezone(-offset if match[1] == "-" else offset)
    if "/" in key and (place := _places().get(key.replace(" ", "_"))):
        return zoneinfo.ZoneInfo(place)
    return None
