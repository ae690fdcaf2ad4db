"""Runs the benchmark programs, which print lines of the form "name number", and writes Markdown tables."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
FLOQUET = str(ROOT / "build" / "floquet")
CORES = sorted(os.sched_getaffinity(0))
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

Command = tuple[int, list[str]]
Figures = dict[str, float]


def ours(script: str, *arguments: str, cores: int = 1) -> Command:
    return cores, [FLOQUET, "-j", str(cores), str(HERE / script), *arguments]


def peer(script: str, *arguments: str) -> Command:
    return 1, [sys.executable, str(HERE / script), *arguments]


def run_once(command: Command) -> Figures:
    """The figures that a program prints, with its wall time and its peak memory in MB."""
    cores, words = command
    os.sched_setaffinity(0, CORES[-cores:])
    with tempfile.TemporaryFile("w+") as log, tempfile.NamedTemporaryFile("w+") as memory:
        start = time.perf_counter()
        # GNU time is small; a child of this process would start with Python's memory.
        done = subprocess.run(
            ["/usr/bin/time", "-f", "%M", "-o", memory.name, *words],
            cwd=ROOT,
            stdout=log,
            stderr=log,
            env=os.environ | ONE_THREAD,
        )
        figures = {"seconds": time.perf_counter() - start}
        log.seek(0)
        text = log.read()
        if done.returncode != 0:
            sys.exit(f"{' '.join(words)} failed:\n{text}")
        figures["memory"] = float(memory.read()) * 1024 / 1e6
    for line in text.splitlines():
        try:
            name, number = line.split()
            figures[name] = float(number)
        except ValueError:
            continue
    return figures


def medians(repeats: int, *commands: Command) -> list[Figures]:
    """Interleaved, so that a slow spell of the machine falls on all alike."""
    rounds = [[run_once(command) for command in commands] for _ in range(repeats)]
    return [{name: statistics.median(run[name] for run in runs) for name in runs[0]} for runs in zip(*rounds)]


def row(*cells: object) -> None:
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)


def table(title: str, *header: str) -> None:
    print(f"\n## {title}\n")
    row(*header)
    row(*["---"] * len(header))


def ratio(value: float, goal: float | None = None) -> str:
    text = f"{value:.2f}×" if value < 3 else f"{value:.1f}×"
    return text if goal is None else f"{text} ({goal:g}×{'' if value >= goal else ', MISSED'})"
