"""Typed results, and messages in Python's own spelling."""

import math
import pickle

import pytest

import hyloom

MUTEX = """
const workers = 2
place lock = 1, idle = workers, holds = 0 capacity 3
stochastic take: idle + lock -> holds, rate 1
stochastic give: holds -> idle + lock, rate 1
immediate clash: 2 holds -> 2 idle + 2 lock
measure busy = average(holds)
"""


def test_a_model_lists_what_it_holds() -> None:
    model = hyloom.parse(MUTEX, "ghpn").with_settings(set={"workers": 5})
    assert model.constants == (hyloom.Constant("workers", 5, structural=False),)
    assert model.variables[1:] == (
        hyloom.Variable("idle", 5, whole=True, lower=0, upper=math.inf),
        hyloom.Variable("holds", 0, whole=True, lower=0, upper=3),
    )
    assert model.transitions[2] == hyloom.Transition("clash", "immediate")
    assert model.measures == (hyloom.Measure("busy", "average(holds)"),)


def test_an_analysis_has_numbers_and_can_be_pickled() -> None:
    found = hyloom.parse(MUTEX, "ghpn").analysis(states=True)
    assert (found.model_class, found.dead) == ("generalized-stochastic", ("clash",))
    lock = hyloom.Invariant({"lock": 1, "holds": 1}, 1, "lock + holds = 1")
    assert lock in found.place_invariants.found
    assert found.bounds == {"lock": 1, "idle": 2, "holds": 1}
    assert found.state_space is not None
    assert (found.state_space.states, found.state_space.deadlock_path) == (2, None)
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_search_that_stops_warns_and_an_unknown_is_not_a_no() -> None:
    model = hyloom.parse("place n; stochastic up: -> n, rate 1, when n * n < 90", "ghpn")
    with pytest.warns(hyloom.HyloomWarning, match="raise `max_states`"):
        model.analysis(states=True, max_states=5)
    assert not model.reachability("n == 30")
    with pytest.raises(ValueError, match="unknown"):
        bool(model.reachability("n == 30", max_states=5))


def test_a_witness_speeds_and_regimes() -> None:
    text = "fluid b; place done; continuous feed: -> b, speed 2..2; immediate pack: 3 b -> done"
    model = hyloom.parse(text, "fohpn")
    witness = model.reachability("done == 1").witness
    assert witness is not None
    assert witness.steps == (hyloom.Wait(1.5, {"feed": 3}), "pack")
    assert witness.state == {"b": 0, "done": 1}
    assert model.initial_speeds().speeds == (hyloom.Speed("feed", 2, min=2, max=2, price=1),)
    assert [(row.transition, row.continuous, row.mobility) for row in model.regimes()] == [
        ("feed", True, "fixed"),
        ("pack", False, "fixed"),
    ]


def test_a_message_names_the_keyword() -> None:
    model = hyloom.parse(MUTEX, "ghpn")
    with pytest.raises(hyloom.UsageError, match="`until=T`"):
        model.simulate()
    with pytest.raises(hyloom.UsageError, match=" stop_when:1:1") as caught:
        model.simulate(until=1, stop_when="lok == 0")
    assert caught.value.diagnostics[0].file == "stop_when"
    with pytest.warns(hyloom.HyloomWarning, match="`at` is not in rising order"):
        model.simulate(at=[2, 1])
