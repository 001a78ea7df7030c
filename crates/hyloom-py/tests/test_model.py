"""The package as a notebook uses it."""

import csv
import inspect
import io
import math
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import hyloom

PLANT = """
fluid buffer = 3, made = 0
continuous feed: -> buffer, speed 0..2
continuous press: buffer -> made, speed 0..5
"""
CYCLE = "place a = 2, b = 0; stochastic go: a -> b, rate a; stochastic back: b -> a, rate b"
METHODS = "check simulate measure convert partition explore speeds optimize analyze reach draw"


def command(*arguments: str) -> subprocess.CompletedProcess[str]:
    program = Path(sys.executable).with_name("hyloom")
    return subprocess.run([program, *arguments], capture_output=True, text=True)


def test_a_column_is_an_array() -> None:
    Path("plant.fohpn").write_text(PLANT)
    result = hyloom.load("plant.fohpn").simulate(until=5, step=1)
    assert isinstance(result["made"], np.ndarray)
    # The press runs at 5 until the buffer is empty at time 1, and then at 2.
    assert result["made"].tolist() == [0, 5, 7, 9, 11, 13]
    assert (len(result), list(result), result.seed) == (6, ["time", "buffer", "made"], None)
    assert result.row(2) == {"time": 2, "buffer": 0, "made": 7}
    assert result.to_pandas().set_index("time").loc[5, "made"] == 13
    with pytest.raises(KeyError, match="did you mean 'made'"):
        result["maed"]


def test_the_installed_command_gives_the_same_digits() -> None:
    flags = "simulate example:first --runs 20 --seed 3 --points 5 --set half_life=2"
    rows = list(csv.DictReader(io.StringIO(command(*flags.split()).stdout)))
    result = hyloom.load("example:first").simulate(runs=20, seed=3, points=5, set={"half_life": 2})
    assert [float(row["protein.sd"]) for row in rows] == result["protein.sd"].tolist()
    assert command("simulate", "example:first", "--set", "nothing=1").returncode == 2


@pytest.mark.parametrize("method", METHODS.split())
def test_keywords_mirror_the_flags(method: str) -> None:
    flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(method, "--help").stdout, re.M)
    keywords = set(inspect.signature(getattr(hyloom.Model, method)).parameters)
    # What these flags do, a result does.
    by_result = {"help", "output", "format", "stats", "save"}
    only_python = {"self", "executor"}
    mirrored = {flag.replace("-", "_") for flag in flags} - by_result
    assert mirrored == keywords - by_result - only_python


def test_each_method_answers(arrivals: hyloom.Model) -> None:
    plant, cycle = hyloom.parse(PLANT, "fohpn"), hyloom.parse(CYCLE, "ghpn")
    assert plant.speeds().row("press")["speed"] == 5
    assert plant.check().row("format")["value"] == "fohpn"
    assert cycle.partition(continuous=["go"])["regime"].tolist() == ["continuous", "discrete"]
    assert cycle.analyze(states=True).row("states")["value"] == "3"
    assert cycle.reach("b == 3").row("reachable")["value"] == "no"
    flowing = hyloom.parse(cycle.convert("hyflow", continuous="all").text, "hyflow")
    assert flowing.simulate(at=1)["a"][0] == pytest.approx(1 + math.exp(-2), rel=1e-5)
    assert cycle.draw("cycle.dot").text == Path("cycle.dot").read_text()
    swept = arrivals.measure(vary={"k": np.array([1, 2])}, runs=400, seed=1).to_pandas()
    for _, row in swept[swept["measure"] == "count"].iterrows():
        assert abs(row["mean"] - 30 * row["k"]) < 4 * math.sqrt(30 * row["k"] / 400)


def test_the_best_of_a_search_is_a_model(arrivals: hyloom.Model) -> None:
    found = arrivals.optimize(minimize="miss", vary={"k": [1, 2, 3]}, seed=1)
    best = pickle.loads(pickle.dumps(found)).best
    assert found.row("best")["k"] == 2
    assert best.simulate(observe="k", points=1)["k"].tolist() == [2]


