"""Measures what a task costs on a Dask cluster on this machine. It is a script, not a test."""

import time
from typing import Any

from distributed import Client, LocalCluster

import hyloom


class Counting:
    """An executor that counts the tasks and bytes that pass through it."""

    def __init__(self, client: Any) -> None:
        self.executor = client.get_executor(pure=False)
        self.futures: list[Any] = []
        self.sent = 0

    def submit(self, work: Any, parcel: bytes) -> Any:
        self.sent += len(parcel)
        self.futures.append(self.executor.submit(work, parcel))
        return self.futures[-1]


def cpu_seconds(client: Any) -> tuple[float, float]:
    """Of this process, which holds the scheduler too, and of the workers."""
    return time.process_time(), sum(client.run(time.process_time).values())


def main() -> None:
    model = hyloom.load("example:first")
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        model.simulate(executor=client)
        print("runs, calls, tasks, kB out, kB back, ms at the client, ms at the worker, ms of runs")
        for runs, calls in [(1, 200), (40_000, 1)]:
            counting: Any = Counting(client)
            before = cpu_seconds(client)
            results = [
                model.simulate(runs=runs, threads=1, executor=counting) for _ in range(calls)
            ]
            here, there = (b - a for a, b in zip(before, cpu_seconds(client), strict=True))
            useful = sum(result.stats.cpu_seconds for result in results)
            back = sum(len(future.result()) for future in counting.futures)
            totals = [
                counting.sent / 1e3,
                back / 1e3,
                1e3 * here,
                1e3 * (there - useful),
                1e3 * useful,
            ]
            tasks = len(counting.futures)
            print(runs, calls, tasks, *(f"{total / tasks:.1f}" for total in totals), sep=", ")


if __name__ == "__main__":
    main()
