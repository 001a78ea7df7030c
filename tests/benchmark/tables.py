"""Runs the jobs, and prints what they measure as Markdown, a row as soon as it is known."""

import os
import platform
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from answers import Timing, difference
from binary import Failed, Hyloom, Outcome
from jobs import JOBS, Contest
from peers import rebop
from places import MODELS

SETTINGS = 100_000
THREADS_TARGET = 1.8
THREADS = {
    "vilar.ghpn": ["simulate", "--runs", "64"],
    "gene_dimer.ghpn": ["simulate", "--runs", "8000", "--continuous", "syn*,dim,undim,degP,degD"],
    "supply_chain.fohpn": ["measure", "--runs", "1000"],
}
# What grows, the model, the command with {} for the size, and the smaller size.
SCALING = [
    ("Places", "ring.ghpn", "simulate --set n={} --observe X[0]", 10_000),
    ("Runs", "sir.ghpn", "simulate --runs {}", 1000),
    ("Horizon", "vilar.ghpn", "simulate --until {}", 1000),
    ("Live processes", "crowd.hyflow", "measure --runs 1 --set live={}", 10_000),
    ("Places, stiff", "diffusion.ghpn", "measure --runs 1 --set n={}", 1000),
]


def run(hyloom: Hyloom, jobs: Sequence[str], model: str | None, repeats: int) -> bool:
    """Whether every run worked and every answer agreed."""

    def wanted(file: str) -> bool:
        return model in (None, file, Path(file).stem)

    contests = [
        partial(contest_row, hyloom, job, file, repeats)
        for job in jobs
        if job in JOBS
        for file in filter(wanted, JOBS[job].contests)
    ]
    threads = [partial(threads_row, hyloom, file, repeats) for file in filter(wanted, THREADS)]
    scaling = [partial(scaling_row, hyloom, it, repeats) for it in SCALING if wanted(it[1])]
    print(setting(hyloom))
    passed = table("Job | Model | Hyloom | Fastest peer | Its time | Ratio | Target", contests)
    if "settings" in jobs and wanted("valve.ghpn"):
        passed &= table("Model | Settings | Each", [partial(settings_row, hyloom, repeats)])
    if "threads" in jobs:
        passed &= table("Model | One thread | Two threads | Ratio | Target", threads)
    if "scaling" in jobs:
        heading = "Ten times the | Model | Size | Events or steps | CPU time | Peak memory"
        passed &= table(heading, scaling)
    return passed


def setting(hyloom: Hyloom) -> str:
    packages = ["python-copasi", "libroadrunner", "highspy", "simpy"]
    peers = ", ".join([*(f"{it} {version(it)}" for it in packages), f"rebop {rebop.VERSION}"])
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return (
        f"{hyloom.call('--version').output.strip()} against {peers}.\n"
        f"{processor}, {os.cpu_count()} cores, {platform.system()} {platform.machine()},"
        f" Python {platform.python_version()}. Load at the start: {os.getloadavg()[0]:.1f}."
    )


def table(heading: str, rows: Sequence[Callable[[], list[str]]]) -> bool:
    if rows:
        print(f"\n| {heading} |\n|{'---|' * (heading.count('|') + 1)}")
    passed = True
    for row in rows:
        try:
            print(f"| {' | '.join(row())} |", flush=True)
        except Failed as failure:
            print(f"FAILED: {failure}", file=sys.stderr)
            passed = False
    return passed


def contest_row(hyloom: Hyloom, job: str, file: str, repeats: int) -> list[str]:
    contest = JOBS[job].contests[file](hyloom, file)
    ours, peer, theirs = race(contest, file, repeats)
    costs = [f"{duration(it.cost)} / {contest.unit}" for it in (ours, theirs)]
    ratio = verdict(theirs.cost / ours.cost, JOBS[job].target)
    return [JOBS[job].title, f"`{Path(file).stem}`", costs[0], peer, costs[1], *ratio]


def race(contest: Contest, file: str, repeats: int) -> tuple[Timing, str, Timing]:
    """Our best time, and the fastest peer's. They take turns, so that a busy spell slows both."""
    ours = [contest.ours()]
    firsts = {peer: work() for peer, work in contest.peers.items()}
    for peer, timing in firsts.items():
        if complaint := difference(ours[0].answers, timing.answers):
            raise Failed(f"{file} differs from {peer}: {complaint}")
    # One timing cannot tell close peers apart, so all those within twice the fastest go on.
    fastest = min(it.cost for it in firsts.values())
    theirs = [(peer, it) for peer, it in firsts.items() if it.cost < 2 * fastest]
    rivals = [peer for peer, _ in theirs]
    for _ in range(repeats - 1):
        ours.append(contest.ours())
        theirs.extend((peer, contest.peers[peer]()) for peer in rivals)
    return min(ours, key=lambda it: it.cost), *min(theirs, key=lambda it: it[1].cost)


def settings_row(hyloom: Hyloom, repeats: int) -> list[str]:
    """The whole process, so that a setting's run and its row of output count too."""
    command = ["measure", MODELS / "valve.ghpn", "--vary", f"opening=1..2:{SETTINGS}"]
    seconds = min(hyloom.run(*command).process_seconds for _ in range(repeats))
    return ["`valve`", f"{SETTINGS:,}", duration(seconds / SETTINGS)]


def threads_row(hyloom: Hyloom, file: str, repeats: int) -> list[str]:
    """By the clock on the wall, so it needs two idle cores."""
    command = [*THREADS[file], MODELS / file]
    pairs = [[hyloom.run(*command, threads=count) for count in (1, 2)] for _ in range(repeats)]
    if any(one.output != two.output for one, two in pairs):
        raise Failed(f"{file} gives other digits on two threads")
    one, two = (min(it.wall_seconds for it in column) for column in zip(*pairs, strict=True))
    name = f"`{Path(file).stem}`"
    return [name, duration(one), duration(two), *verdict(one / two, THREADS_TARGET)]


def scaling_row(hyloom: Hyloom, case: tuple[str, str, str, int], repeats: int) -> list[str]:
    """Times are of the whole process, so that loading counts."""
    what, file, command, size = case

    def best(size: int) -> Outcome:
        words = command.format(size).split()
        outcomes = [hyloom.run(*words, MODELS / file, memory=True) for _ in range(repeats)]
        return min(outcomes, key=lambda it: it.process_seconds)

    small, big = best(size), best(10 * size)

    def growth(figure: Callable[[Outcome], float | None], show: Callable[[float], str]) -> str:
        before, after = figure(small), figure(big)
        return f"{show(before)} → {show(after)} ({after / before:.1f}×)" if before and after else ""

    return [
        what,
        f"`{Path(file).stem}`",
        f"{size:,} → {10 * size:,}",
        growth(lambda it: it.stat("events") + it.stat("steps"), "{:,.0f}".format),
        growth(lambda it: it.process_seconds, duration),
        growth(lambda it: it.megabytes, "{:.0f} MB".format),
    ]


def verdict(ratio: float, target: float) -> list[str]:
    return [f"**{ratio:.3g}×**", f"{target:g}×" + ("" if ratio >= target else ", missed")]


def duration(seconds: float) -> str:
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
    size, unit = next((it for it in units if seconds >= 0.9995 * it[0]), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"
