"""Run every command that docs/benchmarks.md gives, one at a time, and keep the output in out/results.md.

    python benchmarks/run_all.py [WORD...]

With words, run only the commands that hold one of them.
"""

import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import harness

ROOT = Path(__file__).parent.parent


def documented_commands() -> list[str]:
    page = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    return list(
        dict.fromkeys(" ".join(found.split()) for found in re.findall(r"`python (benchmarks/[^`]+)`", page))
    )


def run(command: str) -> bool:
    """Add the command's output to the results, and say whether it worked."""
    print(f"\n## {command}", flush=True)
    start = time.monotonic()
    done = subprocess.run(
        [sys.executable, *shlex.split(command)], cwd=ROOT, stdout=subprocess.PIPE, text=True
    )
    output = (
        f"{done.stdout}\n{'Failed' if done.returncode else 'Done'} after {time.monotonic() - start:.0f} s."
    )
    print(output, flush=True)
    with (harness.OUT / "results.md").open("a", encoding="utf-8") as results:
        print(f"\n## {command}\n{output}", file=results)
    return not done.returncode


if __name__ == "__main__":
    harness.corpora()
    words = sys.argv[1:] or [""]
    chosen = [command for command in documented_commands() if any(word in command for word in words)]
    failed = [command for command in chosen if not run(command)]
    sys.exit(f"These failed: {'; '.join(failed)}" if failed else None)
