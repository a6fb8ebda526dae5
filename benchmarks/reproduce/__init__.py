"""The experiments of the four papers, run again: ``python -m benchmarks.reproduce``."""
