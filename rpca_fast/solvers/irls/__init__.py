"""Iteratively reweighted least squares for REAPER and rREAPER (after Lerman et al. 2015).

With tᵢ the residuals of the last P, minimise Σ‖xᵢ − Pxᵢ‖²/2tᵢ + α tr P. The minimiser shares the
eigenvectors of C = Σ xᵢxᵢᵀ/tᵢ, and its weighted residuals are a dual point.
"""

import numpy as np

from certificates import SubspaceSolution
from rpca_fast.solvers.monitor import Monitor

from . import by_gram, by_svd, frobenius
from .spectrum import Frame


def solve(
    monitor: Monitor[SubspaceSolution], start: SubspaceSolution | None, rng: np.random.Generator
) -> SubspaceSolution:
    """Iterate on Gram matrices, which is fast, and finish by SVDs where that stalls."""
    if getattr(monitor.problem, "loss", None) == "frobenius":
        for by_qr in False, True:
            if not monitor.done and monitor.running():
                frobenius.solve(monitor, Frame(monitor, exact=by_qr))
        return monitor.finish()
    frame = Frame(monitor, exact=False)
    P = frame.projector(start)
    P = by_gram.start_on_a_sample(monitor, frame, P, rng) if start is None else P
    last = by_gram.iterate(monitor, frame, P, rng)
    if monitor.done or monitor.stop or (exact := Frame(monitor, exact=True)).rows.streamed:
        return monitor.finish(last)
    return monitor.finish(by_svd.iterate(monitor, exact, exact.projector(last())) or last)
