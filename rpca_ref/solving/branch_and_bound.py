"""Best-first branch and bound over the sets of q outliers, which keeps its tree as a proof."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from certificates.toolkit import LEAF, STACK_CELLS, Array, stacked_svd, unpack


class Node(NamedTuple):
    """The sets of outliers that avoid the rows of one bit mask and hold those of another."""

    inliers: int
    outliers: int


def weighted_pca(Y: Array, weights: Array, r: int) -> tuple[Array, Array, Array]:
    """For each row of ``weights``: the optimal value, the centre and the components."""
    centers = weights @ Y / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    _, s, Vt = stacked_svd(np.sqrt(weights)[:, :, None] * (Y - centers[:, None]))
    return (s[:, r:] ** 2).sum(axis=1) / 2, centers, Vt[:, :r]


class Search:
    """A node's bound is weighted PCA with weight 1 on its inliers and ``omega`` on all other rows.

    It is split on the undecided rows that its own fit suits worst, since as inliers they raise the
    bound most: one child for each of them being the first inlier, and one for all being outliers.
    """

    def __init__(self, Y: Array, r: int, q: int, omega: float, tol: float) -> None:
        self._Y, self._r, self._q, self._omega, self._tol = Y, r, q, omega, tol
        squares = np.sort((Y**2).sum(axis=1))[::-1]
        self._noise = 2.0**-51 * math.sqrt(omega * squares[:q].sum() + squares[q:].sum())
        self._everyone = (1 << len(Y)) - 1
        self._open: list[tuple[float, Node, list[int]]] = []
        self._splits: dict[Node, list[int]] = {}
        self.n_nodes = 0
        self._upper, self.best_inliers = math.inf, 0
        self._visit([Node(0, 0)])

    @property
    def finished(self) -> bool:
        """Whether every leaf is within a tenth of ``tol``, or rounding, of the best answer."""
        enough = math.sqrt(self._upper * (1 - self._tol / 10)) - self._noise
        return not self._open or math.sqrt(self._open[0][0]) >= enough

    def advance(self) -> None:
        """Split a batch of the nodes with the lowest bounds."""
        children: list[Node] = []
        while not self.finished and len(children) < min(STACK_CELLS / self._Y.size, 256):
            _, node, rows = heapq.heappop(self._open)
            self._splits[node] = rows
            children += _children(node, rows)
        self._visit(children)

    def tree(self) -> list[int]:
        """The nodes so far, in the preorder that `search_tree` reads."""
        entries: list[int] = []

        def write(node: Node) -> None:
            rows = self._splits.get(node, [])
            for row, child in zip(rows, _children(node, rows), strict=False):
                entries.append(row)
                write(child)
            entries.append(LEAF)

        write(Node(0, 0))
        return entries

    def _visit(self, nodes: list[Node]) -> None:
        """Bound each node. One that leaves a single set of outliers is a candidate answer."""
        Y, n, q = self._Y, len(self._Y), self._q
        known = [self._everyone - out if out.bit_count() == q else ins for ins, out in nodes]
        bounds, centers, V = weighted_pca(Y, np.where(unpack(known, n), 1.0, self._omega), self._r)
        residuals = Y - centers[:, None]
        residuals -= residuals @ V.mT @ V
        misfits = np.einsum("sij,sij->si", residuals, residuals)
        misfits[unpack([ins | out for ins, out in nodes], n)] = -1.0
        worst = np.argsort(-misfits, axis=1, kind="stable")[:, :q].tolist()
        self.n_nodes += len(nodes)
        for node, inliers, bound, rows in zip(nodes, known, bounds.tolist(), worst, strict=True):
            if bound >= self._upper:
                continue
            if inliers.bit_count() == n - q:
                self._upper, self.best_inliers = bound, inliers
            else:
                heapq.heappush(self._open, (bound, node, rows[: q - node.outliers.bit_count()]))


def _children(node: Node, rows: list[int]) -> list[Node]:
    children, outliers = [], node.outliers
    for row in rows:
        children.append(Node(node.inliers | 1 << row, outliers))
        outliers |= 1 << row
    return [*children, Node(node.inliers, outliers)]
