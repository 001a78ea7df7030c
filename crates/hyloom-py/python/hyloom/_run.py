"""A run that is driven step by step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from . import _native
from ._errors import Diagnostic, UsageError, warn


@dataclass(frozen=True)
class Event:
    """A jump or a macro-event.

    `name` is the transition that fired, or the place that became empty or full. It is empty if the
    speeds of a first-order net changed for another reason.
    """

    time: float
    kind: Literal["jump", "empty", "full", "speeds"]
    name: str


class Run:
    """One run of a model, from `Model.start`. Where it pauses never changes its path.

    `run["q"]` is the value of a name or an expression now. A run can be pickled, for the same build
    of Hyloom. After Ctrl-C it stands where it was stopped, and can go on.
    """

    def __init__(self, native: _native.Run) -> None:
        if not isinstance(native, _native.Run):
            raise TypeError("a run comes from Model.start")
        self._native = native
        self._warnings_given = 0

    @property
    def time(self) -> float:
        """The time that it has reached."""
        return self._native.time()

    @property
    def seed(self) -> int:
        """The seed that it was given last, or that was drawn for it."""
        return self._native.seed()

    @property
    def notes(self) -> list[Diagnostic]:
        """Its warnings so far."""
        return self._native.notes()[1]

    def __getitem__(self, expression: str) -> float:
        return self._native.value(expression)

    def advance(self, to: float | None = None, *, until: str | None = None) -> bool:
        """Goes on to a time, or until a condition holds, whichever comes first.

        Args:
            to: The time. The jumps at it are done, and it may lie past the horizon.
            until: The condition. Without `to`, it is looked for up to the horizon.

        Returns:
            False if there is a condition and it has not come to hold.
        """
        if until is not None:
            is_reached = self._native.advance_until(until, to)
        elif to is not None:
            self._native.advance(to)
            is_reached = True
        else:
            raise TypeError("give `to`, `until` or both")
        self._warn()
        return is_reached

    def step(self) -> Event | None:
        """Goes on to just after the next event. None if there is none up to the horizon."""
        event = self._native.step()
        self._warn()
        return None if event is None else Event(*event)

    def copy(self, seed: int | None = None) -> Run:
        """A copy with the same future or, given a seed, with random numbers of its own from now on.

        Either way, the timers that are running keep their times.
        """
        if seed is not None and not 0 <= seed < 2**64:
            raise UsageError(f"seed: {seed} is out of range")
        twin = Run(self._native.copy(seed))
        twin._warnings_given = self._warnings_given
        return twin

    def set(self, values: Mapping[str, float]) -> None:
        """Gives variables and constants new values from now on.

        Timers that are running keep their times, and what the values enable fires when the run goes
        on. After a `UsageError` the run is as it was.
        """
        if not hasattr(values, "items"):
            raise TypeError('values: must be a mapping, such as {"k": 0.5}')
        self._native.set(list(values.items()))

    def _warn(self) -> None:
        if (count := self._native.note_count()) > self._warnings_given:
            self._warnings_given = count
            warn(self._native.notes()[0])

    def __copy__(self) -> Run:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, object]) -> Run:
        return self.copy()

    def __repr__(self) -> str:
        return f"<hyloom.Run at time {self.time:g}, seed {self.seed}>"
