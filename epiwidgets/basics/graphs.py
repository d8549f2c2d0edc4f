"""Directed graphs on numbered nodes."""

from collections.abc import Iterable

import numpy as np
import scipy  # which loads scipy.sparse only when it is used, after the first curve
from numpy.typing import NDArray

Edges = Iterable[tuple[int, int]]


def cycle_labels(size: int, edges: Edges) -> NDArray:
    """A label that nodes share when each can reach the other, and -1 for a node that cannot return to itself."""
    graph = _matrix(size, edges)
    labels = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    return np.where((np.bincount(labels)[labels] > 1) | (graph.diagonal() > 0), labels, -1)


def leading_to(size: int, edges: Edges, goals: NDArray) -> NDArray:
    """Marks the goals, and every node from which one can be reached."""
    backwards = _matrix(
        size + 1, [*((b, a) for a, b in edges), *((size, goal) for goal in np.flatnonzero(goals).tolist())]
    )
    return np.isin(
        np.arange(size), scipy.sparse.csgraph.breadth_first_order(backwards, size, return_predecessors=False)
    )


def reached_from(size: int, edges: Edges, starts: NDArray) -> NDArray:
    """Marks the starts, and every node that can be reached from one."""
    return leading_to(size, ((b, a) for a, b in edges), starts)


def linked_labels(size: int, edges: Edges) -> NDArray:
    """A label that nodes share when edges join them, whichever way those point."""
    return scipy.sparse.csgraph.connected_components(_matrix(size, edges), connection="weak")[1]


def _matrix(size: int, edges: Edges) -> "scipy.sparse.csr_array":
    rows, columns = np.array(list(edges), int).reshape(-1, 2).T
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
