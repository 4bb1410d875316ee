"""The places that an analyst should look at first, ranked by how much of the result is at stake."""

import numpy as np

from echodrop.acoustics.assembly import Assembly
from echodrop.acoustics.columns import Array, Columns, extreme, stack, take, total
from echodrop.acoustics.prepared import Flag

_MOST_A_CHANNEL = 50

_DOUBTS = {
    "school where the seabed is doubtful": Flag.SEABED_DOUBTFUL,
    "school where no seabed was found": Flag.NO_SEABED,
    "school that hides the seabed": Flag.SCHOOL_ON_SEABED,
    "school under surface bubbles": Flag.SURFACE_BUBBLES,
    "school in noisy pings": Flag.IMPULSE | Flag.TRANSIENT | Flag.NOISY,
}
_FEW_SAMPLES = "school whose echo is mostly in a few samples"
_AT_THE_LINE = "school whose echo is mostly at the exclusion line"
_HEAVY = "one fish with a large counting weight"
_CROWDED = "fish in water too crowded to count"
_SEABED = "doubtful seabed, which may hide fish or be a school itself"
REASONS = (*_DOUBTS, _FEW_SAMPLES, _AT_THE_LINE, _SEABED, _HEAVY, _CROWDED)
OF_SINGLES = (REASONS.index(_HEAVY), REASONS.index(_CROWDED))

_COLUMNS: dict[str, type] = {
    "ping": np.int32,
    "first": np.int32,
    "last": np.int32,
    "top_range_m": np.float32,
    "bottom_range_m": np.float32,
    "reason": np.int8,
    "share": np.float64,
}
_CROWD_PINGS = 200
_FEWEST_DOUBTFUL_PINGS = 5


def review_table(whole: Assembly, schools: Columns, fish: Columns) -> Columns:
    """Places in falling order of ``share``: the part of their channel's total that is in doubt.

    For a school the total is the backscatter above and within; for fish, the counting weight.
    What a doubtful seabed hides is unknown, so its share is that of the distance.
    """
    places = stack([_schools(whole, schools), _seabeds(whole), *_fish(whole, fish)], _COLUMNS)
    places = take(places, np.argsort(-places["share"], kind="stable"))
    channel = whole.pings["channel"][places["ping"]]
    kept = np.zeros(len(channel), bool)
    for number in range(len(whole.channels)):
        kept[np.flatnonzero((channel == number) & (places["share"] > 0))[:_MOST_A_CHANNEL]] = True
    return take(places, kept)


def _shares(values: Array, of: Array, channel: Array) -> Array:
    sums = np.bincount(channel, of)[channel]
    return values / np.where(sums > 0, sums, 1)


def _schools(whole: Assembly, schools: Columns) -> Columns:
    runs, pings = whole.runs, whole.pings
    school, ping, count = runs["school"], runs["ping"], len(schools["school"])
    width_m = pings["distance_m"][ping].astype(float)
    echo = (runs["sa"] + runs["sa_within"]) * width_m
    everything = total(school, echo, count)
    flags = pings["flags"][ping]
    at_stake = [total(school, echo * (flags & int(bits) > 0), count) for bits in _DOUBTS.values()]
    # Speckle alone gives a run one bright sample, so a spike must hold a quarter of the school.
    spike = extreme(school, echo * runs["sa_peak"] / runs["sa"], count, np.maximum)
    at_stake.append(np.where(spike > everything / 4, spike, 0))
    within = total(school, runs["sa_within"] * width_m, count)
    at_stake.append(np.where(within > 0.45 * everything, everything, 0))
    return {
        "ping": schools["ping"],
        "first": extreme(school, ping, count, np.minimum),
        "last": extreme(school, ping, count, np.maximum),
        "top_range_m": schools["top_range_m"],
        "bottom_range_m": schools["bottom_range_m"],
        "reason": np.argmax(at_stake, axis=0),
        "share": _shares(np.max(at_stake, axis=0), everything, pings["channel"][schools["ping"]]),
    }


def _seabeds(whole: Assembly) -> Columns:
    """Stretches of doubt. No school need have been found there: it may be what was lost."""
    pings = whole.pings
    ping = np.flatnonzero((pings["flags"] & int(Flag.SEABED_DOUBTFUL) > 0) & pings["valid"])
    channel, seabed_m = pings["channel"][ping], pings["seabed_range_m"][ping]
    starts = np.diff(ping, prepend=-np.inf) > _FEWEST_DOUBTFUL_PINGS
    stretch = np.cumsum(starts | (np.diff(channel, prepend=-1) != 0)) - 1
    count = int(stretch.max(initial=-1)) + 1
    whole_m = np.zeros(len(whole.channels))
    for recording in whole.recordings:
        whole_m[recording.channel] += pings["distance_m"][recording.rows].sum(dtype=float)
    first = extreme(stretch, ping, count, np.minimum)
    places = {
        "ping": first,
        "first": first,
        "last": extreme(stretch, ping, count, np.maximum),
        "top_range_m": extreme(stretch, pings["line_range_m"][ping], count, np.fmin),
        "bottom_range_m": extreme(stretch, seabed_m, count, np.fmax),
        "reason": np.full(count, REASONS.index(_SEABED)),
        "share": total(stretch, pings["distance_m"][ping] / whole_m[channel], count),
    }
    return take(places, np.bincount(stretch, minlength=count) >= _FEWEST_DOUBTFUL_PINGS)


def _fish(whole: Assembly, fish: Columns) -> list[Columns]:
    ping, weight = fish["ping"], fish["weight_per_m"]
    channel = whole.pings["channel"][ping]
    share = _shares(weight, weight, channel)
    heavy = np.flatnonzero(share * np.bincount(channel)[channel] > 5)  # five average fish
    crowded = np.flatnonzero(fish["crowded"])
    keys = [whole.pings["file"][ping[crowded]], channel[crowded], ping[crowded] // _CROWD_PINGS]
    stretch = np.unique(np.stack(keys, axis=1), axis=0, return_inverse=True)[1].ravel()
    tables = []
    for reason, rows, group in (
        (_HEAVY, heavy, np.arange(len(heavy))),
        (_CROWDED, crowded, stretch),
    ):
        count = int(group.max(initial=-1)) + 1
        first = extreme(group, ping[rows], count, np.minimum)
        tables.append(
            {
                "ping": first,
                "first": first,
                "last": extreme(group, ping[rows], count, np.maximum),
                "top_range_m": extreme(group, fish["range_m"][rows], count, np.minimum),
                "bottom_range_m": extreme(group, fish["range_m"][rows], count, np.maximum),
                "reason": np.full(count, REASONS.index(reason)),
                "share": total(group, share[rows], count),
            }
        )
    return tables
