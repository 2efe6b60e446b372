"""What every benchmark shares. Import it first: it holds the numerical libraries to one thread."""

import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
# A peer must get the BLAS kernel that suits this CPU, whatever the shell pins.
for _variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_variable, None)

OUT = Path(__file__).parent / "out"
"""Cached inputs and scratch files; not under version control."""
OUT.mkdir(exist_ok=True)


def corpora() -> Path:
    folder = os.environ.get("PATREC_DATA")
    if not folder:
        sys.exit("Set PATREC_DATA to the folder of corpora; docs/benchmarks.md lists them.")
    return Path(folder)


def race(
    contestants: Mapping[str, Callable[[], object]],
    rounds: int = 5,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, float]:
    """Each contestant's best time in seconds. They take turns, so that all meet the same machine."""
    best = dict.fromkeys(contestants, float("inf"))
    for _ in range(rounds):
        for name, run in contestants.items():
            start = clock()
            run()
            best[name] = min(best[name], clock() - start)
    return best


def print_table(title: str, rows: Iterable[Mapping[str, object]]) -> None:
    """Print rows as Markdown, ready for the docs."""
    print(f"\n### {title}\n")
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
