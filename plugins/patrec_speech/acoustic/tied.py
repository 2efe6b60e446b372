"""Mixtures whose Gaussians are shared between states, as in Sphinx's phonetically tied models.

Shapes use G for states, B for codebooks, N for the Gaussians of one, and F for streams of D dimensions.
"""

from dataclasses import dataclass

import numpy as np

from patrec.arrays import Floats, Integers, expect_array
from patrec.errors import InputError


@dataclass(frozen=True, eq=False)
class TiedMixtures:
    """A frame is cut into streams. In each, a state weighs its codebook's Gaussians; the streams multiply."""

    means: Floats
    """(F, B, N, D)."""
    variances: Floats
    """(F, B, N, D)."""
    codebooks: Integers
    """(G,) each state's codebook, in ascending order."""
    weight_codes: Integers
    """(F, N, G) bytes: a weight is `exp(-weight_step * code)`."""
    weight_step: float

    @property
    def n_states(self) -> int:
        return len(self.codebooks)

    @property
    def n_components(self) -> int:
        return int(np.prod(self.means.shape[:3]))

    @property
    def n_dimensions(self) -> int:
        return self.means.shape[0] * self.means.shape[3]

    def check(self) -> None:
        """Raise `InputError` unless the arrays are safe for the kernels."""
        expect_array("mixtures.means", self.means, (None,) * 4)
        expect_array("mixtures.variances", self.variances, self.means.shape)
        n_streams, n_codebooks, n_gaussians, _ = self.means.shape
        expect_array("mixtures.codebooks", self.codebooks, (None,), below=n_codebooks)
        expect_array(
            "mixtures.weight_codes", self.weight_codes, (n_streams, n_gaussians, self.n_states), below=256
        )
        if not self.weight_codes.size or not self.means.size or self.variances.min() <= 0:
            raise InputError("mixtures must have components, and their variances must be above zero")
        if (self.codebooks[1:] < self.codebooks[:-1]).any() or not 0 < self.weight_step < 1:
            raise InputError("mixtures.codebooks must ascend, and mixtures.weight_step lie between 0 and 1")
