"""The kinds of rule that a rules file may name."""

from shelfprice.rules.base import Rule
from shelfprice.rules.bounds import Change, Lock, Margin, Price
from shelfprice.rules.ladder import Ladder

_RULES: tuple[type[Rule], ...] = (Ladder, Price, Change, Margin, Lock)
KINDS = {rule.kind: rule for rule in _RULES}
