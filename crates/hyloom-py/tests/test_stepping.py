import copy
import pickle
import signal
import threading

import pytest

import hyloom


def test_a_paused_run_has_the_digits_of_simulate(arrivals: hyloom.Model) -> None:
    table = arrivals.simulate(seed=3, at=[1, 2.5, 5])
    run = arrivals.start(seed=3)
    for time, expected in zip(table["time"], table["n"], strict=True):
        run = pickle.loads(pickle.dumps(copy.deepcopy(run)))
        run.advance(to=time)
        assert (run.time, run["n"]) == (time, expected)


def test_a_copy_has_its_own_future_only_with_a_seed(arrivals: hyloom.Model) -> None:
    run = arrivals.start(seed=1)
    run.advance(to=1)
    same, other = run.copy(), run.copy(seed=2)
    assert other["n"] == run["n"]
    assert run.step() == same.step() != other.step()


def test_step_ends_at_the_horizon(arrivals: hyloom.Model) -> None:
    run = arrivals.start(seed=1)
    events = list(iter(run.step, None))
    assert {(event.kind, event.name) for event in events} == {("jump", "arrive")}
    assert (run.time, run["n"]) == (5, len(events))


def test_a_constant_changes_from_now_on() -> None:
    run = hyloom.parse("const k = 1; fluid x = 0; continuous f: -> x, rate k", "ghpn").start()
    run.advance(to=2)
    run.set({"k": 3})
    assert not run.advance(to=3, until="x >= 8")
    assert run.advance(to=10, until="x >= 8")
    assert run.time == pytest.approx(4, rel=1e-12)


def test_mistakes_leave_the_run_as_it_was(arrivals: hyloom.Model) -> None:
    run = arrivals.start(seed=1)
    run.advance(to=2)
    twin = run.copy()
    with pytest.raises(hyloom.UsageError):
        run.advance(to=1)
    for values in [{"k": 5.0, "nobody": 1.0}, {"k": 5.0, "n": -1.0}, {"n": 0.5}]:
        with pytest.raises(hyloom.UsageError):
            run.set(values)
    assert (run.step(), run["n"], run["k"]) == (twin.step(), twin["n"], 1)


def test_another_build_refuses_a_pickle(arrivals: hyloom.Model) -> None:
    saved, version = pickle.dumps(arrivals.start(seed=1)), hyloom.__version__.encode()
    assert version in saved
    with pytest.raises(hyloom.Error, match="the run is from Hyloom 9"):
        pickle.loads(saved.replace(version, b"9" * len(version)))


def test_a_run_goes_on_after_ctrl_c(arrivals: hyloom.Model) -> None:
    run = arrivals.start(seed=1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run.advance(to=1e15)
    finally:
        signal.signal(signal.SIGINT, before)
    stopped_at, count = run.time, run["n"]
    run.advance(to=stopped_at + 10)
    assert run["n"] > count > 0
