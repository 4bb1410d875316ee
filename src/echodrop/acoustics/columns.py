"""Tables as dictionaries of equally long arrays, so that workers need no pandas."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]


def take(table: Mapping[str, Array], rows: Array | slice) -> Columns:
    """The chosen rows of every column."""
    return {name: column[rows] for name, column in table.items()}


def stack(tables: Sequence[Columns], dtypes: Mapping[str, type]) -> Columns:
    """One table under another. The tables are emptied on the way, to hold nothing twice."""
    return {
        name: np.concatenate([np.empty(0, dtype), *(table.pop(name) for table in tables)]).astype(
            dtype, copy=False
        )
        for name, dtype in dtypes.items()
    }


def gathered(
    scan: Callable[[slice, Array], tuple[int, int]], pings: int, room: tuple[int, int]
) -> Array:
    """The rows that a kernel finds in all pings, of which it takes as many as it has room for.

    `scan` fills a matrix from a slice of the pings, and returns its rows and the pings done. The
    first column is the ping. A kernel that allocates nothing is quicker, and compiles sooner.
    """
    found, done = [np.empty((0, room[1]))], 0
    while done < pings:
        rows = np.empty(room)
        count, scanned = scan(slice(done, None), rows)
        rows[:count, 0] += done
        found.append(rows[:count])
        done += scanned
    return np.concatenate(found)


def from_rows(rows: Array, dtypes: Mapping[str, type]) -> Columns:
    """A kernel's matrix of results as a table."""
    return {name: rows[:, at].astype(dtype) for at, (name, dtype) in enumerate(dtypes.items())}


def first_rows(ping: Array, pings: int) -> Array:
    """For rows sorted by ping: those of ping ``p`` are ``first[p]:first[p + 1]``."""
    first = np.zeros(pings + 1, np.int64)
    np.cumsum(np.bincount(ping, minlength=pings), out=first[1:])
    return first


def extreme(group: Array, values: Array, groups: int, pick: np.ufunc) -> Array:
    """The least (`numpy.minimum`) or greatest value in each group. No group may be empty."""
    result = np.empty(groups, values.dtype)
    result[group] = values
    pick.at(result, group, values)
    return result


def total(group: Array, values: Array, groups: int) -> Array:
    """The sum in each group, in float64."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)
