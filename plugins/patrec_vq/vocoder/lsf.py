"""Line spectral frequencies, in radians and ascending, of predictors of even order.

They are the angles of the roots of `A(z) ± z^-(p+1) A(1/z)`. Any that ascend strictly inside (0, pi) give
a stable filter. Predictors have the signs of `patrec.audio.levinson`.
"""

import numpy as np

from patrec.arrays import Floats


def predictor_to_lsf(predictor: Floats) -> Floats:
    """(n, p) to (n, p). The predictors must be stable."""
    n, order = predictor.shape
    inverse = np.hstack([np.ones((n, 1)), -predictor, np.zeros((n, 1))])
    alternating = (-1.0) ** np.arange(order + 2)
    # Running sums divide out the roots that always lie at z = -1 and z = 1.
    even = alternating * np.cumsum(alternating * (inverse + inverse[:, ::-1]), axis=1)
    odd = np.cumsum(inverse - inverse[:, ::-1], axis=1)
    cosines = np.hstack([_cosines_of_roots(half[:, order // 2 :: -1]) for half in (even, odd)])
    return np.sort(np.arccos(np.clip(cosines, -1, 1)), axis=1)


def lsf_to_predictor(lsf: Floats) -> Floats:
    """(n, p) to (n, p)."""
    n, order = lsf.shape
    halves = np.zeros((2, n, order + 2))
    halves[:, :, 0], halves[0, :, 1], halves[1, :, 1] = 1, 1, -1
    for k in range(order):
        half = halves[k % 2]
        before = half.copy()
        half[:, 1:] -= 2 * np.cos(lsf[:, k, None], dtype=np.float64) * before[:, :-1]
        half[:, 2:] += before[:, :-2]
    return -halves.mean(axis=0)[:, 1:-1]


def stabilize(lsf: Floats, gap: float) -> Floats:
    """Any (n, p) values, put in order and moved at least `gap` from each other and from 0 and pi."""
    steps = gap * np.arange(1, lsf.shape[1] + 1)
    slack = np.maximum.accumulate(np.sort(lsf, axis=1) - steps, axis=1)
    return np.clip(slack, 0, np.pi - gap - steps[-1]) + steps


def _cosines_of_roots(series: Floats) -> Floats:
    """The x = cos(w) at which `s[0] / 2 + s[1] cos(w) + ... + s[m] cos(m w)` is zero, for each row of s.

    They are the eigenvalues of the matrix that multiplies Chebyshev polynomials by x.
    """
    m = series.shape[1] - 1
    times_x = 0.5 * (np.eye(m, m + 1, 1) + np.eye(m, m + 1, -1))
    times_x[0, 1] = 1
    highest = -series[:, :m] / series[:, m:]
    highest[:, 0] /= 2
    return np.linalg.eigvals(times_x[:, :m] + times_x[:, m:] * highest[:, None]).real
