"""Expected values are those of the Oregon addendum's Table 1."""

import pytest

from echodrop import EchodropError
from echodrop.estimation import minimum_ts_db, resolve_b20


def test_mean_is_taken_in_decibels():
    b20 = resolve_b20("Mean", 38)
    assert (b20.value, b20.sd, b20.se) == pytest.approx((-68.3775, 0.589, 0.2945), abs=5e-4)


@pytest.mark.parametrize(
    ("spec", "khz", "value"),
    [
        (" hwang  2015", 38.5, -69.01),
        ("mean", 200, -71.9),
        (-67, 120, -67),
        ("\N{MINUS SIGN}67.7", 38, -67.7),
        (["Gauthier and Rose 2002", -68.1], 38, -68.4),
        ("Gauthier and Rose 2002, Gauthier and Rose 2001", 38, -68.4),
    ],
)
def test_choices(spec, khz, value):
    assert resolve_b20(spec, khz).value == pytest.approx(value)


def test_by_species():
    b20 = resolve_b20({"Blue": "Hwang 2015", "default": -68}, 38)
    assert (b20.of("BLUE"), b20.of("Black"), b20.sd) == (-69.01, -68, None)


@pytest.mark.parametrize(
    ("spec", "khz", "message"),
    [
        (67.7, 38, "Did you mean -67.7"),
        (-35, 38, "between -100 and -55"),
        ("nan", 38, "between"),
        ({"Blue": 0}, 38, "negative"),
        ("Hwang 2051", 38, 'Did you mean "Hwang 2015".*Kang and Hwang 2003'),
        ("Hwang 2015", 201, "Known: Rasmuson"),
        ("-68,4", 38, "neither a number"),
        ("mean", 120, "Give a number"),
        ([], 38, "a list"),
        (True, 38, "a list"),
    ],
)
def test_refusals(spec, khz, message):
    with pytest.raises(EchodropError, match=message):
        resolve_b20(spec, khz)


def test_minimum_length_as_target_strength():
    b20 = resolve_b20("mean", 201)
    assert minimum_ts_db(b20, 10) == pytest.approx(-51.9)
    assert minimum_ts_db(b20, 0) == float("-inf")
