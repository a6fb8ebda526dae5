"""Test data with its ground truth."""

from .generators import Sample, block_sparse, haystack, mixture, orthogonal_complement

__all__ = ["Sample", "block_sparse", "haystack", "mixture", "orthogonal_complement"]
