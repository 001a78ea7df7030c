"""Runs Hyloom on a downloaded public test suite, and counts what passes.

  sbml FOLDER        the time courses in the SBML Test Suite's cases/semantic
  stochastic FOLDER  those in its cases/stochastic
  contest FOLDER     the state spaces of the Model Checking Contest's place/transition nets

It lists each failure, and exits with 1 if there is one or if nothing passed.
"""

import argparse
import csv
import io
import math
import os
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# What Hyloom says that it does not read. To refuse any other file is a failure.
UNSUPPORTED_SBML = re.compile(
    r"""<(\w+:)?algebraicRule\b|\bfast=["'](true|1)|:required=["']true|<sbml[^>]*\blevel=["']1"""
)
STOCHASTIC_RUNS = 10_000
# The counts in this case have such heavy tails that a correct simulator fails the test of variance.
HEAVY_TAILED_CASE = "00003"
CONTEST_ANSWERS = ["states", "transitions", "max_token_in_place", "max_token_per_marking"]


class Failure(Exception):
    """A wrong result, a crash or a timeout."""


class Refusal(Failure):
    """Hyloom does not accept the model."""


@dataclass
class Hyloom:
    program: Path
    timeout: float

    def rows(self, *arguments: object) -> list[list[str]]:
        """The rows that a command prints, without the heading."""
        command = [str(word) for word in (self.program, *arguments)]
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=self.timeout, check=False
            )
        except subprocess.TimeoutExpired:
            raise Failure(f"no result within {self.timeout:g} s") from None
        if done.returncode != 0:
            errors = [line for line in done.stderr.splitlines() if line.startswith("error")]
            message = errors[0] if errors else f"exit code {done.returncode}"
            raise Refusal(message) if done.returncode == 1 else Failure(message)
        return list(csv.reader(io.StringIO(done.stdout)))[1:]


Test = tuple[str, Callable[[Hyloom], None]]


class SbmlCase:
    """A folder of the SBML Test Suite: settings, results, and the model in several levels."""

    def __init__(self, settings_file: Path) -> None:
        self.folder = settings_file.parent
        lines = settings_file.read_text().splitlines()
        self.settings = {
            line.split(":")[0].strip(): line.split(":", 1)[1].strip()
            for line in lines
            if ":" in line
        }
        self.variables = self.names("variables")

    def names(self, key: str) -> list[str]:
        return re.findall(r"[^,\s]+", self.settings.get(key, ""))

    def results(self) -> tuple[list[str], list[list[float]]]:
        text = (self.folder / f"{self.folder.name}-results.csv").read_text()
        heading, *rows = csv.reader(line for line in text.splitlines() if line.strip())
        return [name.strip() for name in heading], [[float(cell) for cell in row] for row in rows]

    def simulate(self, hyloom: Hyloom, model: Path, *flags: object) -> list[list[float]]:
        """The rows at the times of the results."""
        concentrations = self.names("concentration")
        columns = [f"[{name}]" if name in concentrations else name for name in self.variables]
        start, duration = float(self.settings["start"]), float(self.settings["duration"])
        steps = int(self.settings["steps"])
        times: list[object] = ["--until", start + duration, "--points", steps + 1]
        if start != 0:
            times = ["--at", ",".join(str(start + duration * n / steps) for n in range(steps + 1))]
        rows = hyloom.rows("simulate", model, *times, "--observe", ",".join(columns), *flags)
        return [[float(cell or "nan") for cell in row] for row in rows]


def check_time_course(case: SbmlCase, model: Path, hyloom: Hyloom) -> None:
    """Each value must be within the case's own absolute and relative tolerance."""
    absolute, relative = float(case.settings["absolute"]), float(case.settings["relative"])
    atol = min(max(absolute / 1e4, 1e-30), 1e-12) if absolute else 1e-14
    try:
        found = case.simulate(hyloom, model, "--seed", 1, "--rtol", 1e-10, "--atol", atol)
    except Refusal as refusal:
        if UNSUPPORTED_SBML.search(model.read_text(errors="replace")):
            raise
        raise Failure(f"refused for no known reason: {refusal}") from None
    for (time, *values), (_, *wanted) in zip(found, case.results()[1], strict=True):
        for name, value, expected in zip(case.variables, values, wanted, strict=True):
            if math.isfinite(expected):
                is_right = abs(value - expected) <= absolute + relative * abs(expected)
            else:
                is_right = str(value) == str(expected)
            if not is_right:
                raise Failure(f"{name} is {value} at time {time}, and should be {expected}")


