"""Measure speed and memory as ratios in one run, and write docs/performance.md."""
