import errno
import hashlib
import json
import os
import shutil

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

from echodrop import tables
from echodrop.errors import EchodropError, Note
from echodrop.tables import Column, Outputs

NAMES = ["=1+1", "+a", "-b", "@c", "'=d", "007", "NA", "-7.5", 'é, "q"', "<b>x</b>", "a # b"]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def write(folder, data, picture):
    with Outputs(folder) as out:
        out.path("a").write_bytes(data)
        out.path("z").write_bytes(data)
        (out.subfolder("pictures") / picture).write_bytes(data)
        out.remove("stale", "a")


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path, b"old", "1")
    (tmp_path / "stale").write_bytes(b"old")
    (tmp_path / "mine").write_bytes(b"mine")
    return contents(tmp_path)


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_round_trip(tmp_path, name):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"name": NAMES, "x": rng.normal(size=11) * 10.0 ** rng.integers(-20, 20, 11)}
    )
    frame.loc[:2, "x"] = [np.nan, 1.234, 0.1 + 0.2]
    frame["time"] = pd.date_range("2021-04-03", periods=11, freq="1500ms", unit="ns")
    path = tmp_path / name
    if name == "t.csv":
        tables.write_csv(frame, path)
        plain = pd.read_csv(path)
        np.testing.assert_allclose(plain.x, frame.x, rtol=1e-12)  # pandas 2 parses inexactly
        assert plain.name.tolist()[:4] == ["'=1+1", "'+a", "'-b", "'@c"]
    else:
        tables.write_workbook({"a/b": frame}, path)
        assert {cell.data_type for cell in openpyxl.load_workbook(path)["a_b"]["A"]} == {"s"}
    columns = [Column("name"), Column("x", "number", allow_empty=True), Column("time", "time")]
    back = tables.read_table(path, columns).reset_index(drop=True)
    pd.testing.assert_frame_equal(back, frame, check_exact=True)


def test_landing_replaces_only_what_it_names(tmp_path, earlier):
    write(tmp_path, b"new", "2")
    assert contents(tmp_path) == {"a": b"new", "z": b"new", "pictures/2": b"new", "mine": b"mine"}
    assert len(os.listdir(tmp_path)) == 4
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "mine").stat().st_mode


@pytest.mark.parametrize("step", range(7))
def test_a_locked_file_at_any_step_leaves_the_earlier_results(tmp_path, earlier, monkeypatch, step):
    replace, calls = os.replace, iter(range(99))

    def locked(source, target):
        if next(calls) == step:
            raise PermissionError(errno.EACCES, "In use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(EchodropError, match="open in Excel"):
        write(tmp_path, b"new", "2")
    assert contents(tmp_path) == earlier


def test_a_run_killed_at_any_step_is_undone_by_the_next(tmp_path, earlier, tmp_path_factory):
    replace, moments = os.replace, []

    def photographed(source, target):
        replace(source, target)
        moments.append(shutil.copytree(tmp_path, tmp_path_factory.mktemp("killed") / "out"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", photographed)
        write(tmp_path, b"new", "2")
        patch.undo()
        patch.setattr(psutil, "pid_exists", lambda pid: False)
        assert len(moments) == 7
        for folder in moments:
            with Outputs(folder):
                pass
            assert contents(folder) == earlier


def test_a_live_run_keeps_its_staging(tmp_path):
    with Outputs(tmp_path) as first:
        first.path("b").write_bytes(b"first")
        write(tmp_path, b"second", "1")
    assert (contents(tmp_path)["b"], contents(tmp_path)["a"]) == (b"first", b"second")


@pytest.mark.parametrize("manager", [Outputs, tables.atomic_path])
def test_a_full_disk_leaves_nothing(tmp_path, manager):
    with pytest.raises(EchodropError, match="disk is full"), manager(tmp_path / "new" / "x"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("name", ["a", "pictures/1"])
def test_inputs_are_never_replaced(tmp_path, earlier, name):
    with pytest.raises(EchodropError, match="would replace the input"), Outputs(tmp_path) as out:
        out.path("a").touch()
        out.subfolder("pictures")
        out.provenance("run", inputs=[tmp_path / "pictures" / ".." / name])
    assert contents(tmp_path) == earlier


def test_an_input_is_not_stale_and_names_stay_inside(tmp_path, earlier):
    with Outputs(tmp_path, inputs=[tmp_path / "a"]) as out:
        out.remove("a")
        with pytest.raises(EchodropError, match="plain name"):
            out.path("../x")
    assert contents(tmp_path) == earlier


def test_provenance(tmp_path, earlier):
    with Outputs(tmp_path) as out:
        settings = {"x": np.float32(2), "y": np.nan}
        out.provenance("run", settings=settings, inputs=[tmp_path / "a"], notes=[Note("gap", "é")])
    record = tables.read_provenance(tmp_path, "run")
    assert record["inputs"][0]["sha256"] == hashlib.sha256(b"old").hexdigest()
    assert (record["settings"], record["notes"]) == ({"x": 2, "y": "nan"}, ["gap: é"])
    for text, words in ((json.dumps(record | {"format_version": 2}), "Upgrade"), ("[", "damaged")):
        (tmp_path / "provenance-run.json").write_text(text, encoding="utf-8")
        with pytest.raises(EchodropError, match=words):
            tables.read_provenance(tmp_path, "run")
