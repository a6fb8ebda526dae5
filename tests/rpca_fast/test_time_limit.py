"""The time limit of a whole fit, on a clock that moves only when a test says so."""

import time

import numpy as np
import pytest
from cases import contaminated

from certificates import NotCertifiedWarning
from rpca_fast import LLD, PCP, REAPER, LowRankWarning, lld, pcp
from rpca_fast.estimators import base
from rpca_fast.solvers.decomposition import newton_lld


@pytest.fixture
def takes_a_second(monkeypatch):
    """Make a module's function advance the clock. Returns the clock."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow_down(module, name):
        function = getattr(module, name)

        def slow(*arguments):
            now[0] += 1
            return function(*arguments)

        monkeypatch.setattr(module, name, slow)
        return now

    return slow_down


@pytest.mark.parametrize("model", [LLD, PCP, REAPER])
def test_the_time_for_centring_counts(model, takes_a_second):
    takes_a_second(base, "standardized")
    with pytest.warns(NotCertifiedWarning, match="time_limit"):
        fitted = model(2, time_limit=0.5).fit(contaminated(200, 8))
    assert (fitted.n_iter_, fitted.time_limit) == (1, 0.5)


def test_newtons_start_on_a_sample_stops_too(takes_a_second):
    now = takes_a_second(newton_lld, "_evaluate")
    with pytest.warns(NotCertifiedWarning, match="time_limit"):
        lld(contaminated(20_000, 8) * np.geomspace(1, 1e3, 8), time_limit=0.5)
    assert now == [2]  # one pass over the sample, and the one over all rows that gives bounds


def test_a_certified_answer_is_kept_when_a_larger_weight_runs_out_of_time(takes_a_second):
    takes_a_second(PCP, "_entry_weight")
    X = contaminated(200, 8)
    with pytest.warns(LowRankWarning):
        fitted = PCP(8, time_limit=0.5, center=False).fit(X)
    assert fitted.certificate_.ok
    assert fitted.solution_.problem == pcp(X).problem
