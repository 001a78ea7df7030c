"""What a model holds and what its analyses find, as immutable records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ._errors import Diagnostic


@dataclass(frozen=True)
class Constant:
    """A named number, which `set=` can change."""

    name: str
    value: float
    structural: bool
    """Whether it shapes the model, as a loop's bound does. To set it reads the model again."""


@dataclass(frozen=True)
class Variable:
    """A part of the state, whose initial value `set=` can change."""

    name: str
    initial: float
    whole: bool
    """Whether it holds whole numbers alone, as a net's place does."""
    lower: float
    upper: float
    """The ends of its domain are infinite where it has no bound."""


@dataclass(frozen=True)
class Transition:
    """A flow or a jump, as it acts under the model's partition."""

    name: str
    kind: Literal["continuous", "first-order", "immediate", "stochastic", "delayed", "scheduled"]


@dataclass(frozen=True)
class Measure:
    """A number that is computed from each run."""

    name: str
    expression: str


@dataclass(frozen=True)
class Regime:
    """Whether one transition flows or jumps, and whether a partition could change that."""

    transition: str
    continuous: bool
    mobility: Literal["smooth", "switched", "fixed"]
    reason: str


@dataclass(frozen=True)
class Speed:
    """The speed that a policy chooses for one transition, and the admissible range."""

    transition: str
    speed: float
    min: float
    max: float
    price: float
    """The rate at which the policy's first objective grows as the maximum speed rises."""


@dataclass(frozen=True)
class InitialSpeeds:
    """What a first-order net's policy chooses at the initial marking."""

    speeds: tuple[Speed, ...]
    notes: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class Wait:
    """A step in which time passes, and each flow passes an amount at a constant speed."""

    duration: float
    amounts: Mapping[str, float]


@dataclass(frozen=True)
class Witness:
    """A path from the initial state."""

    steps: tuple[str | Wait, ...]
    """A text is the name of a transition that fires."""
    state: Mapping[str, float]
    """The state at its end: each variable with its value, and each current mode with 1."""
    text: str
    """The steps as `reach` prints them."""


@dataclass(frozen=True)
class Reachability:
    """Whether the untimed model can reach a state in which a condition holds."""

    reachable: bool | None
    """None if the question could not be decided."""
    witness: Witness | None
    """The path, if it is reachable."""
    reason: str | None
    """Otherwise the proof, or what stood in the way."""

    def __bool__(self) -> bool:
        """`reachable`. An undecided question raises, so that it cannot pass for a no."""
        if self.reachable is None:
            raise ValueError(f"it is unknown whether the target is reachable: {self.reason}")
        return self.reachable


@dataclass(frozen=True)
class Invariant:
    """A weighted sum of places that never changes, or of transitions that changes nothing."""

    weights: Mapping[str, float]
    """Positive whole numbers, which are rounded only above 2^53."""
    total: float | None
    """The value that a sum of places keeps."""
    text: str
    """The exact sum, such as `a + 2 * b = 4`."""


@dataclass(frozen=True)
class Invariants:
    """The minimal invariants of one kind."""

    found: tuple[Invariant, ...]
    complete: bool
    """False if the search stopped at its limit, so that there may be more."""


@dataclass(frozen=True)
class StateSpace:
    """The size of a reachability graph. Unless it is complete, each figure is a lower bound."""

    complete: bool
    states: int
    edges: int
    deadlocks: int
    deadlock_path: Witness | None
    """A shortest path to a state in which nothing can fire."""
    greatest: Mapping[str, float]
    """The greatest value of each variable and mode."""
    greatest_total: float
    """The greatest sum of them in one state."""
    growing: tuple[str, ...]
    """If the search stopped: the places whose greatest marking was still rising."""


@dataclass(frozen=True)
class Analysis:
    """What holds for the untimed model, and so for every run."""

    model_class: Literal[
        "static",
        "stochastic",
        "generalized-stochastic",
        "discrete",
        "continuous",
        "single-rate",
        "first-order",
        "hybrid",
    ]
    components: int
    modes: float
    """The modes of the components' explicit product. It is a float, since it may be huge."""
    jumps: float
    flows: float
    dead: tuple[str, ...]
    """The transitions that are proved never to fire. Only a complete state space shows all."""
    place_invariants: Invariants
    transition_invariants: Invariants
    bounds: Mapping[str, float]
    """Variables, each with a value that it never exceeds. Others may be bounded too."""
    state_space: StateSpace | None
    """The reachability graph, with `states=True`."""
    notes: tuple[Diagnostic, ...]
