"""The same result from one process, several, a cluster, and a run that was killed."""

import shutil
import socket
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr

import echodrop
from echodrop import EchodropError
from echodrop.survey import workers
from tests.survey.folders import SAMPLE, Folder

FILES = Folder(SAMPLE).raw


def pings(**options):
    return echodrop.process(FILES, **options).drop_attrs()


@pytest.fixture(scope="module")
def alone():
    return pings(workers=1)


def script(tmp_path, *, progress="None"):
    """A user's script, without the `__main__` guard that they would not know to write."""
    path = tmp_path / "script.py"
    path.write_text(
        "import time, echodrop\n"
        f"echodrop.process({str(SAMPLE / 'raw')!r}, workers=2, cache={str(tmp_path / 'cache')!r}, "
        f"progress={progress})\n",
        encoding="utf-8",
    )
    return [sys.executable, "-W", "ignore", path]


def test_two_runs_of_two_workers_share_a_cache(alone, tmp_path):
    other = subprocess.Popen(script(tmp_path))
    xr.testing.assert_identical(pings(workers=2, cache=tmp_path / "cache"), alone)
    assert other.wait(120) == 0
    xr.testing.assert_identical(pings(cache=tmp_path / "cache"), alone)


def test_a_killed_run_resumes_and_leaves_no_worker(alone, tmp_path):
    stall = "lambda stage, done, total: done == 3 and (print(flush=True), time.sleep(120))"
    with subprocess.Popen(script(tmp_path, progress=stall), stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    steps = []
    resumed = pings(cache=tmp_path / "cache", progress=lambda *step: steps.append(step))
    xr.testing.assert_identical(resumed, alone)
    assert steps[0] == ("Sounder files", 3, len(FILES))

    def living(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(map(living, children)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(children) >= 2
    assert not any(map(living, children))


def test_a_cluster_that_loses_a_worker_gives_the_same(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victim = psutil.Process(next(iter(cluster.workers.values())).pid)

        def kill_midway(stage, done, total):
            if done == 1:
                victim.kill()

        found = pings(scheduler=cluster.scheduler_address, cache=tmp_path, progress=kill_midway)
    assert not victim.is_running()
    xr.testing.assert_identical(found, alone)


def test_an_unreachable_scheduler_is_named(monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # Bound and not listening, so it refuses.
        address = "tcp://{}:{}".format(*ours.getsockname())
        with pytest.raises(EchodropError, match=f"Cannot reach a Dask scheduler at {address}"):
            pings(scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_default_workers_fit_the_free_memory(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 16)
    memory = psutil.virtual_memory()
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory._replace(available=2 * 10**9))
    assert workers.default_workers(10**11) == 3
    assert workers.default_workers(10**6) == 1


def test_workers_draw_the_same_pictures(monkeypatch, tmp_path):
    def pictures(name, count):
        echodrop.process(FILES[:2], out=tmp_path / name, cache=tmp_path / "cache", workers=count)
        return {path.name: path.read_bytes() for path in (tmp_path / name / "echograms").iterdir()}

    alone = pictures("one", 1)
    shutil.rmtree(tmp_path / "cache" / "pictures")
    monkeypatch.setattr("echodrop.survey.drawing._FEW_PICTURES", 2)
    assert len(alone) == 4
    assert pictures("two", 2) == alone
