"""rebop's function API, through the small crate beside this package."""

import functools
import subprocess
from pathlib import Path

from answers import ROWS, Timing, estimates
from nets import Net, Reaction
from places import HERE, SCRATCH

VERSION = "0.10.0"


@functools.cache
def program() -> Path:
    build = ["cargo", "build", "--quiet", "--release", "--locked", "--target-dir", str(SCRATCH)]
    subprocess.run(build, cwd=HERE / "rebop", check=True)
    return SCRATCH / "release" / "rebop-peer"


def line(reaction: Reaction) -> str:
    words = [repr(reaction.constant)]
    for place in reaction.inputs | reaction.outputs:
        taken = reaction.inputs.get(place, 0)
        words.append(f"{place}:{taken}:{reaction.outputs.get(place, 0) - taken}")
    return " ".join(words)


def exact(net: Net, runs: int, storage: str) -> Timing:
    """`storage` is "dense" or "sparse"."""
    initial = " ".join(str(round(count)) for count in net.initial)
    text = "\n".join([initial, *map(line, net.reactions())])
    command = [str(it) for it in (program(), storage, runs, net.until, ROWS)]
    done = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True)
    (seconds, events), *finals = (list(map(float, it.split())) for it in done.stdout.splitlines())
    return Timing(seconds, events, estimates(net.names, finals))
