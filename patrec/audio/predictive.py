"""Front ends built on linear prediction. None of their features depends on the loudness."""

from typing import Annotated

import numpy as np
from pydantic import Field

from patrec.arrays import Floats
from patrec.audio.framing import Framing, window_weights
from patrec.audio.frontend import AudioFrontend
from patrec.audio.lpc import autocorrelate, levinson, predictor_to_cepstrum
from patrec.components import component
from patrec.errors import ConfigError

Order = Annotated[int, Field(ge=1, le=64)]


@component
class PredictiveFrontend(AudioFrontend):
    """Starts from each frame's autocorrelation."""

    order: Order = 10
    """How many earlier samples predict the next. 10 or 12 suits 8 kHz, and 16 suits 16 kHz."""

    @property
    def n_static(self) -> int:
        return self.order

    def check_rate(self, rate: int) -> None:
        length = Framing.from_seconds(rate, self.frame_length, self.frame_step).length
        if self.order >= length:
            raise ConfigError(f"order {self.order} needs frames of more than {length} samples")

    def correlations(self, frames: Floats) -> Floats:
        """(n, order + 1) autocorrelations, divided by the one at lag 0."""
        r = autocorrelate(self.taper(frames), self.order)
        window = window_weights(self.window, frames.shape[1])
        r[:, 0] += max(self.noise_floor**2 * float(window @ window), 1e-10)
        return r / r[:, :1]


@component
class Autocorrelation(PredictiveFrontend):
    """The autocorrelation at lags 1 to `order`, as a share of the frame's power."""

    def analyze(self, frames: Floats) -> Floats:
        return self.correlations(frames)[:, 1:]


@component
class Parcor(PredictiveFrontend):
    """PARCOR (reflection) coefficients, each between -1 and 1."""

    def analyze(self, frames: Floats) -> Floats:
        return levinson(self.correlations(frames)).parcor


@component
class LPCCepstrum(PredictiveFrontend):
    """The cepstrum of the predictor's spectrum; c0 is the log of the share of power that it leaves."""

    coefficients: Annotated[int, Field(ge=1, le=128)] = 6
    """How many to keep, counting c0."""

    @property
    def n_static(self) -> int:
        return self.coefficients

    def analyze(self, frames: Floats) -> Floats:
        predictor, _, residual = levinson(self.correlations(frames))
        return np.column_stack([np.log(residual), predictor_to_cepstrum(predictor, self.coefficients - 1)])
