"""An executor gives the digits of a local run. Every cluster here is on the loopback address."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import pytest
from distributed import Client, LocalCluster

import hyloom

Study = Callable[[hyloom.Model, Any], hyloom.Table]
STUDIES: dict[str, Study] = {
    "simulate": lambda model, executor: model.simulate(
        runs=3000, seed=1, points=5, observe="n, sqrt(n)", quantiles=0.5, executor=executor
    ),
    "measure": lambda model, executor: model.measure(
        vary={"k": [0.5, 1, 2]}, set={"n": 3}, precision=0.05, seed=1, executor=executor
    ),
    "explore": lambda model, executor: model.explore(seed=1, points=5, executor=executor),
    "optimize": lambda model, executor: model.optimize(
        minimize="miss", vary={"k": "1..4:whole"}, seed=1, executor=executor
    ),
}


def digits(table: hyloom.Table) -> str:
    return repr({name: table[name].tolist() for name in table})


def start_cluster() -> Any:
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


@pytest.fixture(scope="module")
def client() -> Iterator[Any]:
    with start_cluster() as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("study", STUDIES)
def test_dask_gives_the_local_digits(arrivals: hyloom.Model, client: Any, study: str) -> None:
    assert digits(STUDIES[study](arrivals, client)) == digits(STUDIES[study](arrivals, None))


def test_pools_give_the_local_digits(arrivals: hyloom.Model) -> None:
    local = digits(STUDIES["simulate"](arrivals, None))
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, spawn) as processes:
        assert digits(STUDIES["simulate"](arrivals, threads)) == local
        assert digits(STUDIES["simulate"](arrivals, processes)) == local


def test_a_worker_may_be_stopped_midway(arrivals: hyloom.Model) -> None:
    def study(executor: Any) -> hyloom.Table:
        return arrivals.simulate(set={"k": 300}, runs=1000, seed=1, points=3, executor=executor)

    with start_cluster() as cluster, Client(cluster) as client:
        finished = threading.Event()
        stopped: list[str] = []

        def stop_a_busy_worker() -> None:
            while not finished.is_set() and not stopped:
                for address, tasks in client.processing().items():
                    worker = [
                        one for one in cluster.workers.values() if one.worker_address == address
                    ]
                    if tasks and not stopped:
                        os.kill(worker[0].pid, signal.SIGKILL)
                        stopped.append(address)
                time.sleep(0.01)

        stopper = threading.Thread(target=stop_a_busy_worker)
        stopper.start()
        try:
            remote = study(client)
        finally:
            finished.set()
            stopper.join()
        assert stopped and stopped[0] not in client.nthreads()
    assert digits(remote) == digits(study(None))


def test_a_run_fails_on_a_worker_as_it_does_here(client: Any) -> None:
    text = "place n = 0\nstochastic climb: -> n, rate 2 + 0 * sqrt(18.5 - n)"
    errors = []
    for executor in (None, client):
        with pytest.raises(hyloom.RunError, match="with seed 1;") as caught:
            hyloom.parse(text, "ghpn").simulate(until=5, runs=5000, seed=1, executor=executor)
        assert caught.value.partial is not None
        errors.append((str(caught.value), caught.value.diagnostics, digits(caught.value.partial)))
    assert errors[0] == errors[1]
    assert errors[0][1][0].line == 2


def test_a_broken_executor_is_a_run_error(arrivals: hyloom.Model) -> None:
    class Garbling(ThreadPoolExecutor):
        def submit(self, work: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
            return super().submit(work, arguments[0].replace(b"hyloom ", b"hyloom 9", 1))

    with Garbling() as executor, pytest.raises(hyloom.RunError, match="every worker and"):
        arrivals.simulate(executor=executor)
    with pytest.raises(hyloom.RunError, match="after shutdown"):
        arrivals.simulate(executor=executor)
