import pytest

from echodrop import EchodropError
from tests.indices.simulated import write


@pytest.fixture
def files(tmp_path):
    """Save tables, as `files(samples={...}, strata={...})`, and return their paths by name."""
    return lambda **tables: write(tmp_path, **tables)


@pytest.fixture
def refused():
    """The message of the error that a call must raise."""

    def call(function, *args, **options):
        with pytest.raises(EchodropError) as caught:
            function(*args, **options)
        return str(caught.value)

    return call