def test_models_results_and_errors_can_be_pickled(arrivals: hyloom.Model) -> None:
    model = arrivals.with_settings(set={"k": 3})
    result, copy = model.simulate(seed=1), pickle.loads(pickle.dumps(model))
    assert copy.simulate(seed=1)["n"].tolist() == result["n"].tolist()
    assert pickle.loads(pickle.dumps(result)).to_html() == result.to_html()
    assert pickle.loads(pickle.dumps(model.convert("tdha"))).text == model.convert("tdha").text
    with pytest.raises(hyloom.ModelError) as caught:
        hyloom.parse("place = 1", "ghpn")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (str(error), error.diagnostics) == (str(caught.value), caught.value.diagnostics)


def test_a_notebook_gets_pictures_and_names_stay_text() -> None:
    model = hyloom.parse("fluid `<b>x` = 1; continuous fade: `<b>x` ->, rate 1", "ghpn")
    result = model.simulate(until=1)
    for shown in (model._repr_html_(), result._repr_html_(), model.draw()._repr_html_()):
        assert shown is not None and "image/svg+xml" in shown and "<b>" not in shown
    assert "&lt;b&gt;x" in result._repr_html_() and "[201 rows × 2 columns]" in repr(result)


def test_an_error_carries_the_diagnostics_of_the_command() -> None:
    Path("typo.ghpn").write_text("const speed = 1\nfluid x = 0\ncontinuous f: -> x, rate sped\n")
    with pytest.raises(hyloom.ModelError) as caught:
        hyloom.load("typo.ghpn")
    assert f"error: {caught.value}\n" == command("check", "typo.ghpn").stderr
    (found,) = caught.value.diagnostics
    assert (found.file, found.line, found.column) == ("typo.ghpn", 3, 26)
    assert "speed" in str(found.hint)


def test_a_file_does_not_get_the_extension_of_another_format(arrivals: hyloom.Model) -> None:
    with pytest.raises(hyloom.UsageError, match="the extension says ghpn"):
        arrivals.convert("tdha", output="a.ghpn")
    with pytest.raises(hyloom.UsageError, match="DOT"):
        arrivals.draw("a.svg", dot=True)


def test_a_warning_points_at_the_caller(arrivals: hyloom.Model) -> None:
    with pytest.warns(hyloom.HyloomWarning, match="one run") as caught:
        arrivals.measure(runs=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"untill": 1}, TypeError, "untill"),
        ({"until": "soon"}, TypeError, "until"),
        ({"runs": 2.5}, TypeError, "runs"),
        ({"runs": -1}, hyloom.UsageError, "runs"),
        ({"runs": 0}, hyloom.UsageError, "at least 1"),
        ({"timeout": math.nan}, hyloom.UsageError, "timeout"),
        ({"set": "k=1"}, TypeError, "mapping"),
        ({"set": {"K": 1}}, hyloom.UsageError, "did you mean `k`"),
        ({"observe": [1]}, TypeError, "observe"),
        ({"points": 3, "step": 1}, TypeError, "only one"),
        ({"points": 10**12}, hyloom.UsageError, "limit"),
        ({"jumps": "average"}, hyloom.UsageError, "mean"),
        ({"executor": 4}, TypeError, "Executor"),
        ({"events": "no/such.csv"}, hyloom.OutputError, "folder"),
    ],
)
def test_wrong_keywords(
    arrivals: hyloom.Model, keywords: dict[str, Any], error: type[Exception], text: str
) -> None:
    with pytest.raises(error, match=text):
        arrivals.simulate(**keywords)


def test_deep_nesting_is_safe_on_a_small_stack() -> None:
    text, found = f"fluid x = {'abs(' * 120}-1{')' * 120}", []
    before = threading.stack_size(1 << 16)
    thread = threading.Thread(
        target=lambda: found.append(hyloom.parse(text, "ghpn").simulate(at=0))
    )
    thread.start()
    threading.stack_size(before)
    thread.join()
    assert found[0]["x"].tolist() == [1]


def test_other_threads_run_and_ctrl_c_stops_the_work(arrivals: hyloom.Model) -> None:
    # The timer can only fire if the interpreter's lock is released.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            arrivals.simulate(until=1e15, runs=4, timeout=30)
    finally:
        signal.signal(signal.SIGINT, before)
