"""The inverse Hessian of L-BFGS, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

import numpy as np

from certificates.toolkit import Array


class InverseHessian:
    """Learns from the last ``memory`` moves s and changes y of the gradient; at first it is I.

    R, the triangle of the products sᵢ·yⱼ with i no later than j, is kept inverted. A new pair takes
    the place of the oldest, so no loop over the pairs is needed.
    """

    def __init__(self, size: int, memory: int = 10) -> None:
        self._moves, self._changes = np.zeros((2, memory, size))
        self._curvatures = np.zeros(memory)
        self._R_inverse = np.zeros((memory, memory))
        self._scale, self._slot = 1.0, 0

    def forget(self) -> None:
        """Start again from I."""
        self._R_inverse[:], self._scale = 0.0, 1.0

    def learn(self, move: Array, change: Array) -> bool:
        """Take in a pair, unless its curvature is not positive."""
        s, y, slot, R_inverse = move.ravel(), change.ravel(), self._slot, self._R_inverse
        if not (curvature := float(s @ y)) > 1e-100:
            return False
        self._moves[slot], self._changes[slot], self._curvatures[slot] = s, y, curvature
        R_inverse[slot] = R_inverse[:, slot] = 0.0
        R_inverse[:, slot] = R_inverse @ (self._moves @ y) / -curvature
        R_inverse[slot, slot] = 1 / curvature
        self._scale, self._slot = curvature / float(y @ y), (slot + 1) % len(R_inverse)
        return True

    def __matmul__(self, gradient: Array) -> Array:
        g = gradient.ravel()
        weights = self._R_inverse @ (self._moves @ g)
        q = self._scale * (g - weights @ self._changes)
        q += (self._curvatures * weights - self._changes @ q) @ self._R_inverse @ self._moves
        product: Array = q.reshape(gradient.shape)
        return product
