"""Test a robust PCA solver: data with its ground truth, and a conformance suite.

The Hypothesis strategies are in `rpca_ref.testing.strategies`; nothing else needs Hypothesis.
"""

from .conformance import assert_conforms, replay, verify
from .problems.cases import VARIANTS, Case
from .problems.paper_data import Sample, block_sparse, haystack, mixture, orthogonal_complement
from .report import Failure, Report

__all__ = [
    "VARIANTS",
    "Case",
    "Failure",
    "Report",
    "Sample",
    "assert_conforms",
    "block_sparse",
    "haystack",
    "mixture",
    "orthogonal_complement",
    "replay",
    "verify",
]
