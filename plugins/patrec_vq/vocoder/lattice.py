"""The classic vocoder: PARCOR analysis, and a lattice filter driven by pulses or noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from patrec.arrays import Floats
from patrec.audio import autocorrelate, levinson
from patrec.kernels import kernel
from patrec_vq.vocoder.timing import HOP, MARGIN, Span

_EMPHASIS = 0.9
_MAX_PARCOR = 0.999
_WINDOW = np.hamming(200) / np.linalg.norm(np.hamming(200))


def measure_parcor(span: Span, order: int) -> tuple[Floats, Floats]:
    """(hops, order) PARCOR coefficients and (hops,) RMS levels, of the speech with its treble raised."""
    emphasized = span.speech[1:] - _EMPHASIS * span.speech[:-1]
    frames = sliding_window_view(emphasized, len(_WINDOW))[MARGIN + HOP - len(_WINDOW) // 2 - 1 :: HOP]
    r = autocorrelate(frames[: span.n_hops] * _WINDOW, order)
    levels = np.sqrt(r[:, 0])
    r[:, 0] = r[:, 0] * (1 + 1e-4) + 1e-12  # a faint white noise, which keeps pure tones in bounds
    return levinson(r).parcor.astype(np.float32), levels


class LatticeSynthesizer:
    """Speaks one stream, a hop of samples for each set of parameters."""

    def __init__(self, order: int) -> None:
        self._last = np.zeros((1, order + 1))
        self._memory = np.zeros(order + 1)
        self._phase = self._output = 0.0
        self._rng = np.random.default_rng(0)

    def push(self, parcor: Floats, levels: Floats, periods: Floats) -> Floats:
        """(hops * 80,) samples. A period of 0 asks for noise."""
        rows = np.column_stack([np.clip(parcor, -_MAX_PARCOR, _MAX_PARCOR), levels])
        rows = np.concatenate([self._last, rows])
        samples = self._rng.standard_normal((len(periods), HOP))
        self._phase = _place_pulses(samples, periods, self._phase)
        self._output = _run_lattice(samples, rows, self._memory, self._output)
        self._last = rows[-1:]
        return samples.ravel().astype(np.float32)


@kernel(allocates=False)
def _place_pulses(excitation: Floats, periods: Floats, phase: float) -> float:
    """Replace the noise in voiced hops by pulses of unit power and zero mean."""
    for t in range(len(periods)):
        if periods[t] > 0:
            for i in range(HOP):
                phase += 1 / periods[t]
                excitation[t, i] = np.sqrt(periods[t]) * (int(phase) - 1 / periods[t])
                phase -= int(phase)
    return phase


@kernel(allocates=False)
def _run_lattice(samples: Floats, rows: Floats, memory: Floats, output: float) -> float:
    """Filter in place, gliding from row to row of coefficients and level.

    Each section of a normalised lattice is a rotation. So the filter is stable however fast it
    changes, and its output has the power of its input.
    """
    order = len(memory) - 1
    for t in range(len(samples)):
        for i in range(HOP):
            share = i / HOP
            forward = samples[t, i]
            for m in range(order - 1, -1, -1):
                sine = rows[t, m] + share * (rows[t + 1, m] - rows[t, m])
                cosine = np.sqrt(1 - sine * sine)
                memory[m + 1] = cosine * memory[m] - sine * forward
                forward = cosine * forward + sine * memory[m]
            memory[0] = forward
            level = rows[t, order] + share * (rows[t + 1, order] - rows[t, order])
            samples[t, i] = output = level * forward + _EMPHASIS * output
    return output
