"""Limits on the minimisers give a region, and the region gives lower limits: repeat."""

import math
from abc import ABC, abstractmethod

import numpy as np

from certificates.arithmetic.balls import Ball, high
from certificates.data.validation import Array

from .entries import Entries
from .region import NotProven, Region

MOST_ROUNDS = 12
PROGRESS = 0.8  # another round is made if the limits shrank to this share
ACTIVE = 100.0  # a direction is solved for unless its slack is this many times the gap's root
# A rough model of the time on one core, in cells of ball arithmetic and terms of matrix products.
SECONDS_PER_CELL, SECONDS_PER_PRODUCT = 6e-8, 7e-11
SETUP, USUAL_ROUNDS, CELLS_PER_SQUARE, PRODUCTS_PER_CUBE = 3, 5, 2, 2


class Argument(ABC):
    """One model's proof. Its limits are at first those that hold for any data."""

    entries: Entries
    gap: float  # at least a sum of terms that are not negative, for every minimiser

    def trace_beyond(self, slack: Array) -> float:
        """Bound the trace of a block whose diagonal, weighted by ``slack``, is within the gap."""
        return high(self.gap * Ball.of(slack.min()).inverse()) if len(slack) else 0.0

    @abstractmethod
    def region(self) -> Region:
        """Where every minimiser lies, given the limits."""

    @abstractmethod
    def tighten(self, region: Region) -> float:
        """Lower the limits to what the region allows, and say to what share of the old ones."""

    def last_region(self) -> Region:
        """The region once the limits stop falling."""
        region = self.region()
        for _ in range(MOST_ROUNDS):
            if not self.tighten(region) < PROGRESS:
                break
            region = self.region()
        return region


def shrinkage(new: Array, old: Array, count: int | None = None) -> float:
    """The geometric mean of the first ``count`` ratios."""
    return float(np.exp(np.log(new / old)[:count].mean()))


def time_left(seconds: float, n: int, p: int) -> float:
    """What remains after the check and the change of coordinates."""
    order = min(n, p)
    return _spend(seconds, SETUP * n * p, SETUP * n * p * order + order**3 * PRODUCTS_PER_CUBE)


def active_entries(slack: Array, gap: float, least: int, n: int, seconds: float) -> Entries:
    """The entries to solve for, given each direction's relative slack, if there is the time."""
    active = max(int(np.sum(~(slack > ACTIVE * math.sqrt(abs(gap))))), least, 1)
    m = active * len(slack) - active * (active - 1) // 2
    cells, products = (n + CELLS_PER_SQUARE * m) * m, (n + PRODUCTS_PER_CUBE * m) * m * m
    _spend(seconds, USUAL_ROUNDS * cells, USUAL_ROUNDS * products)
    return Entries(active, len(slack))


def _spend(seconds: float, cells: int, products: int) -> float:
    left = seconds - cells * SECONDS_PER_CELL - products * SECONDS_PER_PRODUCT
    if not left > 0:
        raise NotProven
    return left
