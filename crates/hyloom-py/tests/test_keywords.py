"""Every keyword has an effect, which shows with the keyword and not without it."""

import inspect
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytest

import hyloom
from hyloom._keywords import SettingsAndRun

MODELS = {
    "ramp": "const k = 1; until 4; fluid x; continuous fill: -> x, rate k\n"
    "measure level = average(x); measure miss = (k - 2)^2",
    "decay": "until 5; fluid x = 1; continuous fade: x ->, rate x",
    "trace": "until 5; fluid x = 1e-6; continuous fade: x ->, rate x",
    "poisson": "const k = 2; until 5; place n; stochastic arrive: -> n, rate k; measure count = n",
    "crowd": "until 1; place n = 10000; stochastic leave: n ->, rate n",
    "long": "until 1e7; place n; stochastic arrive: -> n, rate 1",
    "plant": "until 1; fluid b = 1, c\ncontinuous a: b -> c, speed 0..2\n"
    "policy fast: maximize a; policy idle: minimize a",
    "starved": "fluid b; continuous feed: -> b, speed 0..1; continuous use: b ->, speed 2..3",
    "race": "place p = 1, a, b; immediate now: p -> a; stochastic later: p -> b, rate 1",
    "climb": "place n; stochastic up: -> n, rate 1, when n * n < 90",
    "modules": "module cell { fluid inner; continuous grow: -> inner, rate 1 }; use one = cell()",
}


