"""Hypothesis strategies that reach the awkward cases of each model."""

from collections.abc import Iterable

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "rpca_ref.testing.strategies needs Hypothesis: pip install hypothesis"
    ) from error

from .problems.cases import EDGE_TURNS, TURNS, Case, checked_variants, draw_case

__all__ = ["cases"]


def cases(
    model: str, *, variants: str | Iterable[str] = (), edges_only: bool = False
) -> st.SearchStrategy[Case]:
    """Small problems for ``model``: each `Case` has ``X``, ``parameters`` and ``problem``.

    Four in five have an answer that is not trivial. The others, or all with ``edges_only``, are
    edge cases: a single row or column; deficient rank; ties, duplicate and zero rows; badly scaled
    rows or columns; parameters at and beyond the ends of their useful range. `VARIANTS` lists the
    further forms of each model that ``variants`` can add, such as ``"missing"``.

    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(cases("lld", variants=["missing"]))
    ... def test_gamma_is_positive(case):
    ...     assert case.parameters["gamma"] > 0
    >>> test_gamma_is_positive()
    """
    return _cases(model, checked_variants(model, variants), EDGE_TURNS if edges_only else TURNS)


@st.composite
def _cases(draw: st.DrawFn, model: str, variants: tuple[str, ...], turns: range) -> Case:
    turn = draw(st.sampled_from(turns))
    return draw_case(draw(st.randoms(use_true_random=False)), model, variants, turn)
