"""Time a controller's step: python3 tests/benchmark/controller.py

It needs the Python package, built for release. A step reads a level, sets a constant and advances.
"""

import time

import hyloom

from places import MODELS

STEPS = 200_000


def seconds_per_step() -> float:
    run = hyloom.load(MODELS / "valve.ghpn").start()
    start = time.process_time()
    for step in range(1, STEPS + 1):
        run.set({"opening": 2 if run["level"] < 1.5 * step else 1})
        run.advance(to=step)
    return (time.process_time() - start) / STEPS


if __name__ == "__main__":
    print(f"{1e6 * min(seconds_per_step() for _ in range(5)):.2f} µs a step")
