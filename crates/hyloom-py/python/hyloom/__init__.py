"""Simulate, convert and optimise systems that are part flow and part event.

>>> import hyloom
>>> model = hyloom.parse("fluid x = 0; continuous fill: -> x, rate 2", "ghpn")
>>> model.simulate(until=1, points=3)["x"]
array([0., 1., 2.])
"""

from ._errors import (
    Diagnostic,
    Error,
    HyloomWarning,
    ModelError,
    OutputError,
    RunError,
    UsageError,
)
from ._model import Model, examples, load, parse
from ._native import VERSION as __version__
from ._records import (
    Analysis,
    Constant,
    InitialSpeeds,
    Invariant,
    Invariants,
    Measure,
    Reachability,
    Regime,
    Speed,
    StateSpace,
    Transition,
    Variable,
    Wait,
    Witness,
)
from ._results import Document, Stats, Table
from ._run import Event, Run

__all__ = [
    "Analysis",
    "Constant",
    "Diagnostic",
    "Document",
    "Error",
    "Event",
    "HyloomWarning",
    "InitialSpeeds",
    "Invariant",
    "Invariants",
    "Measure",
    "Model",
    "ModelError",
    "OutputError",
    "Reachability",
    "Regime",
    "Run",
    "RunError",
    "Speed",
    "StateSpace",
    "Stats",
    "Table",
    "Transition",
    "UsageError",
    "Variable",
    "Wait",
    "Witness",
    "__version__",
    "examples",
    "load",
    "parse",
]

# Tracebacks and pickles then use the public names.
for _name in __all__:
    if callable(globals()[_name]):
        globals()[_name].__module__ = __name__
