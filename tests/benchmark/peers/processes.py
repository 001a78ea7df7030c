"""The two process models in SimPy. Each returns its mean stay."""

import random
import time
from collections.abc import Callable, Generator

import simpy

from answers import Timing, estimates

Process = Generator[simpy.Event, None, None]

CUSTOMERS = 20_000


def queue(draws: random.Random) -> float:
    world = simpy.Environment()
    server = simpy.Resource(world)
    stays = []

    def customer() -> Process:
        arrived = world.now
        with server.request() as turn:
            yield turn
            yield world.timeout(draws.expovariate(1))
        stays.append(world.now - arrived)

    def source() -> Process:
        for _ in range(CUSTOMERS):
            yield world.timeout(draws.expovariate(0.9))
            world.process(customer())

    world.process(source())
    world.run()
    return sum(stays) / len(stays)


def repair_shop(draws: random.Random) -> float:
    world = simpy.Environment()
    mechanics = simpy.Resource(world, capacity=4)
    stays = []

    def machine() -> Process:
        while True:
            yield world.timeout(draws.expovariate(0.02))
            failed = world.now
            with mechanics.request() as turn:
                yield turn
                yield world.timeout(draws.uniform(2, 6))
            stays.append(world.now - failed)

    for _ in range(50):
        world.process(machine())
    world.run(until=20_000)
    return sum(stays) / len(stays)


def stay(model: Callable[[random.Random], float], runs: int) -> Timing:
    draws = random.Random(1)
    start = time.process_time()
    stays = [[model(draws)] for _ in range(runs)]
    return Timing(time.process_time() - start, runs, estimates(["stay"], stays))
