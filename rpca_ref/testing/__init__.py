"""Test a robust PCA solver: data with its ground truth, and a conformance suite.

The Hypothesis strategies are in `rpca_ref.testing.strategies`; nothing else needs Hypothesis.
"""

from .command import Command
from .conformance import assert_conforms, replay, verify
from .planting import PlantedCase, planted
from .problems.cases import VARIANTS, Case
from .problems.paper_data import Sample, block_sparse, haystack, mixture, orthogonal_complement
from .report import Failure, Report

__all__ = [
    "VARIANTS",
    "Case",
    "Command",
    "Failure",
    "PlantedCase",
    "Report",
    "Sample",
    "assert_conforms",
    "block_sparse",
    "haystack",
    "mixture",
    "orthogonal_complement",
    "planted",
    "replay",
    "verify",
]
