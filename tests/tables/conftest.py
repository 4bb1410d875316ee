import pytest

from echodrop.errors import EchodropError
from echodrop.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it with the options given as keywords."""

    def call(content, *columns, unique=(), keep_extra=False, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, options=options, unique=unique, keep_extra=keep_extra)

    return call


@pytest.fixture
def refused(read):
    """The message with which a table is refused."""

    def call(*args, **options):
        with pytest.raises(EchodropError) as caught:
            read(*args, **options)
        return str(caught.value)

    return call
