"""A step for LLD's multiplier W that needs no Hessian.

If all rows shared one t, then Y would be X(W + tI)⁻¹, so M = (W + tI)YᵀY(W + tI) would be XᵀX, and
W = (√M − tI)₊ would be optimal. With any t, that W stays in place only at the optimum. The step
mends a wrong scale at once, where Newton's method takes several, and it is quick while the rows'
own t are alike.
"""

import numpy as np

from certificates.toolkit import Array, Multiplier
from rpca_fast.numerics.anderson import Anderson

from .row_sample import Sample
from .thresholding import gram_spectrum

WIDEST_ACCELERATED = 400  # columns; Anderson's method holds a dozen p × p matrices


class Rescaling:
    """Takes such steps one after another, with a t that is typical of the ``sample``."""

    def __init__(self, sample: Sample) -> None:
        self._t, self._anderson = sample.typical_shift, Anderson()
        self._M: Array | None = None

    def __call__(self, W: Multiplier, gram: Array) -> Multiplier:
        """The next W, given YᵀY at the last."""
        shifted = W.dense() + self._t * np.eye(len(gram))
        M = shifted @ gram @ shifted
        if len(M) <= WIDEST_ACCELERATED:
            M = self._M = M if self._M is None else self._anderson.step(self._M, M)
        roots, vectors = gram_spectrum(M)
        rank = np.count_nonzero(roots > self._t)
        return Multiplier(roots[:rank] - self._t, vectors.T[:rank].copy(), W.floor)
