"""Test data with its ground truth."""

from .cases import VARIANTS, Case
from .generators import Sample, block_sparse, haystack, mixture, orthogonal_complement

__all__ = [
    "VARIANTS",
    "Case",
    "Sample",
    "block_sparse",
    "haystack",
    "mixture",
    "orthogonal_complement",
]
