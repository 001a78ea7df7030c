"""What the checks against other tools share."""

import csv
import io
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def hyloom(*arguments: object) -> list[dict[str, str]]:
    """Runs the program that $HYLOOM names, and returns the rows that it prints."""
    program = os.environ.get("HYLOOM", ROOT / "target/debug/hyloom")
    command = [program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(done.stderr)
    return list(csv.DictReader(io.StringIO(done.stdout)))
