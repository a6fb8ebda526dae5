"""What one step of each method costs on n × p data, in microseconds on one core.

Each is a fixed overhead plus counts of the step's main operations, at a price for each. The prices
are round figures set to match timings, which ``python -m benchmarks.step_costs`` takes anew and
compares. Only their ratios are used, to choose a method, and no bound depends on them.
"""


def admm_step(n: int, p: int, terms: int) -> float:
    overhead, per_cell, per_gram_entry = 100, 0.025, 0.15
    return overhead + per_cell * terms * n * p + per_gram_entry * p**2


def admm_pcp_step(n: int, p: int, is_compiled: bool) -> float:
    overhead, per_cell, per_gram_entry = 130, 0.007 if is_compiled else 0.014, 0.15
    return overhead + per_cell * n * p + per_gram_entry * p**2


def newton_pcp_step(n: int, p: int, free: float) -> float:
    """``free`` is the share of the dual's entries that ADMM's first steps leave off their limit."""
    overhead, per_eigen_flop, per_cell, per_free_pair = 3000, 0.02, 0.05, 0.1
    return overhead + per_eigen_flop * p**3 + n * (per_cell * p + per_free_pair * (free * p) ** 2)


def interior_point_step(n: int, p: int, terms: int) -> float:
    overhead, width = 1500, terms * p
    row_blocks = n * width**2 * (0.02 + 2e-4 * width)  # forming each row's block, and solving it
    schur_complement = p**4 * (0.005 + 1e-5 * n)  # forming it, and adding each row's part
    return overhead + row_blocks + schur_complement + 1e-6 * p**6  # and factoring it
