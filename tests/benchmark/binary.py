"""Running the hyloom command."""

import csv
import re
import resource
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

# A child's peak memory starts from its parent's, so a small parent must stand between.
GNU_TIME = Path("/usr/bin/time")


class Failed(Exception):
    pass


@dataclass(frozen=True)
class Outcome:
    output: str
    stats: str
    process_seconds: float
    """CPU time from start to exit, loading and printing included."""
    wall_seconds: float
    megabytes: float | None

    @property
    def rows(self) -> list[dict[str, str]]:
        return list(csv.DictReader(self.output.splitlines()))

    def stat(self, name: str) -> float:
        found = re.search(rf"^\s*{name}\W+([\d.e+-]+)", self.stats, re.MULTILINE | re.IGNORECASE)
        if found is None:
            raise Failed(f"--stats did not give {name}: {self.stats}")
        return float(found[1])

    @property
    def seconds(self) -> float:
        """CPU time in the simulation alone."""
        return self.stat("cpu.seconds")


@dataclass(frozen=True)
class Hyloom:
    path: Path
    verbose: bool

    def call(self, *arguments: object, memory: bool = False) -> Outcome:
        command = [str(self.path), *map(str, arguments)]
        if self.verbose:
            print(shlex.join(command), file=sys.stderr)
        memory = memory and sys.platform == "linux" and GNU_TIME.exists()
        prefix = [str(GNU_TIME), "--format", "%M"] if memory else []
        cpu, wall = children_seconds(), time.perf_counter()
        done = subprocess.run([*prefix, *command], capture_output=True, text=True, check=False)
        cpu, wall = children_seconds() - cpu, time.perf_counter() - wall
        if done.returncode != 0:
            raise Failed(f"{shlex.join(command)}: {done.stderr.strip()}")
        megabytes = int(done.stderr.split()[-1]) / 1024 if memory else None
        return Outcome(done.stdout, done.stderr, cpu, wall, megabytes)

    def run(self, *arguments: object, threads: int = 1, memory: bool = False) -> Outcome:
        """A seeded `simulate` or `measure`, with its statistics."""
        flags = ["--seed", 1, "--threads", threads, "--stats", "--format", "csv"]
        return self.call(*arguments, *flags, memory=memory)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
