"""The keywords that several methods share, each declared once.

A method takes a group of them as `**shared: Unpack[GROUP]`, which type checkers read. The decorator
`takes` then writes them out in its signature and its docstring, which notebooks read.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, cast

if TYPE_CHECKING:
    from distributed import Client

Texts = str | Iterable[str]
Numbers = float | Iterable[float]
Varied = Mapping[str, str | Iterable[float]] | Texts
Function = TypeVar("Function", bound=Callable[..., Any])


class ValueKeywords(TypedDict, total=False):
    """
    set: Values for constants, and initial values for variables.
    policy: The declared or built-in policy of a first-order net.
    relax: Whether minimum speeds give way when no speeds are admissible.
    """

    set: Mapping[str, float] | None
    policy: str | None
    relax: bool


class PartitionKeywords(TypedDict, total=False):
    """
    continuous: The transitions that flow, where `*` is a wildcard, or `"all"`, `"smooth"`,
        `"none"` or `"dynamic"`.
    jumps: Whether the remaining jumps are random, or fire when their integrated rate is 1.
    """

    continuous: Texts | None
    jumps: Literal["stochastic", "mean"] | None


class RunKeywords(TypedDict, total=False):
    """
    until: The horizon, if not the model's own.
    stop_when: A condition that ends a run early.
    seed: It alone decides the result. Without it one is drawn: see `Table.seed`.
    threads: The number of threads (all cores), or of an executor's workers (all).
    timeout: The seconds after which a run is given up, as a failed one.
    rtol: The relative tolerance of integration (1e-6).
    atol: The absolute one (1e-9).
    executor: A Dask client or any `concurrent.futures.Executor`, to take the runs.
    """

    until: float | None
    stop_when: str | None
    seed: int | None
    threads: int | None
    timeout: float | None
    rtol: float | None
    atol: float | None
    executor: Executor | Client | None


class Settings(ValueKeywords, PartitionKeywords, total=False):
    """What changes a model."""


class SettingsAndRun(RunKeywords, Settings, total=False):
    """What a method takes that runs the model."""


class ValuesAndRun(RunKeywords, ValueKeywords, total=False):
    """The same for a method that chooses the partition itself."""


def takes(group: type) -> Callable[[Function], Function]:
    """Makes a function's `**shared` the keywords of `group`: it gets all of them, and no others."""
    types = {name: hint.__forward_arg__ for name, hint in group.__annotations__.items()}
    defaults = {name: False if hint == "bool" else None for name, hint in types.items()}

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        parameters += [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=types[name]
            )
            for name, default in defaults.items()
        ]
        known = {parameter.name for parameter in parameters}

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - known:
                text = f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
                raise TypeError(text)
            return function(*arguments, **(defaults | keywords))

        vars(checked)["__signature__"] = signature.replace(parameters=parameters)
        checked.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:{_described(types)}"
        return cast(Function, checked)

    return decorate


def _described(names: Iterable[str]) -> str:
    """The lines that describe these keywords, from the docstrings of their groups."""
    groups = (RunKeywords, ValueKeywords, PartitionKeywords)
    texts = (
        inspect.getdoc(group) or "" for group in groups if group.__annotations__.keys() & names
    )
    return "".join(f"\n    {line}" for text in texts for line in text.splitlines())
