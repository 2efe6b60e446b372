"""Tables in files: which column is the label, which are the features, and finding them again by name."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from patrec.arrays import Array, Floats
from patrec.datasets import Table, read_table
from patrec.errors import InputError, warn
from patrec.formatting import name_some
from patrec_lvq.inputs import LARGEST_VALUE

_LABEL_NAMES = ("label", "class", "classes", "target", "category")
_ROW_NUMBER_NAMES = ("id", "index", "unnamed: 0")
_MISSING_LABELS = ("", "#N/A")


@dataclass(frozen=True)
class Layout:
    """The columns of the table that a model was trained on."""

    columns: list[str]
    features: list[str]
    label: str | None
    named: bool
    """Whether the names come from a header, and not from positions."""

    @classmethod
    def choose(cls, table: Table, label: str | None, ignore: Sequence[str]) -> Self:
        ignored = {table.index(name) for name in ignore}
        target = _guess_label(table, ignored) if label is None else table.index(label)
        for column in _row_numbers(table) - ignored - {target}:
            warn(f"{table.path}: the column {table.columns[column]!r} only numbers the rows, and is left out")
            ignored.add(column)
        features = [name for j, name in enumerate(table.columns) if j != target and j not in ignored]
        if not features:
            raise InputError(f"{table.path}: has no column of features besides the label")
        for name in features:
            if not table.is_numeric(name):
                row, cell = next(((i, cell) for i, cell in enumerate(table.column(name)) if cell), (0, ""))
                raise InputError(
                    f"{table.where(row)}, column {name!r}: {cell[:40]!r} is in a column that is not numeric;"
                    " to leave the column out, list it in the setting `ignore`"
                )
        return cls(table.columns, features, table.columns[target], table.has_header)

    def read(self, path: Path, *, labeled: bool) -> Table:
        """Another table, in which this layout's names can be looked up."""
        table = read_rows(path, self.columns if self.named else ())
        if self.named and table.has_header:
            if missing := [name for name in self.features if table.find(name) is None]:
                raise InputError(f"{path}: lacks the columns {name_some(list(map(repr, missing)))}")
            return table
        # With names on one side only, columns go by position.
        unlabeled = [name for name in self.columns if name != self.label]
        choices = [self.columns] if labeled else [self.columns, unlabeled, self.features]
        for names in choices:
            if len(names) == len(table.columns):
                return replace(table, columns=names)
        raise InputError(
            f"{path}: has {len(table.columns)} columns where {len(choices[-1])} are expected, and"
            f" {'no header' if self.named else 'the model has no names'} to match them by"
        )

    def for_table(self, path: Path, label: str | None, *, labeled: bool) -> Self:
        """For a model that was fitted on arrays: this layout with the label column that a file has."""
        table = read_rows(path, self.columns if self.named else ())
        by_name = self.named and table.has_header
        if not labeled and (by_name or len(table.columns) <= len(self.features)):
            return self
        taken = {j for name in self.features if by_name and (j := table.find(name)) is not None}
        target = _guess_label(table, taken) if label is None else table.index(label)
        name = table.columns[target] if by_name else "(label)"
        return replace(self, columns=[*self.features[:target], name, *self.features[target:]], label=name)

    def relabeled(self, label: str) -> Self:
        """This layout with another name for the label column."""
        return replace(
            self, columns=[label if name == self.label else name for name in self.columns], label=label
        )

    def features_of(self, table: Table) -> Floats:
        X = table.numbers(self.features)
        for row, column in np.argwhere(np.abs(X) > LARGEST_VALUE)[:1]:
            raise InputError(
                f"{table.where(row)}, column {self.features[column]!r}: is beyond ±{LARGEST_VALUE:g}"
            )
        return X

    def labels_of(self, table: Table) -> Array:
        assert self.label is not None
        cells = table.column(self.label)
        for row, cell in enumerate(cells):
            if cell in _MISSING_LABELS:
                raise InputError(f"{table.where(row)}, column {self.label!r}: the label is missing")
        return np.array([unicodedata.normalize("NFC", cell) for cell in cells])


def read_rows(path: Path, expected: Sequence[str] = ()) -> Table:
    table = read_table(path, expected=expected)
    if not len(table):
        raise InputError(f"{path}: has a header but no rows")
    return table


def _guess_label(table: Table, taken: set[int]) -> int:
    """The column with a name such as `label`, or else the only one that holds text, or the only one left."""
    free = [j for j in range(len(table.columns)) if j not in taken]
    texts = [j for j in free if not table.is_numeric(j)]
    named = [j for j in free if table.columns[j].lower() in _LABEL_NAMES]
    for candidates in ([j for j in named if j in texts], texts, named, free):
        if len(candidates) == 1:
            return candidates[0]
    shown = ", ".join(table.columns[j] for j in (texts or free)[-8:])
    raise InputError(
        f"{table.path}: say which column has the labels, with --set label=COLUMN (such as {shown})"
    )


def _row_numbers(table: Table) -> set[int]:
    """Columns such as the index that pandas and R write. In a sorted table they would give the class away."""
    suspects = {j for j, name in enumerate(table.columns) if name.lower() in _ROW_NUMBER_NAMES}
    if table.has_header and table.columns[0] == "1" and table.columns[1:2] != ["2"]:
        suspects.add(0)
    return {
        j
        for j in suspects
        if len(set(cells := table.column(j))) == len(table) and all(map(str.isdigit, cells))
    }
