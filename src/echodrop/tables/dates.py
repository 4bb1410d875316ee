"""The spellings of one date, and of one time of day."""

import calendar
import re
from datetime import date

DAY_NS = 86_400 * 10**9
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: n for n, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]*?(\d{1,2}|[a-z]+)[-/., ]*?(\d{1,4})\.?")
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?|\.(\d\d)\.(\d\d))? ?(?:([ap])\.? ?m\.?)?"
)

ORDERS = ("dmy", "mdy", "ymd")
ANY = "any"


def _day(year: str, month: int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)
    if not (1900 < number < 2200 and 1 <= month <= 12):
        return None
    if not 1 <= int(day) <= calendar.monthrange(number, month)[1]:
        return None
    return date(number, month, int(day)).toordinal() - _EPOCH


def _parts(text: str) -> list[str]:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.lower()))
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        return [text[:4], text[4:6], text[6:]]
    return re.findall(r"\d+|[a-z]+", text) if _PARTS.fullmatch(text) else []


def has_short_year(text: str) -> bool:
    parts = _parts(text)
    return bool(parts) and not any(len(part) == 4 and part.isdigit() for part in parts)


def readings(text: str, stated: str | None) -> dict[str, int]:
    """Days since 1970 for each order in which the text is a date; under ANY if none matters."""
    parts = _parts(text)
    if len(parts) != 3:
        return {}
    named = [place for place, part in enumerate(parts) if part.isalpha()]
    orders: tuple[str, ...]
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = ("ymd",)
    elif named:
        short_first = stated == "ymd" and len(parts[2]) == 2
        orders = ("mdy",) if named == [0] else ("ymd",) if short_first else ("dmy",)
    elif stated:
        orders = (stated,)
    else:
        # 21-10-25 may begin with its year; 21/10/25 is not written so where dates have slashes.
        orders = ORDERS if "-" in text else ORDERS[:2]
    found = {}
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if year.isdigit() and day.isdigit():
            days = _day(year, int(month) if month.isdigit() else _MONTHS.get(month, 0), day)
            if days is not None:
                found[ANY if len(orders) == 1 else order] = days
    return found


def serial_ns(text: str) -> int | None:
    """A day number of Excel's 1900 calendar, from 1954 to 2119, as nanoseconds since 1970."""
    if not re.fullmatch(r"[2-7]\d{4}(?:[.,]\d+)?", text):
        return None
    return (_EXCEL_EPOCH - _EPOCH + int(text[:5])) * DAY_NS + _fraction_ns(text[6:])


def _fraction_ns(digits: str) -> int:
    """A fraction of a day, on the whole second if its digits cannot tell it from that."""
    seconds = float(f"0.{digits}0") * 86_400
    if abs(seconds - round(seconds)) <= 86_400 * 10.0 ** -len(digits):
        return round(seconds) * 10**9
    return round(seconds * 1000) * 10**6


def clock_ns(text: str) -> int | None:
    """A time of day in nanoseconds: 8:30, 8:30:15.5 PM, 083015, or a fraction of a day."""
    if re.fullmatch(r"0(?:[.,]\d+)?", text):
        return _fraction_ns(text[2:])
    if compact := re.fullmatch(r"(\d\d?)(\d\d)|(\d\d?)(\d\d)(\d\d(?:\.\d+)?)", text):
        text = ":".join(filter(None, compact.groups()))
    match = _CLOCK.fullmatch(text.lower())
    if not match or not (match[2] or match[5] or match[7]):
        return None
    hour, minute = int(match[1]), int(match[2] or match[5] or 0)
    second = int(match[3] or match[6] or 0)
    if match[7]:
        if hour > 12 and match[7] == "a" or hour == 0 and match[7] == "p" or hour > 23:
            return None
        hour = hour % 12 + 12 * (match[7] == "p")
    total = (hour * 3600 + minute * 60 + second) * 10**9 + int((match[4] or "")[:9].ljust(9, "0"))
    return total if minute < 60 and second < 60 and total <= DAY_NS else None
