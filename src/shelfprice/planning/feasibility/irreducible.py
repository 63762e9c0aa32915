"""Irreducible infeasible subsets: they conflict alone, and dropping any member mends them."""

from collections.abc import Callable
from typing import TypeVar

Member = TypeVar("Member")


def rules_to_blame(
    rules: list[str], ladders: list[str], fails: Callable[[list[str]], bool]
) -> tuple[list[str], list[str]]:
    """The rules that conflict on all the user's ladders, and the ladders that this needs."""
    blamed = _irreducible(rules, lambda kept: fails([*kept, *ladders]))
    return blamed, _irreducible(ladders, lambda kept: fails([*blamed, *kept]))


def _irreducible(members: list[str], fails: Callable[[list[str]], bool]) -> list[str]:
    """QuickXplain, then a deletion filter: a rule that widens a ladder can also mend a conflict."""
    kept = minimal_subset(members, fails)
    kept = kept if kept == members or fails(kept) else members
    while needless := next((a for a in kept if fails([b for b in kept if b != a])), None):
        kept = [each for each in kept if each != needless]
    return kept


def minimal_subset(members: list[Member], fails: Callable[[list[Member]], bool]) -> list[Member]:
    """A subset that still fails, from which no member can go (Junker's QuickXplain)."""

    def search(kept: list[Member], rest: list[Member], grown: bool) -> list[Member]:
        if not rest or (grown and fails(kept)):
            return []
        if len(rest) == 1:
            return rest
        left, right = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        from_right = search(kept + left, right, True)
        return search(kept + from_right, left, bool(from_right)) + from_right

    return search([], members, True)
