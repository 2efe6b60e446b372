"""Many inputs at once: pairing them with their labels, and going on past the ones that cannot be used."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
import numpy as np

from patrec.arrays import Array
from patrec.errors import InputError, skip_input
from patrec.parallel import map_inputs
from patrec.progress import track

T = TypeVar("T")
R = TypeVar("R")


def is_missing(value: object) -> bool:
    """Whether it is None, NaN or pandas' `NA`, as an empty cell of a table becomes."""
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>"))


def one_each(values: Iterable[T], noun: str, count: int, per: str = "recordings") -> list[T]:
    """The values as a list, or `InputError` unless each of `count` inputs has one.

    noun, per: what messages call the values and the inputs, in the plural.
    """
    values = list(values)
    if len(values) != count:
        raise InputError(f"there are {count} {per} but {len(values)} {noun}")
    for number, value in enumerate(values):
        if is_missing(value):
            raise InputError(f"the {noun} must have none missing, but number {number} is {value}")
    return values


def class_labels(y: Any, count: int) -> Array:
    """(count,) the labels of so many clips, in an array that a model file can hold."""
    from sklearn.utils.validation import column_or_1d

    # As objects, since NumPy would turn a NaN among words into the word "nan".
    given = one_each(column_or_1d(np.asarray(y, object)).tolist(), "labels", count, "clips")
    if not given:
        raise InputError("there are no clips to learn from")
    labels = np.array(given)
    is_text = all(isinstance(label, str) for label in given)
    if not is_text and (labels.dtype.kind not in "iubf" or (labels % 1 != 0).any()):
        raise InputError("the labels must be all text or all whole numbers")
    return labels


def map_usable(
    work: Callable[[T], R], inputs: Sequence[T], description: str, noun: str = "recordings"
) -> Iterator[R]:
    """The result of `work` on each input, in order, from the workers of `patrec.parallel.workers`.

    An `InputError` is reported with `skip_input`, and the work goes on; having no result at all is one too.

    description: of the progress bar.
    """

    def attempt(one: T) -> list[R]:
        try:
            return [work(one)]
        except InputError as error:
            skip_input(error)
            return []

    results: Iterable[Iterable[R]] = map(attempt, inputs)
    if len(inputs) > 1 and joblib.effective_n_jobs(None) > 1:
        results = (outcome.replay() for outcome in map_inputs(attempt, inputs))
    has_any = False
    for some in track(results, description, len(inputs)):
        for result in some:
            has_any = True
            yield result
    if not has_any:
        raise InputError(f"none of the {len(inputs):,} {noun} can be used")
