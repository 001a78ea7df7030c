"""A first-order net by the method of its paper: a linear program at each macro-event.

Only HiGHS is on the clock: changing the bounds that changed, and solving from the last basis.
"""

import time

import highspy
import numpy as np
from numpy.typing import NDArray

from answers import Timing, estimates
from nets import Json, Net

Vector = NDArray[np.float64]
EMPTY = 1e-9
ALWAYS = {"number": 1}


class Plant:
    """Ranged flows, and jumps whose rates are constant."""

    def __init__(self, net: Net) -> None:
        self.net = net
        transitions = list(enumerate(net.json["transitions"]))
        self.flows = {at: it for at, it in transitions if "flow" in it["kind"]}
        jumps = [it for _, it in transitions if "jump" in it["kind"]]
        ranges = [it["kind"]["flow"]["range"] for it in self.flows.values()]
        self.ranges = np.array([[net.value(end) for end in ends] for ends in ranges])
        self.incidence = self.changes(list(self.flows.values())).T
        self.fluids = np.flatnonzero(np.abs(self.incidence).sum(axis=1))
        tops = [place.get("upper", {"number": "inf"}) for place in net.json["variables"]]
        self.capacities = np.array([net.value(top) for top in tops])
        self.needs, self.effects = self.side(jumps, "inputs"), self.changes(jumps)
        triggers = [it["kind"]["jump"]["trigger"] for it in jumps]
        # An immediate transition is never enabled in these models; if it were, the run would fail.
        self.rates = np.array(
            [np.nan if it == "immediate" else net.value(it["stochastic"]) for it in triggers]
        )
        self.seconds = 0.0

    def side(self, transitions: list[Json], side: str) -> Vector:
        matrix = np.zeros((len(transitions), len(self.net.names)))
        for row, transition in zip(matrix, transitions, strict=True):
            for place, weight in self.net.weights(transition, side).items():
                row[place] = weight
        return matrix

    def changes(self, transitions: list[Json]) -> Vector:
        return self.side(transitions, "outputs") - self.side(transitions, "inputs")

    def program(self) -> highspy.Highs:
        """The greatest sum of speeds, with a row for each fluid and then for each constraint."""
        solver = highspy.Highs()
        for option, value in [("output_flag", False), ("presolve", "off"), ("threads", 1)]:
            solver.setOptionValue(option, value)
        count = len(self.flows)
        # Slightly higher gains for earlier flows stand in for Hyloom's way of breaking ties.
        for gain in 1 + 1e-3 * np.linspace(1, 0, count) ** 2:
            solver.addCol(-gain, 0, 0, 0, np.array([], np.int32), np.array([]))
        rows = [(self.incidence[place], np.inf) for place in self.fluids]
        for constraint in self.net.json.get("selection", {}).get("constraints", []):
            row = [self.net.value(constraint["left"], {("speed", at): 1}) for at in self.flows]
            rows.append((np.array(row), self.net.value(constraint["right"])))
        for row, most in rows:
            columns = np.flatnonzero(row).astype(np.int32)
            solver.addRow(-np.inf, most, len(columns), columns, row[columns])
        return solver

    def bounds(self, marking: Vector) -> tuple[Vector, Vector]:
        """On each speed, and on the net flow into each fluid."""
        state = dict(enumerate(marking))
        enabled = [self.net.value(it.get("guard", ALWAYS), state) for it in self.flows.values()]
        levels = marking[self.fluids]
        empty, full = levels <= EMPTY, levels >= self.capacities[self.fluids] - EMPTY
        rows = np.stack([np.where(empty, 0, -np.inf), np.where(full, 0, np.inf)], axis=1)
        return self.ranges * np.array(enabled, dtype=float)[:, None], rows

    def speeds(
        self, solver: highspy.Highs, old: tuple[Vector, Vector], new: tuple[Vector, Vector]
    ) -> Vector:
        edits = [
            (change, int(at), float(now[at, 0]), float(now[at, 1]))
            for change, before, now in zip(
                (solver.changeColBounds, solver.changeRowBounds), old, new, strict=True
            )
            for at in np.flatnonzero((before != now).any(axis=1))
        ]
        start = time.process_time()
        for change, at, low, high in edits:
            change(at, low, high)
        solver.run()
        self.seconds += time.process_time() - start
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise ValueError(f"HiGHS found no speeds: {solver.getModelStatus()}")
        return np.array(solver.getSolution().col_value)

    def run(self, solver: highspy.Highs, random: np.random.Generator) -> Vector:
        marking, now = np.array(self.net.initial), 0.0
        old = (np.full_like(self.ranges, np.nan), np.full((len(self.fluids), 2), np.nan))
        while now < self.net.until:
            new = self.bounds(marking)
            drift, old = self.incidence @ self.speeds(solver, old, new), new
            room = np.where(drift < 0, marking, self.capacities - marking)
            moving = (np.abs(drift) > 1e-7) & (room > EMPTY)
            to_edge = np.min(room[moving] / np.abs(drift[moving]), initial=np.inf)
            hazards = np.where((marking >= self.needs).all(axis=1), self.rates, 0)
            to_jump = random.exponential(1 / hazards.sum())
            step = min(to_edge, to_jump, self.net.until - now)
            marking, now = np.clip(marking + step * drift, 0, self.capacities), now + step
            if step == to_jump or np.isnan(to_jump):
                marking += self.effects[random.choice(len(hazards), p=hazards / hazards.sum())]
        return marking


def throughput(net: Net, runs: int) -> Timing:
    plant, random = Plant(net), np.random.default_rng(1)
    solver = plant.program()
    measure = next(it["value"] for it in net.json["measures"] if it["name"] == "throughput")
    finals = [dict(enumerate(plant.run(solver, random))) for _ in range(runs)]
    values = [[net.value(measure, {**final, "time": net.until})] for final in finals]
    return Timing(plant.seconds, runs, estimates(["throughput"], values))
