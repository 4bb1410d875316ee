import pytest

from echodrop.simulation import Scene, Sounder, simulate_line


@pytest.fixture(scope="session")
def lines(tmp_path_factory):
    """A simulated minute of two split-beam channels, in each format."""
    folder, scene = tmp_path_factory.mktemp("lines"), Scene(length_m=120, depth_m=10)
    return {
        name: simulate_line(folder / name, scene, Sounder(format=name), seed=1)
        for name in ("dt4", "ek60")
    }


@pytest.fixture(params=["dt4", "ek60"])
def either(request, lines):
    return lines[request.param].files[0]


@pytest.fixture
def dt4(lines):
    return lines["dt4"].files[0]


@pytest.fixture
def ek60(lines):
    return lines["ek60"].files[0]


@pytest.fixture
def made(tmp_path):
    """Where to write an altered file. Its name says nothing of its format."""
    return tmp_path / "altered.bin"
