"""Checks SBML against libSBML and libRoadRunner.

Each model is written as SBML. libSBML must find no error in that file, and libRoadRunner's path
through it must be Hyloom's path through the model. A model that is SBML already is also run by
libRoadRunner as it is. With no files, the project's own are checked.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import libsbml
import roadrunner
from common import ROOT, hyloom

# A prime, so that no output time falls on a jump, whose side the two tools may show differently.
STEPS = 97
# Of the largest size that a column reaches.
TOLERANCE = 1e-4
RTOL, ATOL = 1e-10, 1e-14

warnings.filterwarnings("ignore", "Model id", module="roadrunner")


def invalid(path: Path) -> list[str]:
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    found = [document.getError(at) for at in range(document.getNumErrors())]
    return [it.getMessage() for it in found if it.isError() or it.isFatal()]


def differences(path: Path, ours: list[dict[str, str]], until: float) -> list[str]:
    model = libsbml.readSBMLFromFile(str(path)).getModel()
    items = [
        *model.getListOfSpecies(),
        *model.getListOfParameters(),
        *model.getListOfCompartments(),
    ]
    ids = {it.getName(): it.getId() for it in items} | {it.getId(): it.getId() for it in items}
    columns = list(ours[0])[1:]
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, ATOL
    runner.integrator.maximum_num_steps = 1_000_000
    theirs = runner.simulate(0, until, STEPS + 1, ["time", *(ids[name] for name in columns)])
    found = []
    for at, name in enumerate(columns, start=1):
        slack = TOLERANCE * max(abs(theirs[:, at])) + 1e-9
        for row, expected in zip(ours, theirs[:, at], strict=True):
            if not abs(float(row[name]) - expected) <= slack:
                found.append(f"{name} at {row['time']} is {row[name]}, not {expected}")
                break
    return found


def check(model: Path, until: float, scratch: Path) -> list[str]:
    written = scratch / "written.xml"
    hyloom("convert", model, "--to", "sbml", "-o", written)
    tight = ["--rtol", RTOL, "--atol", ATOL, "--seed", 1]
    ours = hyloom("simulate", model, "--until", until, "--points", STEPS + 1, *tight)
    faults = invalid(written)
    for path in [written, model] if model.suffix == ".xml" else [written]:
        faults += [f"{path.name}: {it}" for it in differences(path, ours, until)]
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--until", type=float, default=9.9)
    options = parser.parse_args()
    own = [*(ROOT / "tests/cases/formats/written").iterdir(), ROOT / "tests/formats/dosing.xml"]
    models, failed = options.models or sorted(own), 0
    with tempfile.TemporaryDirectory() as scratch:
        for model in models:
            try:
                faults = check(model, options.until, Path(scratch))
            except RuntimeError as error:
                faults = [str(error)]
            failed += bool(faults)
            for fault in faults[:3]:
                print(f"{model.name}: {fault}")
    print(f"{len(models) - failed} of {len(models)} models agree with libSBML and libRoadRunner")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
