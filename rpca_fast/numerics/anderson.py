"""Anderson acceleration of a fixed-point iteration x ← g(x) (Walker and Ni 2011)."""

import numpy as np

from certificates.toolkit import Array


class Anderson:
    """Extrapolates from the last ``memory`` steps. The caller guards the result, and resets."""

    def __init__(self, memory: int = 5) -> None:
        self.memory = memory
        self._changes: Array | None = None  # differences of the residuals g(x) − x
        self._moves = np.empty(0)  # differences of g(x)
        self._gram = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        """Forget the past, as after a bad step or a change of g."""
        self._last: tuple[Array, Array] | None = None
        self._seen = 0

    def step(self, x: Array, g: Array) -> Array:
        """Return the next x, given g = g(x). A reference to ``g`` is kept: do not write to it."""
        last, flat = self._last, g.ravel()
        residual = flat - x.ravel()
        self._last = residual, flat
        if last is None:
            return g
        if self._changes is None or self._changes.shape[1] != g.size:
            self._changes, self._moves = np.empty((2, self.memory, g.size))
        slot, self._seen = self._seen % self.memory, self._seen + 1
        m = min(self._seen, self.memory)
        np.subtract(residual, last[0], out=self._changes[slot])
        np.subtract(flat, last[1], out=self._moves[slot])
        self._gram[slot, :m] = self._gram[:m, slot] = self._changes[:m] @ self._changes[slot]

        lengths = np.sqrt(np.diag(self._gram)[:m])
        if not (np.isfinite(lengths).all() and lengths.all()):
            self.reset()
            return g
        gram = self._gram[:m, :m] / lengths / lengths[:, None] + 1e-10 * np.eye(m)
        weights = np.linalg.solve(gram, self._changes[:m] @ residual / lengths) / lengths
        extrapolated: Array = (flat - weights @ self._moves[:m]).reshape(g.shape)
        return extrapolated
