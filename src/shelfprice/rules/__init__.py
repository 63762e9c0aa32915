"""Business rules as Python objects. Each class is the `kind` of the same name in a rules file."""

from shelfprice.rules.book import Rules
from shelfprice.rules.bounds import Change, Lock, Margin, Price
from shelfprice.rules.ladder import Ladder

__all__ = ["Change", "Ladder", "Lock", "Margin", "Price", "Rules"]
