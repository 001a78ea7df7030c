"""Checks JANI against Storm: its exact probability must lie within an ensemble's error."""

import math
import sys
import tempfile
from pathlib import Path

import stormpy
from common import ROOT, hyloom

MODELS = [ROOT / "tests/formats/queue.ghpn", ROOT / "tests/formats/dimers.sccp"]
RUNS = 20_000
STANDARD_ERRORS = 4


def exact(path: Path) -> dict[str, float]:
    """The value of each of the file's properties in its initial state."""
    program, properties = stormpy.parse_jani_model(str(path))
    model = stormpy.build_model(program, properties)
    start = model.initial_states[0]
    return {it.get_name(): stormpy.model_checking(model, it).get_value(start) for it in properties}


def agrees(model: Path, scratch: Path) -> bool:
    written = scratch / "written.jani"
    hyloom("convert", model, "-o", written)
    probabilities = exact(written)
    [row] = hyloom("measure", model, "--runs", RUNS, "--seed", 1)
    expected, mean = probabilities[row["measure"]], float(row["mean"])
    error = math.sqrt(expected * (1 - expected) / RUNS)
    print(f"{model.name}: Storm {expected:.5f}, ensemble {mean:.5f} ± {error:.5f}")
    return abs(mean - expected) < STANDARD_ERRORS * error


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        return int(not all(agrees(model, Path(scratch)) for model in MODELS))


if __name__ == "__main__":
    sys.exit(main())
