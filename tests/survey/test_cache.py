"""Work on a raw file is done once, and only a change that affects it undoes it."""

import errno
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr

import echodrop
from echodrop import EchodropError
from echodrop.survey import stage
from tests.survey.folders import SAMPLE, Folder


@pytest.fixture
def files(tmp_path):
    return [Path(shutil.copy(path, tmp_path)) for path in Folder(SAMPLE).raw[:2]]


@pytest.fixture
def process(tmp_path, monkeypatch):
    """`process` with an empty cache, which lists the files that it hashed and that it opened."""

    def call(files, **options):
        call.hashed, call.opened = [], []
        return echodrop.process(files, cache=tmp_path / "cache", **options).drop_attrs()

    def spy(name, log):
        real = getattr(stage, name)

        def noting(path, **options):
            getattr(call, log).append(path.name)
            return real(path, **options)

        monkeypatch.setattr(stage, name, noting)

    spy("checksum", "hashed")
    spy("open_recording", "opened")
    return call


def test_only_a_new_file_is_read(process, files):
    process(files[:1])
    both = process(files)
    assert process.hashed == process.opened == [files[1].name]
    xr.testing.assert_identical(process(files), both)
    assert process.hashed == process.opened == []


def test_a_renamed_file_is_known_by_its_content(process, files):
    files[0].write_bytes(files[0].read_bytes()[:-5000])
    process(files[0])
    renamed = files[0].rename(files[0].with_name("renamed.dt4"))
    assert set(process(renamed)["file"].values) == {"renamed.dt4"}
    assert process.opened == []
    notes = "\n".join(echodrop.process(renamed, cache=renamed.parent / "cache").attrs["notes"])
    assert "renamed.dt4" in notes
    assert files[0].name not in notes


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of the last change of status")
def test_new_content_under_the_old_size_and_date_is_seen(process, files):
    process(files[0])
    before, content = files[0].stat(), bytearray(files[0].read_bytes())
    content[len(content) // 2] ^= 1
    files[0].write_bytes(content)
    os.utime(files[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    process(files[0])
    assert process.opened == [files[0].name]


@pytest.mark.parametrize("settings", [{"seabed": {"exclusion_m": 2}}, {"sound_speed_m_s": 1450}])
def test_a_setting_of_the_samples_redoes_the_work(process, files, settings):
    before = process(files[0])
    after = process(files[0], settings=settings)
    assert process.opened == [files[0].name]
    assert after["line_range_m"].mean() < before["line_range_m"].mean() - 0.5


@pytest.mark.parametrize("harm", ["emptied", "cut", "flipped"])
def test_damaged_entries_are_rebuilt(process, files, tmp_path, harm):
    before = process(files[0], out=tmp_path / "a")
    for entry in (path for path in (tmp_path / "cache").rglob("*") if path.is_file()):
        content, middle = bytearray(entry.read_bytes()), entry.stat().st_size // 2
        content[middle] ^= 0xFF
        if harm != "flipped" or entry.parent.name in ("files", "pictures"):
            entry.write_bytes({"emptied": b"", "cut": content[:middle], "flipped": content}[harm])
    xr.testing.assert_identical(process(files[0], out=tmp_path / "b"), before)
    for picture in (tmp_path / "a" / "echograms").iterdir():
        assert (tmp_path / "b" / "echograms" / picture.name).read_bytes() == picture.read_bytes()


def test_another_b20_or_rule_reads_no_raw_file(clean, monkeypatch):
    for name in ("checksum", "open_recording"):
        monkeypatch.setattr(stage, name, lambda *_, **__: pytest.fail("a raw file was read"))
    again = Folder(SAMPLE).run(b20="Hwang 2015", covariance="full")
    assert again["number"].sum() > clean["number"].sum()
    assert len(echodrop.compare_b20(SAMPLE / "survey.toml")) > 4 * len(clean)


def test_a_full_disk_is_named_and_earlier_results_stay(process, files, tmp_path, monkeypatch):
    process(files[0], out=tmp_path / "out")
    before = (tmp_path / "out" / "pings.nc").read_bytes()

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(EchodropError, match="No space left"):
        process(files, out=tmp_path / "out")
    assert (tmp_path / "out" / "pings.nc").read_bytes() == before
