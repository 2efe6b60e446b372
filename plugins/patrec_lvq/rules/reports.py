"""The counts of updates in a training report."""

from typing import Any

import numpy as np

from patrec import TrainingReport
from patrec.arrays import Integers


def pair_counts(counts: Integers, classes: list[str]) -> list[dict[str, Any]]:
    """A row for each pair of classes that met, from the (2, C, C) updates made and withheld."""
    labels, rivals = np.nonzero(counts.any(axis=0))
    columns = labels.tolist(), rivals.tolist(), *counts[:, labels, rivals].tolist()
    return [
        {"label": classes[label], "rival": classes[rival], "made": made, "withheld": withheld}
        for label, rival, made, withheld in zip(*columns, strict=True)
    ]


def join_reports(earlier: TrainingReport, later: TrainingReport) -> TrainingReport:
    """One report for two stretches of training."""
    pairs = {(row["label"], row["rival"]): row for row in earlier.details.get("updates", [])}
    for row in later.details.get("updates", []):
        if before := pairs.get((row["label"], row["rival"])):
            row = row | {key: row[key] + before[key] for key in ("made", "withheld")}
        pairs[row["label"], row["rival"]] = row
    details = later.details | {"updates": list(pairs.values())}
    return TrainingReport(later.objective, earlier.history + later.history, later.stopped, details=details)


def summarize(report: TrainingReport) -> dict[str, Any]:
    """The report for `patrec inspect`, with the pairs for which most was withheld."""
    updates = report.details.get("updates", [])
    held = sorted((row for row in updates if row["withheld"]), key=lambda row: -row["withheld"])
    return report.describe() | {
        "updates made": sum(row["made"] for row in updates),
        "updates withheld": sum(row["withheld"] for row in updates),
        **(
            {"most withheld": {f"{row['label']} -> {row['rival']}": row["withheld"] for row in held[:10]}}
            if held
            else {}
        ),
    }
