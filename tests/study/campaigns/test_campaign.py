"""A campaign resumes from its store, and gives the same rows on a cluster."""

import subprocess
import sys

import pytest

import dsga_sim
from dsga_sim import InputError
from tests.shops import SCENARIOS

EVERYTHING = SCENARIOS / "la01_everything.toml"


def timeless(runs):
    return [{key: value for key, value in run.items() if key != "seconds"} for run in runs]


@pytest.mark.parametrize("stored", [True, False])
def test_a_campaign_resumes_after_a_kill(tmp_path, monkeypatch, stored):
    def kill(done, _):
        if done == 2:
            raise KeyboardInterrupt

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    options = {"runs": 2, "iterations": 2, "store": tmp_path / "runs" if stored else None}
    with pytest.raises(KeyboardInterrupt):
        dsga_sim.benchmark("la02-la03", on_run=kill, **options)
    resumed = dsga_sim.benchmark("la02-la03", **options)
    assert resumed.resumed == 2
    assert timeless(resumed.runs) == timeless(
        dsga_sim.benchmark("la02-la03", runs=2, iterations=2, seed=resumed.seed).runs
    )


def test_a_store_refuses_other_inputs(tmp_path, write):
    shop = write("shop.txt", "1 1\n0 5\n")
    dsga_sim.benchmark(shop, store=tmp_path / "runs", seed=1)
    for change in ({"seed": 2}, {"iterations": 3}):
        with pytest.raises(InputError, match="different inputs"):
            dsga_sim.benchmark(shop, store=tmp_path / "runs", **change)
    with pytest.raises(InputError, match="different inputs"):
        dsga_sim.benchmark(write("shop.txt", "1 1\n0 6\n"), store=tmp_path / "runs")


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path, write):
    distributed = pytest.importorskip("distributed")
    scenario = dsga_sim.load(path := write("shop.toml", "shop = 'la21'"))
    path.unlink()
    options = {"runs": 8, "iterations": 4, "seed": 1, "workers": 1}
    local = dsga_sim.benchmark(scenario, **options)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
        ]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            remote = dsga_sim.benchmark(
                scenario, cluster=address, on_run=lambda done, _: done == 1 and workers[0].kill(), **options
            )
            assert workers[0].wait() != 0
            grid = {"vary": {"cv": [0.1, 0.3]}, "rule": "SPT", "seed": 1}
            assert (
                dsga_sim.sweep(EVERYTHING, cluster=address, **grid).points == dsga_sim.sweep(EVERYTHING, **grid).points
            )
            study = {"method": [], "rules": ["SPT", "LPT"], "vary": grid["vary"], "scenario": EVERYTHING, "seed": 1}
            here, there = (dsga_sim.benchmark("ft06", cluster=each, **study) for each in (None, address))
            assert timeless(there.instances) == timeless(here.instances)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert timeless(remote.runs) == timeless(local.runs)
