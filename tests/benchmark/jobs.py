"""The work that Hyloom and each peer are given.

Costs are compared for one run, event or setting. Hyloom makes more runs than a slower peer, so
that both are timed over a stretch long enough to measure.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from answers import ATOL, ROWS, RTOL, Estimate, Timing, swept
from binary import Hyloom
from nets import Net
from peers import copasi, cvode, highs, processes, rebop
from places import MODELS

Work = Callable[[], Timing]


@dataclass(frozen=True)
class Contest:
    unit: str
    ours: Work
    peers: Mapping[str, Work]
    """Each peer at each of its settings that could be the fastest."""


@dataclass(frozen=True)
class Job:
    title: str
    target: float
    contests: Mapping[str, Callable[[Hyloom, str], Contest]]
    """By the model's file."""


def simulate(hyloom: Hyloom, model: str, runs: int, *flags: object, events: bool) -> Timing:
    outcome = hyloom.run("simulate", MODELS / model, "--runs", runs, "--points", ROWS, *flags)
    last = outcome.rows[-1]
    names = [column.removesuffix(".mean") for column in last if column.endswith(".mean")]
    finals = {
        it: Estimate(float(last[f"{it}.mean"]), float(last[f"{it}.sd"]), runs) for it in names
    }
    return Timing(outcome.seconds, outcome.stat("events") if events else runs, finals)


def measure(hyloom: Hyloom, model: str, runs: int, *flags: object) -> Timing:
    outcome = hyloom.run("measure", MODELS / model, "--runs", runs, *flags)
    rows = outcome.rows
    found = {it["measure"]: Estimate(float(it["mean"]), float(it["sd"]), runs) for it in rows}
    return Timing(outcome.seconds, runs, found)


def hybrid(hyloom: Hyloom, model: str, flows: str, runs: int) -> Contest:
    net = Net(hyloom, MODELS / model)
    ours = partial(simulate, hyloom, model, 5 * runs, "--continuous", flows, events=False)
    return Contest("run", ours, {"COPASI": partial(copasi.hybrid, net, flows.split(","), runs)})


def exact(hyloom: Hyloom, model: str, runs: int) -> Contest:
    net = Net(hyloom, MODELS / model)
    peers = {f"rebop, {it}": partial(rebop.exact, net, runs, it) for it in ("dense", "sparse")}
    return Contest("event", partial(simulate, hyloom, model, 2 * runs, events=True), peers)


def large(hyloom: Hyloom, model: str) -> Contest:
    peer = partial(rebop.exact, Net(hyloom, MODELS / model), 2, "sparse")
    ours = partial(simulate, hyloom, model, 50, events=True)
    return Contest("event", ours, {"rebop, sparse": peer})


def ode(
    hyloom: Hyloom, model: str, vary: tuple[str, float, float, int], observed: str, stiff: bool
) -> Contest:
    """`observed` is the place that the model's one measure reads."""
    varied, low, high, count = vary
    net = Net(hyloom, MODELS / model)
    work = (net, varied, np.linspace(low, high, count).tolist(), observed)
    has_jumps = any("jump" in it["kind"] for it in net.json["transitions"])

    def ours() -> Timing:
        flags = ["--rtol", RTOL, "--atol", ATOL, *(["--continuous", "all"] if has_jumps else [])]
        sweep = f"{varied}={low}..{high}:{count}"
        outcome = hyloom.run("measure", MODELS / model, "--vary", sweep, *flags)
        # The whole process, since what it costs to change a setting is part of a sweep.
        finals = [float(row["mean"]) for row in outcome.rows]
        return Timing(outcome.process_seconds, count, swept(finals))

    peers = {
        "COPASI, LSODA": partial(copasi.sweep, *work),
        "libRoadRunner, CVODE BDF": partial(cvode.sweep, *work, stiff=True),
    }
    if not stiff:
        peers["libRoadRunner, CVODE Adams"] = partial(cvode.sweep, *work, stiff=False)
    return Contest("setting", ours, peers)


def first_order(hyloom: Hyloom, model: str, runs: int) -> Contest:
    peer = partial(highs.throughput, Net(hyloom, MODELS / model), runs)
    return Contest("run", partial(measure, hyloom, model, 25 * runs), {"HiGHS": peer})


def queue(hyloom: Hyloom, model: str) -> Contest:
    ours = partial(measure, hyloom, model, 80, "--set", f"customers={processes.CUSTOMERS}")
    return Contest("run", ours, {"SimPy": partial(processes.stay, processes.queue, 4)})


def repair_shop(hyloom: Hyloom, model: str) -> Contest:
    peer = partial(processes.stay, processes.repair_shop, 4)
    return Contest("run", partial(measure, hyloom, model, 80), {"SimPy": peer})


HYBRID = {
    "viral.ghpn": partial(hybrid, flows="r5,r6", runs=80),
    "gene_dimer.ghpn": partial(hybrid, flows="syn0,syn1,syn2,dim,undim,degP,degD", runs=300),
    "toggle.ghpn": partial(hybrid, flows="makeA,makeB,loseA,loseB", runs=100),
}
EXACT = {
    "vilar.ghpn": partial(exact, runs=5),
    "viral.ghpn": partial(exact, runs=5),
    "gene_dimer.ghpn": partial(exact, runs=25),
    "sir.ghpn": partial(exact, runs=800),
    "toggle.ghpn": partial(exact, runs=40),
}
ODE = {
    "robertson.ghpn": partial(ode, vary=("A", 0.5, 1.5, 1000), observed="A", stiff=True),
    "vilar.ghpn": partial(ode, vary=("C", 0, 59, 60), observed="R", stiff=True),
    "food_chain.ghpn": partial(ode, vary=("grass", 1, 2, 1000), observed="hares", stiff=False),
    "circadian.ghpn": partial(ode, vary=("M", 0.1, 2, 500), observed="M", stiff=False),
}
FIRST_ORDER = {
    "supply_chain.fohpn": partial(first_order, runs=6),
    "plant.fohpn": partial(first_order, runs=2),
}
JOBS = {
    "hybrid": Job("Hybrid runs", 10, HYBRID),
    "exact": Job("Exact runs, small models", 1.5, EXACT),
    "large": Job("Exact runs, 2,000 reactions", 40, {"ring.ghpn": large, "towns.ghpn": large}),
    "ode": Job("Differential equations, in a sweep", 1.5, ODE),
    "first-order": Job("First-order nets", 50, FIRST_ORDER),
    "processes": Job("Processes", 30, {"queue.hyflow": queue, "repair_shop.hyflow": repair_shop}),
}
