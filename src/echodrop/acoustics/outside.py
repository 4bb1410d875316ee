"""Which single echoes lie outside the schools that are integrated, matched by time and range."""

import numpy as np

from echodrop.acoustics.assembly import Assembly, Recording
from echodrop.acoustics.columns import Array, first_rows
from echodrop.acoustics.compiled import kernel
from echodrop.acoustics.settings import SchoolSettings
from echodrop.acoustics.track_line import LONGEST_INTERVAL_NS, gaps

_STRETCH_PINGS = 1 << 18


def outside_schools(
    whole: Assembly, integrated: Array | None, settings: SchoolSettings
) -> tuple[Array, Array]:
    """Decide which echoes are counted.

    Where the integrated channel has no valid ping, its density is the mean of its other pings,
    which stands for the schools that it missed. So there the counted channel's own schools are
    left out instead: their fish are not added a second time, loose fish are not lost, and the
    count keeps every one of its own valid pings as its distance.

    Parameters
    ----------
    integrated : ndarray of bool or None
        For each channel, whether it is integrated. With None, each one is its own.

    Returns
    -------
    counted : ndarray of bool
        For each echo.
    unmatched : ndarray of bool
        For each ping: it is valid, and no integrated ping was there to match it.
    """
    pings, runs, echoes = whole.pings, whole.runs, whole.echoes
    time_ns = pings["time_ns"]
    first = first_rows(runs["ping"], len(pings["valid"]))
    shape = (first, runs["top_m"], runs["bottom_m"], runs["trace_m"], runs["gap_m"])
    reach = (pings["odometer_mm"], settings.link_along_m)
    counted = np.ones(len(echoes["ping"]), bool)
    unmatched = np.zeros(len(pings["valid"]), bool)
    partners = [r for r in whole.recordings if integrated is not None and integrated[r.channel]]
    spans_ns = np.array([(r.start_ns, r.end_ns) for r in partners], np.int64).reshape(-1, 2)

    def drop(rows: slice, match: Array) -> None:
        """Drop the echoes of these pings that are in a school at each one's matching ping."""
        mine = slice(*np.searchsorted(echoes["ping"], np.array([rows.start, rows.stop], np.int32)))
        ping = match[echoes["ping"][mine] - rows.start].astype(np.int32)
        counted[mine] &= ~in_school(ping, echoes["range_m"][mine], *shape, *reach)

    for recording in whole.recordings:
        own = recording.rows
        if integrated is None or integrated[recording.channel]:
            drop(own, np.arange(own.start, own.stop, dtype=np.int32))
            continue
        unmatched[own] = pings["valid"][own]
        for partner in _beside(recording, partners, spans_ns):
            ours, theirs = (
                _during(recording, partner, time_ns),
                _during(partner, recording, time_ns),
            )
            if theirs.start < theirs.stop:
                match = _nearest(time_ns[ours], time_ns[theirs])
                match[match >= 0] += theirs.start
                unmatched[ours] &= (match < 0) | ~pings["valid"][match]
                drop(ours, match)
        drop(own, np.where(unmatched[own], np.arange(own.start, own.stop, dtype=np.int32), -1))
    return counted, unmatched


def _beside(recording: Recording, partners: list[Recording], spans_ns: Array) -> list[Recording]:
    """The integrated recordings made at the same time as this one.

    After a clock has stepped back two of them cover the same hours, and only the one that shares
    this one's files is its own.
    """
    overlap = (spans_ns[:, 0] <= recording.end_ns + LONGEST_INTERVAL_NS) & (
        spans_ns[:, 1] >= recording.start_ns - LONGEST_INTERVAL_NS
    )
    near = [partners[at] for at in np.flatnonzero(overlap)]
    kin = [partner for partner in near if partner.files & recording.files]
    return kin + [
        partner
        for partner in near
        if partner not in kin
        and not any(partner.start_ns < own.end_ns and own.start_ns < partner.end_ns for own in kin)
    ]


def _during(recording: Recording, other: Recording, time_ns: Array) -> slice:
    """The rows of one recording that could be matched with the other's."""
    span_ns = [other.start_ns - 2 * LONGEST_INTERVAL_NS, other.end_ns + 2 * LONGEST_INTERVAL_NS]
    start, stop = recording.rows.start + np.searchsorted(time_ns[recording.rows], span_ns)
    return slice(int(start), int(stop))


def _nearest(time_ns: Array, others_ns: Array) -> Array:
    """The nearest of the other pings to each time; -1 more than an interval into a gap or end."""
    interval = np.pad(np.where(gaps(others_ns), 0, np.diff(others_ns)), 1)
    match = np.empty(len(time_ns), np.int32)
    for start in range(0, len(time_ns), _STRETCH_PINGS):
        times = time_ns[start : start + _STRETCH_PINGS]
        after = np.searchsorted(others_ns, times)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(others_ns) - 1)
        nearest = np.where(times - others_ns[before] <= others_ns[after] - times, before, after)
        usual = np.maximum(interval[nearest], interval[nearest + 1])
        near = np.abs(others_ns[nearest] - times) <= usual
        match[start : start + len(times)] = np.where(near, nearest, -1)
    return match


@kernel
def in_school(
    ping: Array,
    range_m: Array,
    first: Array,
    top_m: Array,
    bottom_m: Array,
    trace_m: Array,
    gap_m: Array,
    odometer_mm: Array,
    along_m: float,
) -> Array:
    """Whether each echo is in a school's run, or so near one that it would have been linked to it.

    A school's fish can fade, or fall between the integrated channel's pings, just when the other
    channel sees it. The integral already stands for that fish. A `ping` of -1 is in no school.
    """
    inside = np.zeros(len(ping), np.bool_)
    for echo in range(len(ping)):
        here = ping[echo]
        for step in (-1, 1):
            near = here if step < 0 else here + 1
            while here >= 0 and 0 <= near < len(odometer_mm) and not inside[echo]:
                apart_m = abs(odometer_mm[near] - odometer_mm[here]) / 1000
                adjacent = abs(near - here) <= 1 and apart_m <= 10
                if apart_m > along_m and not adjacent:
                    break
                for run in range(first[near], first[near + 1]):
                    off_m = max(top_m[run] - range_m[echo], range_m[echo] - bottom_m[run])
                    if off_m <= gap_m[run] and (adjacent or apart_m <= along_m - trace_m[run]):
                        inside[echo] = True
                near += step
    return inside
