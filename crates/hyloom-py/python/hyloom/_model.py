"""Models. Each method hands its keywords, as `locals()`, to the native one of the same name.

The keywords are written out in each signature, since a notebook completes and shows only those.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._errors import Diagnostic, Error, UsageError, warn
from ._results import Document, FilePath, Table, picture

if TYPE_CHECKING:
    from distributed import Client

Jumps = Literal["stochastic", "mean"]
Values = Mapping[str, float]
Texts = str | Iterable[str]
Numbers = float | Iterable[float]
Varied = Mapping[str, str | Iterable[float]] | Texts


def load(
    *paths: FilePath,
    set: Values | None = None,
    continuous: Texts | None = None,
    jumps: Jumps | None = None,
    policy: str | None = None,
    relax: bool = False,
) -> Model:
    """Reads a file in any format, or the product of several. `"example:NAME"` is a bundled one.

    The keywords are those of `Model.with_settings`. Here they apply before the model is checked,
    so they can supply what a file lacks.
    """
    return _announced(_native.Model.load(locals()))


def parse(text: str, format: str) -> Model:
    """Reads a text in a format such as `"ghpn"`. Its includes are found in the current folder."""
    return _announced(_native.Model.parse(locals()))


def examples() -> dict[str, str]:
    """The name of each bundled example, with what it is. Load one as `"example:NAME"`."""
    return dict(_native.examples())


def _announced(native: _native.Model, known: Iterable[Diagnostic] = ()) -> Model:
    text, notes = native.notes()
    if not frozenset(notes) <= frozenset(known):
        warn(text)
    return Model(native)


def _table(native: _native.Table) -> Table:
    text, notes = native.notes()
    if any(note.severity == "warning" for note in notes):
        warn(text)
    return Table(native)


def _document(native: _native.Document, output: FilePath | None) -> Document:
    if output is not None:
        native.save(output)
    if text := native.notes()[0]:
        warn(text)
    return Document(native)


class Model:
    """A checked model in any formalism, from `load` or `parse`. It is immutable.

    Each method is the command of that name, and its keywords are the flags. All take those of
    `with_settings`, and those that run the model take the ones that `simulate` lists first.
    """

    def __init__(self, native: _native.Model) -> None:
        if not isinstance(native, _native.Model):
            raise TypeError("a model comes from hyloom.load or hyloom.parse")
        self._native = native

    @property
    def name(self) -> str:
        """The names of its files, without their extensions."""
        return self._native.name()

    @property
    def notes(self) -> list[Diagnostic]:
        """The warnings and assumptions from reading it."""
        return self._native.notes()[1]

    def _under(self, keywords: dict[str, Any]) -> _native.Model:
        return _announced(self._native.with_settings(keywords), self.notes)._native

    def with_settings(
        self,
        *,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Model:
        """This model with further settings, which override those that it has.

        Args:
            set: Values for constants, and initial values for variables.
            continuous: The transitions that flow, where `*` is a wildcard, or `"all"`,
                `"smooth"`, `"none"` or `"dynamic"`.
            jumps: Whether the remaining jumps are random, or fire when their integrated rate is 1.
            policy: The declared or built-in policy of a first-order net.
            relax: Whether minimum speeds give way when no speeds are admissible.
        """
        return Model(self._under(locals()))

    def check(
        self,
        *,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """A summary in the columns `property,value`. A model with errors does not load at all."""
        return _table(self._under(locals()).check())

    def simulate(
        self,
        *,
        until: float | None = None,
        stop_when: str | None = None,
        runs: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        timeout: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        executor: Executor | Client | None = None,
        points: int | None = None,
        step: float | None = None,
        at: Numbers | None = None,
        observe: Texts | None = None,
        each: bool = False,
        quantiles: Numbers | None = None,
        events: FilePath | None = None,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """Runs the model. One run gives `time,A,B,…`, and several give `time,A.mean,A.sd,…`.

        Args:
            until: The horizon, if not the model's own.
            stop_when: A condition that ends a run early.
            runs: The number of runs (1).
            seed: It alone decides the result. Without it one is drawn: see `Table.seed`.
            threads: The number of threads (all cores), or of an executor's workers (all).
            timeout: The seconds after which a run is given up, as a failed one.
            rtol: The relative tolerance of integration (1e-6).
            atol: The absolute one (1e-9).
            executor: A Dask client or any `concurrent.futures.Executor`, to take the runs.
            points: The number of rows from 0 to the horizon (201).
            step: Or the time between rows.
            at: Or their times.
            observe: The columns after `time`, as names or expressions.
            each: Whether to give every run's own rows, with a last column `run`.
            quantiles: Shares from 0 to 1, which give further columns such as `A.q0.05`.
            events: A file for every jump and macro-event of one run, as CSV.

        Raises:
            RunError: A run failed. Its `partial` has the rows that it reached.
        """
        return _table(self._under(locals()).simulate(locals()))

    def measure(
        self,
        *,
        vary: Varied | None = None,
        precision: float | None = None,
        warmup: float = 0,
        until: float | None = None,
        stop_when: str | None = None,
        runs: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        timeout: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        executor: Executor | Client | None = None,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """Estimates the measures: `measure,mean,sd,low,high`, with a 95% interval of the mean.

        A random model gets 100 runs by default.

        Args:
            vary: Such as `{"k": [1, 2, 5]}` or `"k=0..1:11"`. Each combination of values gets a
                block of rows, and each name a column.
            precision: Adds runs until each interval's half-width is this share of its mean.
            warmup: The time that is left out of every measure, at the start.
        """
        return _table(self._under(locals()).measure(locals()))

    def convert(
        self,
        to: str | None = None,
        *,
        output: FilePath | None = None,
        until: float | None = None,
        flatten: bool = False,
        unfold: bool = False,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Document:
        """The model in another formalism or format, with the same behaviour.

        Args:
            to: Such as `"sccp"` or `"sbml"`, if not what the extension of `output` says.
            output: A file to write it to.
            until: The horizon to write, if not the model's own.
            flatten: Whether to build the explicit product of the components.
            unfold: Whether to solve the policy for each reachable macro-state.

        Raises:
            ModelError: The target cannot say something. Each such construct is named.
        """
        return _document(self._under(locals()).convert(locals()), output)

    def partition(
        self,
        *,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """Whether each transition flows, and whether it could: `transition,regime,class,reason`."""
        return _table(self._under(locals()).partition())

    def explore(
        self,
        *,
        tolerance: float = 0.05,
        budget: float | None = None,
        points: int | None = None,
        step: float | None = None,
        at: Numbers | None = None,
        observe: Texts | None = None,
        until: float | None = None,
        stop_when: str | None = None,
        seed: int | None = None,
        threads: int | None = None,
        timeout: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        executor: Executor | Client | None = None,
        set: Values | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """Finds the fastest partition that stays close to exact simulation.

        It is in the row `best`, and `Table.best` is the model under it. After Ctrl-C, the
        exception's `partial` has the best so far.

        Args:
            tolerance: The greatest difference in an observed mean or deviation, as a share of that
                column's largest root mean square.
            budget: The seconds to search. Without it the search stops by counted work, and a seed
                gives the same answer on any machine.
        """
        return _table(self._under(locals()).explore(locals()))

    def speeds(
        self,
        *,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """A first-order net's speeds at its initial marking: `transition,speed,min,max,price`."""
        return _table(self._under(locals()).speeds())

    def optimize(
        self,
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        vary: Varied | None = None,
        subject_to: Texts | None = None,
        warmup: float = 0,
        budget: float | None = None,
        until: float | None = None,
        stop_when: str | None = None,
        runs: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        timeout: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        executor: Executor | Client | None = None,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """Finds the constants, and a first-order net's policy, with the best mean of a measure.

        The winner is in the row `best`, with an interval from fresh runs, and `Table.best` is the
        model under it. After Ctrl-C, the exception's `partial` has the best so far.

        Args:
            maximize: The measure whose mean is to be greatest.
            minimize: Or the one whose mean is to be least.
            vary: Such as `{"z": "0..20", "n": "1..8:whole", "k": [1, 2, 5]}`.
            subject_to: Conditions on the means of measures, such as `"service >= 0.95"`.
            warmup: The time that is left out of every measure, at the start.
            budget: The seconds to search, as for `explore`.
            runs: The winner's fresh runs. The search chooses its own.
        """
        return _table(self._under(locals()).optimize(locals()))

    def analyze(
        self,
        *,
        states: bool = False,
        priorities: bool = False,
        max_states: int | None = None,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """The model's class, size, invariants, bounds and dead transitions: `property,value`.

        Args:
            states: Whether to search the reachability graph too.
            priorities: Whether, there, an enabled immediate transition holds back the others.
            max_states: The states at which the search stops (10 million).
        """
        return _table(self._under(locals()).analyze(locals()))

    def reach(
        self,
        target: str,
        *,
        max_states: int | None = None,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Table:
        """Whether the untimed model can reach a state in which the condition `target` holds.

        The row `reachable` is `yes` with a witness, or `no` or `unknown` with a reason.
        """
        return _table(self._under(locals()).reach(locals()))

    def draw(
        self,
        output: FilePath | None = None,
        *,
        view: Literal["net", "automaton", "network"] | None = None,
        depth: int | None = None,
        dot: bool = False,
        flatten: bool = False,
        unfold: bool = False,
        set: Values | None = None,
        continuous: Texts | None = None,
        jumps: Jumps | None = None,
        policy: str | None = None,
        relax: bool = False,
    ) -> Document:
        """Draws the model as SVG, which shows as a picture in a notebook.

        Args:
            output: A file to write it to: `.svg`, or `.dot`.
            view: What to draw it as, if not as what it was written.
            depth: How many levels of modules to open, if not all.
            dot: Whether to write Graphviz's DOT instead.
            flatten: Whether to draw the explicit product of the components.
            unfold: Whether to draw the macro-states of the policy.
        """
        if output is not None:
            name = os.fspath(output).lower()
            dot = dot or name.endswith((".dot", ".gv"))
            if dot == name.endswith(".svg"):
                raise UsageError("output: its name must end in .svg, or for DOT in .dot")
        return _document(self._under(locals()).draw(locals()), output)

    def __repr__(self) -> str:
        return f"<hyloom.Model {self.name}>"

    def _repr_html_(self) -> str:
        try:
            drawing = picture(self._native.draw({}).text())
        except Error:
            drawing = ""  # It is too large to lay out.
        return drawing + Table(self._native.check())._repr_html_()
