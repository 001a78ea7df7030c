"""What a timed piece of work took and found, and whether two findings agree."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

ROWS = 201
RTOL = 1e-6
ATOL = 1e-9

# Chance alone passes this once in two million comparisons of normal means.
STANDARD_ERRORS = 5.0
# Of the largest value in a sweep. Errors of RTOL in each step add up along an oscillation.
SWEEP_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float
    runs: int


@dataclass(frozen=True)
class Timing:
    seconds: float
    units: float
    """The runs, events or settings that those CPU seconds bought."""
    answers: Mapping[str, Estimate]

    @property
    def cost(self) -> float:
        return self.seconds / self.units


def estimates(names: Sequence[str], runs: Sequence[Sequence[float]]) -> dict[str, Estimate]:
    """From each run's value of each name."""
    return {
        name: Estimate(statistics.fmean(values), statistics.stdev(values), len(values))
        for name, values in zip(names, zip(*runs, strict=True), strict=True)
    }


def swept(values: Sequence[float]) -> dict[str, Estimate]:
    return {f"setting {at}": Estimate(value, 0, 1) for at, value in enumerate(values)}


def difference(ours: Mapping[str, Estimate], theirs: Mapping[str, Estimate]) -> str | None:
    """The first of a peer's answers that differs from ours by more than chance or tolerance."""
    largest = max(abs(answer.mean) for answer in theirs.values())
    scores = []
    for name, their in theirs.items():
        our = ours[name]
        gap = abs(our.mean - their.mean)
        if their.runs == 1:
            allowed = SWEEP_TOLERANCE * largest
        else:
            # The larger deviation, since a few runs may miss a rare outcome altogether.
            error = max(our.sd, their.sd) * math.sqrt(1 / our.runs + 1 / their.runs)
            allowed = STANDARD_ERRORS * error
            if our.sd > 0:
                scores.append(gap**2 / our.sd**2 / (1 / our.runs + 1 / their.runs))
        if not gap <= allowed:
            return f"{name} is {our.mean:.6g}, against {their.mean:.6g} ± {allowed:.2g}"
    # Equal means say little of a symmetric model. With many places the spread can be judged too.
    if len(scores) >= 500 and not 0.7 < statistics.fmean(scores) < 1.5:
        return f"the peer's variance is {statistics.fmean(scores):.2f} times ours"
    return None
