"""Time Hyloom beside its peers: python3 tests/benchmark/run.py

Installs the peers under target/benchmark unless this Python has them, builds Hyloom, checks that
the answers agree, and prints the ratios. The exit code is 1 if an answer differs or a run fails.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import venv
from pathlib import Path

from places import HERE, ROOT, SCRATCH

CONTESTS = ["hybrid", "exact", "large", "ode", "first-order", "processes"]
JOBS = [*CONTESTS, "settings", "threads", "scaling"]
PEERS = ["COPASI", "highspy", "numpy", "roadrunner", "simpy"]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--job", choices=JOBS, action="append", help="only this job; repeatable")
    parser.add_argument("--model", help="only this model, such as vilar")
    parser.add_argument("--hyloom", type=Path, help="this binary, instead of a release build")
    parser.add_argument("--repeats", type=int, default=3, help="timings to take the best of (3)")
    parser.add_argument("--verbose", action="store_true", help="show each command of Hyloom's")
    return parser.parse_args()


def enter_environment() -> None:
    """Start again in a virtual environment that has the peers, unless this Python has them."""
    if all(importlib.util.find_spec(peer) for peer in PEERS):
        return
    home = SCRATCH / "venv"
    python = home / "bin" / "python"
    if Path(sys.prefix) == home:
        sys.exit(f"the peers are missing from {home}; delete it and try again")
    if not python.exists():
        venv.create(home, with_pip=True)
    requirements = HERE / "requirements.txt"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", requirements], check=True)
    os.execv(python, [str(python), *sys.argv])


def main() -> int:
    options = arguments()
    enter_environment()
    if options.hyloom is None:
        subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    # Idle threads of a linear algebra library would count against a peer's CPU time.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

    # These need the peers, which have only now been installed.
    import tables
    from binary import Hyloom

    hyloom = Hyloom(options.hyloom or ROOT / "target" / "release" / "hyloom", options.verbose)
    return 0 if tables.run(hyloom, options.job or JOBS, options.model, options.repeats) else 1


if __name__ == "__main__":
    sys.exit(main())