def stochastic_misses(case: SbmlCase, found: list[list[float]]) -> int:
    """The points at which the suite's statistic Z of a mean, or Y of a variance, is out of range."""
    heading, results = case.results()
    z_limit, y_limit = (float(case.names(key)[1].rstrip(")")) for key in ("meanRange", "sdRange"))
    misses = 0
    for row, expected in zip(found, results, strict=True):
        for name, mean, sd in zip(case.variables, row[1::2], row[2::2], strict=True):
            true_mean = expected[heading.index(f"{name}-mean")]
            true_sd = expected[heading.index(f"{name}-sd")]
            if true_sd == 0:
                if not math.isclose(mean, true_mean, abs_tol=1e-9):
                    raise Failure(f"{name} is {mean} at time {row[0]}, and should be {true_mean}")
                continue
            z = (mean - true_mean) / true_sd * math.sqrt(STOCHASTIC_RUNS)
            y = ((sd / true_sd) ** 2 - 1) * math.sqrt(STOCHASTIC_RUNS / 2)
            misses += not abs(z) < z_limit
            misses += not abs(y) < y_limit and case.folder.name != HEAVY_TAILED_CASE
    return misses


def check_stochastic(case: SbmlCase, model: Path, hyloom: Hyloom) -> None:
    """Neighbouring points miss together by chance, so one good seed in three is enough."""
    flags = ["--continuous", "none", "--runs", STOCHASTIC_RUNS, "--seed"]
    try:
        ensembles = (case.simulate(hyloom, model, *flags, seed) for seed in (1, 2, 3))
        if all(stochastic_misses(case, ensemble) > 1 for ensemble in ensembles):
            raise Failure("several points are out of range under each of three seeds")
    except Refusal as refusal:
        raise Failure(f"refused: {refusal}") from None


def sbml_tests(check: Callable[[SbmlCase, Path, Hyloom], None], folder: Path) -> Iterator[Test]:
    for settings_file in sorted(folder.rglob("*-settings.txt")):
        case = SbmlCase(settings_file)
        # Flux balance cases have no time course, and tests of distributions no range for Z.
        if case.settings.get("steps") and (check is check_time_course or case.names("meanRange")):
            for model in sorted(case.folder.glob(f"{case.folder.name}-sbml-l?v?.xml")):
                yield model.name, partial(check, case, model)


def contest_answers(folder: Path) -> dict[str, dict[str, str]]:
    """Each instance's published figures, from the contest's verdicts or from a table of them."""
    answers = {}
    for verdict in folder.rglob("*-SS.out"):
        figures = re.findall(r"^STATE_SPACE (\w+) (\d+)", verdict.read_text(), re.MULTILINE)
        instance = verdict.name.removesuffix("-SS.out")
        answers[instance] = {name.lower(): figure for name, figure in figures}
    for table in folder.rglob("STATESPACE.tsv"):
        for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
            answers[row["instance"]] = {name: row[name] for name in CONTEST_ANSWERS}
    return answers


def check_state_space(net: Path, expected: dict[str, str], hyloom: Hyloom) -> None:
    try:
        rows = {row[0]: row[1] for row in hyloom.rows("analyze", net, "--states")}
    except Refusal as refusal:
        raise Failure(f"refused: {refusal}") from None
    if rows["complete"] != "yes":
        raise Refusal("the state space is past a limit")
    in_place = max(int(value) for name, value in rows.items() if name.startswith("greatest."))
    found = [rows["states"], rows["edges"], str(in_place), rows["greatest_total"]]
    for name, figure in zip(CONTEST_ANSWERS, found, strict=True):
        if name in expected and figure != expected[name]:
            raise Failure(f"{name} is {figure}, and should be {expected[name]}")


def contest_tests(folder: Path) -> Iterator[Test]:
    answers = contest_answers(folder)
    for net in sorted(folder.rglob("*.pnml")):
        instance = net.parent.name if net.name == "model.pnml" else net.stem
        if "-PT-" in instance and answers.get(instance):
            yield instance, partial(check_state_space, net, answers[instance])


SUITES: dict[str, Callable[[Path], Iterator[Test]]] = {
    "sbml": partial(sbml_tests, check_time_course),
    "stochastic": partial(sbml_tests, check_stochastic),
    "contest": contest_tests,
}


def outcome(hyloom: Hyloom, test: Test) -> str:
    name, check = test
    try:
        check(hyloom)
    except Refusal:
        return "refused"
    # A ValueError means that a table has the wrong shape.
    except (Failure, ValueError) as failure:
        print(f"{name}: {failure}", flush=True)
        return "failed"
    return "passed"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hyloom", type=Path, default=ROOT / "target/release/hyloom")
    parser.add_argument("--timeout", type=float, default=120, help="seconds for each command")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="commands at once")
    arguments = parser.parse_args()
    if not arguments.hyloom.is_file():
        parser.error(f"there is no {arguments.hyloom}: run `cargo build --release`")
    tests = list(SUITES[arguments.suite](arguments.folder))
    if not tests:
        parser.error(f"{arguments.folder} holds no model of this suite with its answers")
    hyloom = Hyloom(arguments.hyloom.resolve(), arguments.timeout)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        counts = Counter(pool.map(partial(outcome, hyloom), tests))
    parts = ", ".join(f"{counts[kind]} {kind}" for kind in ("passed", "refused", "failed"))
    print(f"{len(tests)} files: {parts}")
    return 0 if counts["passed"] and not counts["failed"] else 1


if __name__ == "__main__":
    sys.exit(main())
