"""`sweep` on real dask processes, all on loopback."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from demand_dispatch.cli.app import main
from demand_dispatch.sweep import cluster
from demand_dispatch.sweep.journal import append_result, read_journal
from demand_dispatch.sweep.plan import load_plan
from sim_grid.studies.open_loop import scaled_request
from sim_grid.studies.tracking import track

POOLS = 'fleet = "pool"\ncount = 200\nhours = 12\n'


@pytest.fixture
def sweep(tmp_path, capsys):
    def sweep(text, *words):
        (tmp_path / "grid.toml").write_text(text)
        out = ["--out", str(tmp_path / "out"), "--json"]
        status = main(["sweep", str(tmp_path / "grid.toml"), *out, *words])
        return status, json.loads(capsys.readouterr().out)

    return sweep


@pytest.fixture(scope="module")
def own_cluster():
    pytest.importorskip("distributed")
    with cluster.connect(None, 1) as client:
        yield client


def test_the_seed_flag_outranks_the_file(sweep, own_cluster):
    words = ("--seed", "7", "--scheduler", own_cluster.scheduler.address)
    status, result = sweep(POOLS + "seed = [1, 2]", *words)
    assert (status, [row["seed"] for row in result["results"]]) == (0, [7])


def test_the_example_has_four_scenarios(request):
    assert len(load_plan(request.config.rootpath / "examples/sweep.toml").scenarios) == 4


def wait_for(condition):
    deadline = time.monotonic() + 480  # the worker may have to compile on a busy machine
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_it_outlives_a_killed_worker_and_resumes_after_ctrl_c(tmp_path, sweep, own_cluster):
    import psutil

    text = f'fleet = "pool"\ncount = 5000\nhours = 48\nseed = {list(range(16))}'
    (tmp_path / "grid.toml").write_text(text)
    journal = tmp_path / "out/results.jsonl"
    process = psutil.Popen(
        [sys.executable, "-m", "demand_dispatch", "sweep", "grid.toml", "--workers", "1", "--json"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        wait_for(lambda: read_journal(journal))
        (worker,) = (p for p in process.children() if "spawn_main" in " ".join(p.cmdline()))
        sockets = [*process.net_connections(), *worker.net_connections()]
        worker.kill()
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        before = len(read_journal(journal))
        wait_for(lambda: len(read_journal(journal)) >= before + 3)
        os.killpg(process.pid, signal.SIGINT)
        printed, said = process.communicate(timeout=120)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    stopped = json.loads(printed)
    assert (process.returncode, stopped["outcome"], stopped["failed"]) == (130, "interrupted", 0)
    assert "Traceback" not in said

    status, result = sweep(text, "--scheduler", own_cluster.scheduler.address)
    assert (status, result["done"], result["resumed"]) == (0, 16, stopped["done"])
    assert len(journal.read_text().splitlines()) == 16
    retried = load_plan(tmp_path / "grid.toml").scenarios[before]
    alone = track(retried.mix, scaled_request(retried.signal, 0.2), retried.options)
    assert result["results"][before]["precision"] == alone.precision


def test_only_new_or_changed_scenarios_run_again(tmp_path, sweep, own_cluster):
    there = ("--scheduler", own_cluster.scheduler.address)
    (tmp_path / "=a.csv").write_text("time_s,x\n0,1\n43200,-1\n")
    grid = POOLS + 'signal = "=a.csv"\nloss = [0, 0.5]\n'
    assert sweep(grid, *there)[1]["resumed"] == 0
    assert sweep(grid + "amplitude = [0.2, 0.4]", *there)[1]["resumed"] == 2
    with (tmp_path / "out/results.csv").open() as file:
        rows = [(r["signal"], r["loss"], r["amplitude"], r["status"]) for r in csv.DictReader(file)]
    assert rows == [("'=a.csv", x, a, "done") for x in ("0", "0.5") for a in ("0.2", "0.4")]
    (tmp_path / "=a.csv").write_text("time_s,x\n0,1\n43200,0\n")
    assert sweep(grid, *there)[1]["resumed"] == 0


def test_a_failed_scenario_is_reported_and_tried_again(sweep, own_cluster, monkeypatch):
    there = ("--scheduler", own_cluster.scheduler.address)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "version", lambda name: "0.0.0")
        status, result = sweep(POOLS, *there)
    assert (status, result["failed"]) == (1, 1)
    assert "and the command 0.0.0" in result["results"][0]["error"]
    assert sweep(POOLS, *there)[1]["done"] == 1


def test_a_torn_line_costs_only_itself_and_a_newer_format_is_refused(tmp_path):
    path = tmp_path / "results.jsonl"
    append_result(path, "a", {}, {"precision": 0.5})
    path.write_bytes(path.read_bytes() + b'{"version": 1, "key": "b", "fig')
    append_result(path, "c", {}, {"precision": float("nan")})
    assert read_journal(path) == {"a": {"precision": 0.5}, "c": {"precision": None}}
    path.write_text('{"version": 2}')
    with pytest.raises(ValueError, match="newer"):
        read_journal(path)


def test_without_dask_it_says_what_to_install(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, result = sweep(POOLS)
    assert status == 2 and "demand-dispatch[sweep]" in result["error"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amplitudes = [0.1]", "did you mean 'amplitude'"),
        ("amplitude = [0.1, 20]", "amplitude = 20.0: `amplitude` must be"),
        ("count = [1.5]", "count must be a whole number"),
        ("loss = []", "is empty"),
        ("loss = [[0]]", "must be a number"),
        ("[grid]\nloss = 0", r"remove the line \[grid\]"),
        ('signal = "absent.csv"', "absent.csv: cannot be read"),
        ("version = 2", "newer"),
        ('fleet = "POOL"', "did you mean 'pool'"),
        (f"seed = {list(range(101))}\ncount = {list(range(100))}", "limit of 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_plan_is_refused_whole(tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_plan(tmp_path / "grid.toml")
