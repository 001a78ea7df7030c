"""Models. Each method hands its keywords to the native one of the same name."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from . import _native
from ._errors import Diagnostic, Error, UsageError, warn
from ._keywords import Numbers, Settings, SettingsAndRun, Texts, ValuesAndRun, Varied, takes
from ._records import (
    Analysis,
    Constant,
    InitialSpeeds,
    Measure,
    Reachability,
    Regime,
    Transition,
    Variable,
)
from ._results import Document, FilePath, Table, picture
from ._run import Run

if TYPE_CHECKING:
    from typing_extensions import Unpack

Noted = TypeVar("Noted", Analysis, InitialSpeeds)


@takes(Settings)
def load(*paths: FilePath, **shared: Unpack[Settings]) -> Model:
    """Reads a file in any format, or the product of several. `"example:NAME"` is a bundled one.

    The keywords apply before the model is checked, so they can supply what a file lacks.
    """
    return _announced(_native.Model.load({"paths": paths, **shared}))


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


def _noted(result: Noted, notes: str) -> Noted:
    if any(note.severity == "warning" for note in result.notes):
        warn(notes)
    return result


def _document(native: _native.Document, output: FilePath | None) -> Document:
    if output is not None:
        native.save(output)
    if text := native.notes()[0]:
        warn(text)
    return Document(native)


def _is_dot(output: FilePath, asked: bool) -> bool:
    name = os.fspath(output).lower()
    dot = asked or name.endswith((".dot", ".gv"))
    if dot == name.endswith(".svg"):
        raise UsageError("output: its name must end in .svg, or for DOT in .dot")
    return dot


class Model:
    """A checked model in any formalism, from `load` or `parse`. It is immutable.

    Each method is the command of that name, and its keywords are the flags. `analysis`,
    `reachability`, `initial_speeds` and `regimes` give typed results in place of a table.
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

    @property
    def constants(self) -> tuple[Constant, ...]:
        """Its constants, with their values under its settings."""
        return self._native.constants()

    @property
    def variables(self) -> tuple[Variable, ...]:
        """Its places, fluids and other variables, without hidden ones and a process's own."""
        return self._native.variables()

    @property
    def transitions(self) -> tuple[Transition, ...]:
        """Its flows and jumps."""
        return self._native.transitions()

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Its measures."""
        return self._native.measures()

    def _under(self, settings: Mapping[str, Any]) -> _native.Model:
        return _announced(self._native.with_settings(dict(settings)), self.notes)._native

    def _split(
        self, arguments: Mapping[str, Any], **fixed: None
    ) -> tuple[_native.Model, dict[str, Any]]:
        """Turns a method's `locals()` into the model under its settings, and its other keywords.

        The native side refuses a keyword that it does not read, and one that is missing. `fixed`
        names those that it reads but that this method does not offer.
        """
        keywords = {**arguments, **arguments["shared"], **fixed}
        del keywords["self"], keywords["shared"]
        settings = {name: keywords.pop(name) for name in Settings.__annotations__}
        return self._under(settings), keywords

    @takes(Settings)
    def with_settings(self, **shared: Unpack[Settings]) -> Model:
        """This model with further settings, which override those that it has."""
        return Model(self._under(shared))

    @takes(Settings)
    def check(self, **shared: Unpack[Settings]) -> Table:
        """A summary in the columns `property,value`. A model with errors does not load at all."""
        return _table(self._under(shared).check())

    @takes(SettingsAndRun)
    def simulate(
        self,
        *,
        runs: int | None = None,
        points: int | None = None,
        step: float | None = None,
        at: Numbers | None = None,
        observe: Texts | None = None,
        each: bool = False,
        quantiles: Numbers | None = None,
        vary: Varied | None = None,
        events: FilePath | None = None,
        **shared: Unpack[SettingsAndRun],
    ) -> Table:
        """Runs the model. One run gives `time,A,B,…`, and several give `time,A.mean,A.sd,…`.

        Args:
            runs: The number of runs (1).
            points: The number of rows from 0 to the horizon (201).
            step: Or the time between rows.
            at: Or their times.
            observe: The columns after `time`, as names, patterns such as `x[*]`, or expressions.
            each: Whether to give every run's own rows, with a last column `run`.
            quantiles: Shares from 0 to 1, which give further columns such as `A.q0.05`.
            vary: As for `measure`: a block of rows for each combination of values.
            events: A file for every jump and macro-event of one run, as CSV.

        Raises:
            RunError: A run failed. Its `partial` has the rows that it reached.
        """
        model, keywords = self._split(locals())
        return _table(model.simulate(keywords))

    @takes(Settings)
    def start(
        self,
        *,
        seed: int | None = None,
        until: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        measures: bool = False,
        **shared: Unpack[Settings],
    ) -> Run:
        """Starts one run, which stands at time 0, before its first jump, until it is told to go on.

        Args:
            seed: It alone decides the run. Without it one is drawn: see `Run.seed`.
            until: The horizon, if not the model's own. A run needs none.
            rtol: The relative tolerance of integration (1e-6).
            atol: The absolute one (1e-9).
            measures: Whether to keep the model's measures, so that `run[NAME]` can read them.
        """
        model, keywords = self._split(locals())
        return Run(model.start(keywords))

    @takes(SettingsAndRun)
    def measure(
        self,
        *,
        measure: Texts | None = None,
        vary: Varied | None = None,
        each: bool = False,
        quantiles: Numbers | None = None,
        precision: float | None = None,
        warmup: float = 0,
        runs: int | None = None,
        **shared: Unpack[SettingsAndRun],
    ) -> Table:
        """Estimates the measures: `measure,mean,sd,low,high`, with a 95% interval of the mean.

        A random model gets 100 runs by default.

        Args:
            measure: The measures to compute, if not all of the model's: their names, or
                definitions such as `"peak = highest(x)"`.
            vary: Such as `{"k": [1, 2, 5]}`, `"k=0..1:11"` or `"k=0.01..100:5:log"`. Each
                combination of values gets a block of rows, and each name a column.
            each: Whether to give a row for each run, with a column for each measure.
            quantiles: Shares from 0 to 1, which give further columns such as `q0.05`.
            precision: Adds runs until each interval's half-width is this share of its mean.
            warmup: The time that is left out of every measure, at the start.
        """
        model, keywords = self._split(locals())
        return _table(model.measure(keywords))

    @takes(Settings)
    def convert(
        self,
        to: str | None = None,
        *,
        output: FilePath | None = None,
        until: float | None = None,
        flatten: bool = False,
        unfold: bool = False,
        **shared: Unpack[Settings],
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
        model, keywords = self._split(locals())
        return _document(model.convert(keywords), output)

    @takes(Settings)
    def partition(self, **shared: Unpack[Settings]) -> Table:
        """Whether each transition flows, and whether it could: `transition,regime,class,reason`."""
        return _table(self._under(shared).partition())

    @takes(Settings)
    def regimes(self, **shared: Unpack[Settings]) -> tuple[Regime, ...]:
        """The rows of `partition`, as records."""
        return self._under(shared).regimes()

    @takes(ValuesAndRun)
    def explore(
        self,
        *,
        tolerance: float = 0.05,
        budget: float | None = None,
        points: int | None = None,
        step: float | None = None,
        at: Numbers | None = None,
        observe: Texts | None = None,
        **shared: Unpack[ValuesAndRun],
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
        model, keywords = self._split(locals(), runs=None, continuous=None, jumps=None)
        return _table(model.explore(keywords))

    @takes(Settings)
    def speeds(self, **shared: Unpack[Settings]) -> Table:
        """A first-order net's speeds at its initial marking: `transition,speed,min,max,price`."""
        return _table(self._under(shared).speeds())

    @takes(Settings)
    def initial_speeds(self, **shared: Unpack[Settings]) -> InitialSpeeds:
        """The rows of `speeds`, as records."""
        return _noted(*self._under(shared).initial_speeds())

    @takes(SettingsAndRun)
    def optimize(
        self,
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        vary: Varied | None = None,
        subject_to: Texts | None = None,
        warmup: float = 0,
        budget: float | None = None,
        runs: int | None = None,
        **shared: Unpack[SettingsAndRun],
    ) -> Table:
        """Finds the constants, and a first-order net's policy, with the best mean of a measure.

        The winner is in the row `best`, with an interval from fresh runs, and `Table.best` is the
        model under it. After Ctrl-C, the exception's `partial` has the best so far.

        Args:
            maximize: The measure, or an expression, whose mean is to be greatest.
            minimize: Or the one whose mean is to be least.
            vary: Such as `{"z": "0..20", "n": "1..8:whole", "k": [1, 2, 5]}`.
            subject_to: Conditions on the means of measures, such as `"service >= 0.95"`.
            warmup: The time that is left out of every measure, at the start.
            budget: The seconds to search, as for `explore`.
            runs: The winner's fresh runs. The search chooses its own.
        """
        model, keywords = self._split(locals())
        return _table(model.optimize(keywords))

    @takes(Settings)
    def analyze(
        self,
        *,
        states: bool = False,
        priorities: bool = False,
        max_states: int | None = None,
        **shared: Unpack[Settings],
    ) -> Table:
        """The model's class, size, invariants, bounds and dead transitions: `property,value`.

        Args:
            states: Whether to search the reachability graph too.
            priorities: Whether, there, an enabled immediate transition holds back the others.
            max_states: The states at which the search stops (10 million).
        """
        model, keywords = self._split(locals())
        return _table(model.analyze(keywords))

    @takes(Settings)
    def analysis(
        self,
        *,
        states: bool = False,
        priorities: bool = False,
        max_states: int | None = None,
        **shared: Unpack[Settings],
    ) -> Analysis:
        """What `analyze` finds, with the same keywords, as typed values."""
        model, keywords = self._split(locals())
        return _noted(*model.analysis(keywords))

    @takes(Settings)
    def reach(
        self, target: str, *, max_states: int | None = None, **shared: Unpack[Settings]
    ) -> Table:
        """Whether the untimed model can reach a state in which the condition `target` holds.

        The row `reachable` is `yes` with a witness, or `no` or `unknown` with a reason.
        """
        model, keywords = self._split(locals())
        return _table(model.reach(keywords))

    @takes(Settings)
    def reachability(
        self, target: str, *, max_states: int | None = None, **shared: Unpack[Settings]
    ) -> Reachability:
        """What `reach` finds, with the same keywords, as typed values."""
        model, keywords = self._split(locals())
        return model.reachability(keywords)

    @takes(Settings)
    def draw(
        self,
        output: FilePath | None = None,
        *,
        view: Literal["net", "automaton", "network"] | None = None,
        depth: int | None = None,
        dot: bool = False,
        flatten: bool = False,
        unfold: bool = False,
        **shared: Unpack[Settings],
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
            dot = _is_dot(output, dot)
        model, keywords = self._split(locals())
        del keywords["output"]
        return _document(model.draw(keywords), output)

    def __repr__(self) -> str:
        return f"<hyloom.Model {self.name}>"

    def _repr_html_(self) -> str:
        try:
            drawing = picture(self._native.drawing())
        except Error:
            drawing = ""  # It is too large to lay out.
        return drawing + Table(self._native.check())._repr_html_()
