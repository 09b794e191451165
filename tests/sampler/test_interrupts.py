"""Ctrl-C ends the work under way, and a cancelled task costs only its own sector."""

import multiprocessing
import signal
import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from support import STATIC, fitted, one, yearly
from tqdm import tqdm

from creditrho.sampler import scheduling, smc
from creditrho.sampler.limits import Limit
from creditrho.sampler.workers import process_pool

HISTORY = yearly(a=[0.01, 0.02, 0.04, 0.02], b=[0.03, 0.01, 0.02, 0.05])


def test_an_interrupt_ends_the_threads_of_smc(monkeypatch):
    moves, main = [], threading.main_thread().ident

    def move(_population):
        moves.append(None)
        time.sleep(0.05)
        if len(moves) == 2:
            signal.pthread_kill(main, signal.SIGINT)

    monkeypatch.setattr(smc._Population, "move", move)
    target = SimpleNamespace(latent_size=0, evaluate=lambda x: (-(x**2).sum(axis=1), {}))
    pilot = np.random.default_rng(0).normal(size=(4, 50, 2))
    with pytest.raises(KeyboardInterrupt):
        smc.run_smc(target, pilot, 1, 0, 1, Limit(100, None))
    assert len(moves) < smc._FINAL_MOVES


def test_an_interrupt_ends_the_sectors_on_a_thread_pool(monkeypatch):
    def interrupt(running, *_):
        futures.extend(running)
        while not futures[0].running():
            time.sleep(0.01)
        raise KeyboardInterrupt

    futures = []
    monkeypatch.setattr(scheduling, "wait", interrupt)
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as executor:
        fitted(STATIC, HISTORY, executor=executor, draws=200_000)
    assert isinstance(futures[0].exception(), CancelledError)
    assert futures[1].cancelled()


def test_an_interrupt_ends_the_worker_processes():
    workers, others = [], set(multiprocessing.active_children())

    def interrupted():
        with process_pool(1) as pool:
            assert pool.submit(signal.getsignal, signal.SIGINT).result() == signal.SIG_IGN
            workers.extend(set(multiprocessing.active_children()) - others)
            pool.submit(time.sleep, 60)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [worker.exitcode for worker in workers] == [-signal.SIGTERM]


def test_an_error_in_one_job_ends_the_jobs_beside_it():
    def work(job, stop):
        if job == "broken":
            raise ZeroDivisionError
        yield stop.wait(60)
        finished.append(job)

    finished = []
    with pytest.raises(ZeroDivisionError):
        scheduling.side_by_side(work, ["broken", "a", "b"], tqdm(disable=True))
    assert finished == []


def check_only_b_is_lost(fit):
    assert fit.posterior.equals(fitted(STATIC, HISTORY.select("a")).posterior)
    assert one(fit.verdicts, "verdict", sector="b") == "failed"
    assert "cancelled" in one(fit.verdicts, "reason", sector="b")


def test_a_task_cancelled_in_its_queue_fails_its_sector():
    class Cancelling(ThreadPoolExecutor):
        def submit(self, function, problem, settings):
            if problem.name == "a":
                return super().submit(function, problem, settings)
            (future := Future()).cancel()
            return future

    with Cancelling(1) as executor:
        check_only_b_is_lost(fitted(STATIC, HISTORY, executor=executor))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cancelled_dask_task_fails_its_sector(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    options["protocol"] = "tcp"
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        real = client.submit

        def submit(function, problem, settings, **options):
            future = real(function, problem, settings, **options)
            if problem.name == "b":
                future.cancel()
            return future

        monkeypatch.setattr(client, "submit", submit)
        check_only_b_is_lost(fitted(STATIC, HISTORY, executor=client.get_executor(pure=False)))
