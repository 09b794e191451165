import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from click.testing import CliRunner
from support import AR1, STATIC, fitted

import creditrho as cr
from creditrho.cli import main
from creditrho.sampler import scheduling


@pytest.fixture(scope="module")
def history():
    truth = {f"s{i}": {"pd": 0.02, "rho": 0.1} for i in range(12)}
    return STATIC.simulate(truth, 10, obligors=400, seed=0)


@pytest.fixture(scope="module")
def usual(history):
    return fitted(STATIC, history)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: ThreadPoolExecutor(1), marks=pytest.mark.slow),
        lambda: ThreadPoolExecutor(3),
        pytest.param(
            lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["one by one", "threads", "spawn"],
)
def test_executors_change_nothing(history, usual, make):
    with make() as executor:
        assert fitted(STATIC, history, executor=executor).posterior.equals(usual.posterior)


@pytest.mark.slow
def test_an_interrupted_run_resumes_but_never_from_something_else(
    history, usual, tmp_path, monkeypatch
):
    real, sampled = scheduling.sample, []

    def count(problem, settings):
        sampled.append(problem.name)
        if problem.name == "s4" and sampled.count("s4") == 1:
            raise KeyboardInterrupt
        return real(problem, settings)

    monkeypatch.setattr(scheduling, "sample", count)
    with pytest.raises(KeyboardInterrupt):
        fitted(STATIC, history, checkpoint=tmp_path)
    damaged, *kept = tmp_path.glob("*.npz")
    damaged.write_bytes(b"damaged")
    before = len(sampled)
    assert fitted(STATIC, history, None, checkpoint=tmp_path).posterior.equals(usual.posterior)
    assert kept
    assert len(sampled) - before == 12 - len(kept)

    first = history.select("s0")
    for model, data, seed in [
        (AR1, first, 1),
        (STATIC, first.select(end=2008), 1),
        (STATIC, first, 2),
    ]:
        before = len(sampled)
        fitted(model, data, seed, checkpoint=tmp_path)
        assert len(sampled) == before + 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_dask_client_serves_as_the_executor(history, usual):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as client:
        assert fitted(usual.model, history, executor=client).posterior.equals(usual.posterior)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.study
def test_a_dask_cluster_survives_a_killed_worker(history, usual, tmp_path):
    distributed = pytest.importorskip("distributed")
    data, out, killed = cr.export(history.to_frame(), tmp_path / "data.csv"), tmp_path / "out", []
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim = next(iter(cluster.workers.values())).pid

        def kill_once_under_way():
            deadline = time.monotonic() + 120
            while not list(out.glob(".unfinished/*.npz")) and time.monotonic() < deadline:
                time.sleep(0.01)
            killed.append(len(list(out.glob(".unfinished/*.npz"))))
            os.kill(victim, signal.SIGKILL)

        (killer := threading.Thread(target=kill_once_under_way)).start()
        arguments = ["fit", str(data), "--model", "static", "--seed", "1", "--out", str(out)]
        result = CliRunner().invoke(main, [*arguments, "--scheduler", cluster.scheduler_address])
        killer.join()
    assert result.exit_code == 0, result.output
    assert 0 < killed[0] < len(history.sectors)
    pd.testing.assert_frame_equal(cr.load(out).intervals(), usual.intervals())
