"""A net as the peers need it, from Hyloom's JSON, so that one file defines each model."""

import json
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from binary import Hyloom

Json = Any
Weights = dict[int, int]

BINARY: dict[str, Callable[[float, float], float]] = {
    "divide": operator.truediv,
    "power": operator.pow,
    "modulo": operator.mod,
    "greater_or_equal": operator.ge,
}


@dataclass(frozen=True)
class Reaction:
    """Its rate is `constant` times, for each input, m(m − 1)… in a jump or a power in a flow."""

    name: str
    constant: float
    inputs: Weights
    outputs: Weights
    is_flow: bool

    def factors(self) -> list[tuple[int, int]]:
        """Each factor of the rate, as a place and what is subtracted from it."""
        return [
            (place, 0 if self.is_flow else taken)
            for place, weight in self.inputs.items()
            for taken in range(weight)
        ]

    def rate(self, marking: Mapping[int, float]) -> float:
        return self.constant * math.prod(marking[place] - less for place, less in self.factors())


def rate_of(transition: Json) -> Json:
    kind = transition["kind"]
    return kind["flow"]["rate"] if "flow" in kind else kind["jump"]["trigger"]["stochastic"]


class Net:
    def __init__(self, hyloom: Hyloom, path: Path) -> None:
        document = json.loads(hyloom.call("convert", path, "--to", "json").output)
        self.json: Json = document["automaton"]
        self.names: list[str] = [place["name"] for place in self.json["variables"]]
        self.initial = [self.value(place["initial"]) for place in self.json["variables"]]
        self.until = self.value(self.json["until"])

    def value(self, expression: Json, state: Mapping[Any, float] | None = None) -> float:
        """`state` has markings by index, speeds as ("speed", index), and "time"."""
        state = state or {}
        if expression == "time":
            return state["time"]
        ((kind, body),) = expression.items()
        match kind:
            case "number":
                return float(body)
            case "constant":
                return self.value(self.json["constants"][body]["value"])
            case "variable":
                return state[body]
            case "speed":
                return state.get(("speed", body), 0.0)
            case "unary" if body[0] == "negate":
                return -self.value(body[1], state)
            case "binary" | "compare":
                return BINARY[body[0]](self.value(body[1], state), self.value(body[2], state))
            case "nary" if body[0] in ("sum", "product"):
                operands = [self.value(operand, state) for operand in body[1]]
                return math.fsum(operands) if body[0] == "sum" else math.prod(operands)
        raise ValueError(f"the peers cannot be given {expression}")

    def weights(self, transition: Json, side: str) -> Weights:
        arcs = transition.get(side, [])
        return {it["variable"]: round(self.value(it.get("weight", {"number": 1}))) for it in arcs}

    def reactions(self) -> list[Reaction]:
        return [self.reaction(transition) for transition in self.json["transitions"]]

    def reaction(self, transition: Json) -> Reaction:
        """The constant comes from the rate at one marking, and is checked at another."""
        name, is_flow, rate = transition["name"], "flow" in transition["kind"], rate_of(transition)
        inputs, outputs = self.weights(transition, "inputs"), self.weights(transition, "outputs")
        least = {place: float(weight) for place, weight in inputs.items()}
        other = {place: 7.0 + place % 5 for place in inputs}
        unit = Reaction(name, 1, inputs, outputs, is_flow).rate(least)
        reaction = Reaction(name, self.value(rate, least) / unit, inputs, outputs, is_flow)
        if not math.isclose(reaction.rate(other), self.value(rate, other)):
            raise ValueError(f"the rate of {name} is not mass action")
        return reaction

    def sbml(self) -> str:
        species = "".join(
            f'<species id="{name}" compartment="cell" initialAmount="{amount}" constant="false"'
            ' hasOnlySubstanceUnits="true" boundaryCondition="false"/>'
            for name, amount in zip(self.names, self.initial, strict=True)
        )
        reactions = "".join(map(self.sbml_reaction, self.json["transitions"]))
        return (
            '<?xml version="1.0" encoding="UTF-8"?>'
            '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
            '<model id="net" substanceUnits="item" extentUnits="item"><listOfCompartments>'
            '<compartment id="cell" spatialDimensions="3" size="1" constant="true"/>'
            f"</listOfCompartments><listOfSpecies>{species}</listOfSpecies>"
            f"<listOfReactions>{reactions}</listOfReactions></model></sbml>"
        )

    def sbml_reaction(self, transition: Json) -> str:
        def side(tag: str, weights: Weights) -> str:
            references = "".join(
                f'<speciesReference species="{self.names[place]}" stoichiometry="{weight}"'
                ' constant="true"/>'
                for place, weight in weights.items()
            )
            return f"<{tag}>{references}</{tag}>" if weights else ""

        return (
            f'<reaction id="{transition["name"]}" reversible="false">'
            + side("listOfReactants", self.weights(transition, "inputs"))
            + side("listOfProducts", self.weights(transition, "outputs"))
            + '<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">'
            + self.mathml(rate_of(transition))
            + "</math></kineticLaw></reaction>"
        )

    def mathml(self, expression: Json) -> str:
        def apply(name: str, operands: list[Json]) -> str:
            return f"<apply><{name}/>{''.join(map(self.mathml, operands))}</apply>"

        ((kind, body),) = expression.items()
        match kind:
            case "variable":
                return f"<ci>{self.names[body]}</ci>"
            case "binary" if body[0] in ("divide", "power"):
                return apply(body[0], body[1:])
            case "nary" if body[0] in ("sum", "product"):
                return apply("plus" if body[0] == "sum" else "times", body[1])
        return f"<cn>{self.value(expression)!r}</cn>"
