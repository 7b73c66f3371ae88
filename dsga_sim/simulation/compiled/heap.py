"""Binary heaps of (key, item) pairs, each in a stretch of a two-column array that starts at row `base`."""

import numpy as np

from dsga_sim.simulation.jit.kernels import inlined

_Row = np.uint64


@inlined
def push(heap: np.ndarray, base: int, size: int, key: int, item: int) -> int:
    """Add a pair, and return the new size."""
    hole = size
    while hole:
        parent = (hole - 1) >> 1
        above, below = _Row(base + parent), _Row(base + hole)
        if (key > heap[above, 0]) | ((key == heap[above, 0]) & (item > heap[above, 1])):
            break
        heap[below, 0], heap[below, 1] = heap[above, 0], heap[above, 1]
        hole = parent
    heap[_Row(base + hole), 0], heap[_Row(base + hole), 1] = key, item
    return size + 1


@inlined
def pop(heap: np.ndarray, base: int, size: int) -> int:
    """Drop the first pair, which is in row `base`, and return the new size."""
    size -= 1
    hole = 0
    while 2 * hole + 1 < size:  # sink the hole to a leaf without branching; the last pair seldom rises far from there
        left, right = _Row(base + 2 * hole + 1), _Row(base + 2 * hole + 2)
        tied = (heap[right, 0] == heap[left, 0]) & (heap[right, 1] < heap[left, 1])
        child = 2 * hole + 1 + ((heap[right, 0] < heap[left, 0]) | tied)
        above, below = _Row(base + hole), _Row(base + child)
        heap[above, 0], heap[above, 1] = heap[below, 0], heap[below, 1]
        hole = child
    if hole < size:
        push(heap, base, hole, heap[_Row(base + size), 0], heap[_Row(base + size), 1])
    return size
