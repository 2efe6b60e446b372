"""Run every command that docs/benchmarks.md gives, one at a time, and keep the output in out/.

    python benchmarks/run_all.py [WORD...]

With words, run only the commands that hold one of them.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import harness

ROOT = Path(__file__).parent.parent


def documented_commands() -> list[str]:
    page = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    return list(
        dict.fromkeys(" ".join(found.split()) for found in re.findall(r"`python (benchmarks/[^`]+)`", page))
    )


if __name__ == "__main__":
    harness.corpora()
    failed = []
    with (harness.OUT / "results.md").open("w", encoding="utf-8") as results:
        for command in documented_commands():
            if any(word in command for word in sys.argv[1:] or [""]):
                print(f"\n## {command}", flush=True)
                run = subprocess.run(
                    [sys.executable, *shlex.split(command)], cwd=ROOT, stdout=subprocess.PIPE, text=True
                )
                print(run.stdout, flush=True)
                print(f"\n## {command}\n{run.stdout}", file=results, flush=True)
                failed += [command] * bool(run.returncode)
    sys.exit(f"These failed: {'; '.join(failed)}" if failed else None)