class Counting(ThreadPoolExecutor):
    """An executor with eight slow workers, which counts the tasks that are out at once."""

    def __init__(self) -> None:
        super().__init__(8)
        self.futures: list[Future[Any]] = []
        self.peak = 0

    def submit(self, work: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
        def slowly() -> Any:
            time.sleep(0.05)
            return work(*arguments)

        self.futures.append(super().submit(slowly))
        self.peak = max(self.peak, sum(not future.done() for future in self.futures))
        return self.futures[-1]

    def take_peak(self) -> int:
        peak, self.peak = self.peak, 0
        return peak


COUNTING = Counting()


@dataclass
class Effect:
    """`method(keyword=value, **others)` on a model gives a result for which `shows` holds."""

    method: str
    keyword: str
    value: Any
    model: str
    shows: Callable[[Any], Any]
    others: dict[str, Any] = field(default_factory=dict)

    def outcome(self, **given: Any) -> Any:
        name = self.model
        model = (
            hyloom.load(name) if name.startswith("example:") else hyloom.parse(MODELS[name], "ghpn")
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hyloom.HyloomWarning)
            try:
                return getattr(model, self.method)(**(self.others | given))
            except hyloom.Error as error:
                return error


def column(name: str, *values: Any) -> Callable[[Any], bool]:
    def shows(table: Any) -> bool:
        is_there = isinstance(table, hyloom.Table) and name in table
        return is_there and table[name].tolist() == pytest.approx(list(values))

    return shows


def cell(row: str, name: str, value: Any) -> Callable[[Any], bool]:
    def shows(table: Any) -> bool:
        is_there = isinstance(table, hyloom.Table) and row in table[table.columns[0]]
        return is_there and table.row(row).get(name) == pytest.approx(value)

    return shows


def says(text: str) -> Callable[[Any], bool]:
    return lambda result: text in str(result)


def lacks(text: str) -> Callable[[Any], bool]:
    return lambda result: isinstance(result, hyloom.Document) and text not in result.text


def writes(path: str, text: str) -> Callable[[Any], bool]:
    return lambda _: Path(path).exists() and text in Path(path).read_text()


def is_accurate(start: float) -> Callable[[Any], bool]:
    return lambda table: abs(table["x"][-1] / (start * math.exp(-5)) - 1) < 1e-9


def is_precise(table: Any) -> bool:
    return bool(table["high"][0] - table["mean"][0] <= 0.02 * table["mean"][0])


def flows_are_best(table: Any) -> bool:
    return bool(table.row("best")["continuous"] == "leave")


SEEDED = {"seed": 1}
TWO_RUNS = {"runs": 2, "points": 1}
SEARCH = {"vary": {"k": [1, 2, 3]}, "seed": 1}
MISS = SEARCH | {"minimize": "miss"}
# Flows have no deviation. That of the jumps is 0.5% of the crowd at time 0.7, and none at 0 or 30.
STRICT = {"tolerance": 0.002, "seed": 1, "until": 30}
AGENTS = "example:repressor"


def after(time: float, text: str, holds: Callable[[float], bool]) -> Callable[[Any], bool]:
    def shows(run: Any) -> bool:
        run.advance(to=time)
        try:
            return holds(run[text])
        except hyloom.UsageError:
            return False

    return shows


def has_faded(start: float) -> Callable[[Any], bool]:
    return after(5, "x", lambda x: abs(x / (start * math.exp(-5)) - 1) < 1e-9)


EFFECTS = [
    Effect("start", "seed", 7, "poisson", lambda run: run.seed == 7),
    Effect("start", "until", 2, "ramp", lambda run: run.step() is None and run.time == 2),
    Effect("start", "rtol", 1e-12, "decay", has_faded(1), {"atol": 1e-15}),
    Effect("start", "atol", 1e-25, "trace", has_faded(1e-6), {"rtol": 1e-12}),
    Effect("start", "measures", True, "ramp", after(2, "level", lambda level: level == 1)),
    # Those that several methods share.
    Effect("simulate", "set", {"k": 3}, "ramp", column("x", 12), {"points": 1}),
    Effect("simulate", "continuous", "all", "poisson", column("n", 0.5), {"at": 0.25}),
    Effect("simulate", "jumps", "mean", "poisson", column("n.sd", 0), {"runs": 50, "at": 3.2}),
    Effect("speeds", "policy", "idle", "plant", column("speed", 0)),
    Effect("speeds", "relax", True, "starved", column("speed", 1, 1)),
    Effect("simulate", "until", 2, "ramp", column("x", 2), {"points": 1}),
    Effect("simulate", "stop_when", "x >= 3", "ramp", column("x", 3), {"points": 1}),
    Effect("simulate", "seed", 2**40, "poisson", lambda table: table.seed == 2**40),
    Effect("simulate", "timeout", 1e-6, "long", says("timeout")),
    Effect("simulate", "rtol", 1e-12, "decay", is_accurate(1), {"atol": 1e-15}),
    Effect("simulate", "atol", 1e-22, "trace", is_accurate(1e-6), {"rtol": 1e-12}),
    Effect("simulate", "executor", COUNTING, "poisson", lambda _: COUNTING.take_peak()),
    Effect(
        "simulate",
        "threads",
        1,
        "poisson",
        lambda _: COUNTING.take_peak() <= 2,
        {"executor": COUNTING, "runs": 30},
    ),
    # Each method's own.
    Effect("simulate", "runs", 2, "ramp", column("x.mean", 4), {"points": 1}),
    Effect("simulate", "points", 3, "ramp", column("time", 0, 2, 4)),
    Effect("simulate", "step", 3, "ramp", column("time", 0, 3)),
    Effect("simulate", "at", [1, 2], "ramp", column("time", 1, 2)),
    Effect("simulate", "observe", "2 * x", "ramp", column("2 * x", 8), {"points": 1}),
    Effect("simulate", "each", True, "ramp", column("run", 1, 2), TWO_RUNS),
    Effect("simulate", "quantiles", 0.5, "ramp", column("x.q0.5", 4), TWO_RUNS),
    Effect("simulate", "events", "log.csv", "poisson", writes("log.csv", "arrive"), SEEDED),
    Effect("simulate", "vary", {"k": [2, 3]}, "ramp", column("x", 8, 12), {"points": 1}),
    Effect("measure", "measure", "top = highest(x)", "ramp", column("mean", 4)),
    Effect("measure", "each", True, "ramp", column("level", 2, 2), {"runs": 2}),
    Effect("measure", "quantiles", 0.5, "ramp", column("q0.5", 2, 1)),
    Effect("measure", "runs", 1, "poisson", says("one run")),
    Effect("measure", "vary", {"k": [2, 3]}, "ramp", column("mean", 4, 0, 6, 1)),
    Effect("measure", "precision", 0.02, "poisson", is_precise, SEEDED),
    # `x` is a counter, so it counts from the warmup's end.
    Effect("measure", "warmup", 2, "ramp", cell("level", "mean", 1)),
    Effect("explore", "tolerance", 0.05, "crowd", flows_are_best, STRICT),
    Effect("explore", "points", 2, "crowd", flows_are_best, STRICT),
    Effect("explore", "step", 30, "crowd", flows_are_best, STRICT),
    Effect("explore", "at", [0, 30], "crowd", flows_are_best, STRICT),
    Effect("explore", "observe", "n + 1e6", "crowd", flows_are_best, STRICT),
    Effect("explore", "budget", 1e-6, "crowd", says("budget"), SEEDED),
    Effect("optimize", "minimize", "miss", "ramp", cell("best", "k", 2), SEARCH),
    Effect("optimize", "maximize", "level", "ramp", cell("best", "k", 3), SEARCH),
    Effect("optimize", "vary", "k=2.5,4", "ramp", cell("best", "k", 2.5), MISS),
    Effect("optimize", "subject_to", "level >= 5", "ramp", cell("best", "k", 3), MISS),
    Effect(
        "optimize", "warmup", 2, "ramp", cell("best", "mean", 3), SEARCH | {"maximize": "level"}
    ),
    Effect(
        "optimize", "runs", 7, "poisson", cell("best", "runs", 7), SEARCH | {"maximize": "count"}
    ),
    Effect("optimize", "budget", 1e-6, "poisson", says("budget"), SEARCH | {"maximize": "count"}),
    Effect("analyze", "states", True, "race", cell("states", "value", "3")),
    Effect("analyze", "priorities", True, "race", cell("states", "value", "2"), {"states": True}),
    Effect("analyze", "max_states", 5, "climb", cell("complete", "value", "no"), {"states": True}),
    Effect("analysis", "states", True, "race", lambda found: found.state_space),
    Effect("analysis", "priorities", True, "race", says("states=2"), {"states": True}),
    Effect("analysis", "max_states", 5, "climb", says("complete=False"), {"states": True}),
    Effect("reach", "target", "n == 3", "climb", says("yes"), {"target": "n == 30"}),
    Effect("reach", "max_states", 5, "climb", says("unknown"), {"target": "n == 30"}),
    Effect("reachability", "target", "n == 3", "climb", bool, {"target": "n == 30"}),
    Effect("reachability", "max_states", 5, "climb", says("reachable=None"), {"target": "n == 30"}),
    Effect("convert", "to", "sbml", "ramp", says("<sbml")),
    Effect("convert", "output", "ramp.sbml", "ramp", writes("ramp.sbml", "<sbml")),
    Effect("convert", "until", 9, "ramp", says("until 9"), {"to": "ghpn"}),
    Effect("convert", "unfold", True, "plant", lacks("0..2"), {"to": "tdha"}),
    Effect(
        "convert",
        "flatten",
        True,
        AGENTS,
        lambda tdha: tdha.text.count("component ") == 1,
        {"to": "tdha"},
    ),
    Effect("draw", "output", "ramp.svg", "ramp", writes("ramp.svg", "<svg")),
    Effect("draw", "dot", True, "ramp", says("digraph")),
    Effect("draw", "view", "automaton", "ramp", says("x' ="), {"dot": True}),
    Effect("draw", "depth", 0, "modules", lacks("inner"), {"dot": True}),
    Effect("draw", "unfold", True, "plant", lacks("[0, 2]"), {"dot": True}),
    Effect("draw", "flatten", True, AGENTS, says("lose.gene1"), {"dot": True}),
]
METHODS = [
    name for name, _ in inspect.getmembers(hyloom.Model, inspect.isfunction) if name[0] != "_"
]


@pytest.mark.parametrize("effect", EFFECTS, ids=lambda effect: f"{effect.method}.{effect.keyword}")
def test_effect(effect: Effect) -> None:
    COUNTING.take_peak()
    without = effect.outcome()
    assert not effect.shows(without), without
    given = effect.outcome(**{effect.keyword: effect.value})
    assert effect.shows(given), given


@pytest.mark.parametrize("method", METHODS)
def test_every_keyword_has_an_effect_above(method: str) -> None:
    keywords = inspect.signature(getattr(hyloom.Model, method)).parameters.keys() - {"self"}
    shared = {effect.keyword for effect in EFFECTS} & SettingsAndRun.__annotations__.keys()
    own = {effect.keyword for effect in EFFECTS if effect.method == method}
    # `convert` has an `until` of its own, which is no option of a run.
    assert keywords <= own | (shared if "executor" in keywords else shared - {"until"})


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_the_settings_and_no_stray_keyword(method: str) -> None:
    call = getattr(hyloom.parse(MODELS["ramp"], "ghpn"), method)
    arguments = ["x > 1"] if method.startswith("reach") else []
    with pytest.raises(hyloom.UsageError, match="did you mean `k`"):
        call(*arguments, set={"K": 1})
    with pytest.raises(TypeError, match="unexpected keyword argument 'sett'"):
        call(*arguments, sett={"k": 1})
    assert "set: Values for constants" in call.__doc__


def test_load_applies_the_settings() -> None:
    model = hyloom.load("example:first", set={"half_life": 2}, continuous="none")
    assert hyloom.Constant("half_life", 2, False) in model.constants
    assert "continuous" not in {transition.kind for transition in model.transitions}


def test_the_native_side_refuses_a_keyword_that_is_forgotten_or_unread() -> None:
    native = hyloom.parse(MODELS["race"], "ghpn")._native
    with pytest.raises(hyloom.Error, match="`max_states` is not passed"):
        native.reach({"target": "a == 1"})
    with pytest.raises(hyloom.Error, match="`depth` is not read"):
        native.reach({"target": "a == 1", "max_states": None, "depth": 1})
