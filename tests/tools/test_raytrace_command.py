"""`rfwalk raytrace` as people run it, on the real Sionna RT."""

import socket
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.processing.raytrace import cluster
from rfwalk.processing.raytrace import tracer as tracing
from rfwalk.processing.raytrace.checkpoint import Checkpoint
from rfwalk.processing.raytrace.city import generate_city
from rfwalk.processing.raytrace.record import StudyRecord, city_of
from rfwalk.processing.raytrace.settings import study_settings
from rfwalk.processing.raytrace.study import run_study
from rfwalk.tools.doctor.raytrace import check_llvm
from support.raytrace import SMALL, WIDTH, needs_dask, open_tracer

STUDY = SMALL | {"transmitter.height_m": "30,300", "grid.size_m": 400, "grid.per_side": 7}
STUDY["convergence_receivers"] = WIDTH
ARGUMENTS = ["raytrace", "--city", "suburban", *(f"--set={key}={value}" for key, value in STUDY.items())]
# It holds still after its second batch, to be killed.
STALLING = f"""
import sys, time
from contextlib import contextmanager
from rfwalk.processing.raytrace.city import generate_city
from rfwalk.processing.raytrace.settings import study_settings
from rfwalk.processing.raytrace.study import run_study
from rfwalk.processing.raytrace.tracer import Tracer

tracer = Tracer()

@contextmanager
def stall(description, total):
    yield lambda done: done > {WIDTH} and (print(tracer.pid, flush=True), time.sleep(600))

city = generate_city("suburban", size_m=400)
run_study(city, study_settings({STUDY!r}), sys.argv[1], runner=tracer, progress=stall)
"""


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    path = tmp_path_factory.mktemp("raytrace") / "suburb.h5"
    with closing(open_tracer()) as tracer:
        run_study(generate_city("suburban", size_m=400), study_settings(STUDY), path, runner=tracer)
    return path


def assert_same_points(path, other):
    one, two = (open_campaign(each).points().table for each in (path, other))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def is_running(pid):
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_result_is_an_ordinary_simulated_campaign(rfwalk, traced, tmp_path):
    points = open_campaign(traced).points()
    record = StudyRecord.of(points)
    assert points.simulated
    assert len(points) == 2 * (49 - record.indoors) < 98
    assert not city_of(points).roof_m(points.table[["x_m", "y_m"]].to_numpy()).any()
    assert [level.rays for level in record.convergence] == [1000, 4000, 16000]
    assert any("one diffraction" in warning for warning in points.warnings)
    assert [path.name for path in traced.parent.glob("*checkpoint*")] == []
    in_sight = rfwalk("fit", traced, "--model=close-in", "--where=line_of_sight=true", "--json").json
    assert in_sight["models"][0]["parameters"]["exponent"] == pytest.approx(2, abs=0.15)
    rfwalk("report", traced, "--model=log-distance", "--out=report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in "over the footprints", "63.44 dB at 57.28 m", "elevation angle", "Convergence", "Al-Hourani":
        assert words in page
    assert "overwrites no campaign" in rfwalk(*ARGUMENTS, "--out", traced, status=2).stderr


def test_after_a_kill_the_child_is_gone_and_the_study_resumes_to_the_same_result(rfwalk, traced, tmp_path):
    needs_dask()  # It brings psutil.
    out = tmp_path / "again.h5"
    with subprocess.Popen([sys.executable, "-c", STALLING, out], stdout=subprocess.PIPE) as parent:
        try:
            child = int(parent.stdout.readline())
            assert is_running(child)
            assert "in use by another rfwalk" in rfwalk(*ARGUMENTS, "--out", out, status=2).stderr
        finally:
            parent.kill()
    deadline = time.monotonic() + 60
    while is_running(child):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert "depth was 3 and is 2" in rfwalk(*ARGUMENTS, "--set=depth=2", "--out", out, status=2).stderr
    printed = rfwalk(*ARGUMENTS, "--out", out, "--json")
    left = printed.json["receivers"] - printed.json["indoors"] - 2 * WIDTH
    assert f"Tracing: {left} of {left}" in printed.stderr
    assert_same_points(out, traced)
    low, high = printed.json["by_height"]
    assert low["line_of_sight_share"] < high["line_of_sight_share"]
    table = open_campaign(out).points().table.query("tx_height_m == 300")
    slope, intercept_db = np.polyfit(10 * np.log10(table["distance_m"] / 57.28), table["path_loss_db"], 1)
    assert (high["free"]["exponent"], high["free"]["intercept_db"]) == pytest.approx((slope, intercept_db))


def test_a_dask_cluster_gives_the_same_result(rfwalk, traced, tmp_path):
    needs_dask()
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback) as local:
        rfwalk(*ARGUMENTS, "--scheduler", local.scheduler_address, "--out=cluster.h5")
    assert_same_points(tmp_path / "cluster.h5", traced)


def test_a_scheduler_that_does_not_answer_is_a_message(monkeypatch):
    needs_dask()
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(tracing.TracerError, match="No Dask scheduler answered"):
            cluster.Cluster(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_doctor_finds_llvm_and_a_missing_one_is_a_message(rfwalk, monkeypatch, tmp_path):
    open_tracer().close()
    assert check_llvm(None).state == "ok"
    monkeypatch.setenv("DRJIT_LIBLLVM_PATH", str(tmp_path / "none.so"))
    finding = check_llvm(None)
    assert (finding.state, "libllvm19" in finding.cure) == ("warning", True)
    assert "libllvm19" in rfwalk(*ARGUMENTS, "--out=c.h5", status=1).stderr
    assert not list(tmp_path.iterdir())


def test_an_old_llvm_is_refused_before_it_can_abort():
    with pytest.raises(tracing.TracerError, match=r"LLVM 15\.0\.6, which is too old.*libllvm19"):
        tracing.describe_backend((15, 0, 6))


def test_without_the_extra_the_command_names_it_and_doctor_does_not_fail(rfwalk, monkeypatch):
    monkeypatch.setattr(tracing, "find_spec", lambda name: None)
    assert '".[raytrace]"' in rfwalk(*ARGUMENTS, "--out=c.h5", status=1).stderr
    assert check_llvm(None).state == "skipped"


def test_a_damaged_checkpoint_is_named_and_left_alone(tmp_path):
    path = tmp_path / "c.h5.checkpoint"
    path.write_text("something else " * 20)
    with pytest.raises(InputError, match="damaged"):
        Checkpoint(path, {})
    assert path.read_text() == "something else " * 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either"),
        (["nowhere.geojson"], "cannot be read"),
        (["--city=suburban", "--set=ray=5"], 'Did you mean "rays"'),
        (["--city=suburban", "--set=frequencies_mhz=580e6"], "frequencies_mhz"),
        (["--city=suburban", "--set=batch_receivers=200"], "batch_receivers"),
        (["--city=suburban", "--set=transmitter.latitude=40"], "both latitude and longitude"),
        (["--city=suburban", "--set=grid.size_m=20000"], "limit is 200,000"),
    ],
)
def test_bad_input_is_refused(rfwalk, arguments, message):
    assert message in rfwalk("raytrace", *arguments, "--out=c.h5", status=2).stderr
