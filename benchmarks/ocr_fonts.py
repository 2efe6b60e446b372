"""The fonts of the OCR benchmarks, from Debian's packages."""

import os
import sys
from pathlib import Path

TRAINING = [
    "NotoSansCJK-Regular.ttc",
    "NotoSansCJK-Bold.ttc",
    "NotoSerifCJK-Regular.ttc",
    "NotoSerifCJK-Bold.ttc",
    "ipag.ttf",
    "ipam.ttf",
    "VL-Gothic-Regular.ttf",
    "Mplus1-Light.otf",
    "Mplus2-Medium.otf",
    "sawarabi-gothic-medium.ttf",
    "sawarabi-mincho-medium.ttf",
    "HanaMinA.ttf",
    "ume-tgo4.ttf",
    "ume-tmo3.ttf",
    "dejima-mincho-r227.ttf",
    "OradanoGSRR.ttf",
]
TEST = [
    "BIZUDGothic-Regular.ttf",
    "BIZUDMincho-Regular.ttf",
    "BIZUDPGothic-Regular.ttf",
    "BIZUDPMincho-Regular.ttf",
    "BIZUDGothic-Bold.ttf",
]


def locate(names: list[str]) -> list[Path]:
    folder = Path(os.environ.get("PATREC_FONTS", "/usr/share/fonts"))
    found = {path.name: path for path in folder.rglob("*")}
    if missing := [name for name in names if name not in found]:
        sys.exit(f"{folder} lacks {', '.join(missing)}; docs/benchmarks.md lists the packages.")
    return [found[name] for name in names]
