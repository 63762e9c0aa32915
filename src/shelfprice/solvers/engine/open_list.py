"""The open nodes of a branch and bound, and the bound that they prove with those pruned."""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import Generic, TypeVar

AnyNode = TypeVar("AnyNode")


class OpenList(Generic[AnyNode]):
    """The highest bound comes first. Past `room` nodes the search goes depth first."""

    def __init__(self, room: float = math.inf) -> None:
        self._room, self._order, self.pruned = room, count(), -math.inf
        self._heap: list[tuple[float, int, AnyNode]] = []
        self._stack: list[tuple[float, int, AnyNode]] = []

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def __iter__(self) -> Iterator[AnyNode]:
        return (node for _, _, node in self._heap + self._stack)

    @property
    def best(self) -> float:
        """The highest bound of an open node."""
        return max((-entry[0] for entry in self._heap[:1] + self._stack), default=-math.inf)

    @property
    def bound(self) -> float:
        """On every choice, whether its node is open or pruned."""
        return max(self.pruned, self.best)

    def prune(self, bound: float) -> None:
        """Record the bound of choices that will not be searched."""
        self.pruned = max(self.pruned, bound)

    def push(self, bound: float, node: AnyNode) -> None:
        entry = -bound, -next(self._order), node
        if len(self._heap) < self._room:
            heapq.heappush(self._heap, entry)
        else:
            self._stack.append(entry)

    def pop(self) -> tuple[float, AnyNode]:
        below, _, node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
        return -below, node
