"""Which column of a sales table plays which role."""

from dataclasses import dataclass

from shelfprice.data.exports.costs import PROFITS
from shelfprice.data.exports.discounts import MEANINGS
from shelfprice.data.exports.guessing import require_roles
from shelfprice.data.io import numbers
from shelfprice.data.io.roles import KNOWN_DRIVERS, OUTCOMES, ROLES, SALES_ROLES, snake, squash
from shelfprice.data.io.tables import Table
from shelfprice.data.sales import EVIDENCE, STOCK
from shelfprice.errors import InputError, suggest

# Names that the sales frame and the shelf keep for themselves.
RESERVED = frozenset(
    [*ROLES, "row", "current_price", "lowest_seen", "highest_seen", "active", "series"]
) - {*EVIDENCE}
_COSTS = ("total_cost", *PROFITS)  # Each gives the cost where there is none.


@dataclass(frozen=True)
class ColumnRoles:
    """The header that plays each role."""

    headers: dict[str, str]  # Role, driver or competitor -> header.
    drivers: tuple[str, ...]
    competitors: tuple[str, ...]
    others: tuple[str, ...]  # Headers without a role: attributes, or ignored.

    @property
    def evidence(self) -> tuple[str, ...]:
        return tuple(name for name in EVIDENCE if name in self.headers and name not in self.drivers)

    @property
    def has_list_prices(self) -> bool:
        """Whether the price column is before discounts, and no regular price is given."""
        discounted = any(
            role in self.headers for role in ("paid", *MEANINGS) if role not in self.drivers
        )
        return (
            discounted
            and "regular_price" not in self.headers
            and bool({"price", "revenue"} & {*self.headers})
        )


def assign_roles(table: Table) -> ColumnRoles:
    check_named(table)
    asked = [table.named(header, "--driver") for header in table.options.drivers]
    require_roles(table)
    headers = {role: header for role in ROLES if (header := table.find(role))}
    headers = {role: h for role, h in headers.items() if role not in EVIDENCE or h not in asked}
    competitors = competitor_columns(table)
    headers |= competitors
    drivers = [name for name in KNOWN_DRIVERS if name in headers]
    for header in asked:
        if header in (headers[name] for name in drivers):
            continue
        for role in ("date", "item", "zone", "channel", "units", "price", *competitors):
            if headers.get(role) == header:
                raise InputError(
                    f"--driver {header}: that is already the {role} column of {table.name}. "
                    "Leave the flag out."
                )
        name = snake(header) + "_driver" * (snake(header) in RESERVED)
        headers[name] = header
        drivers.append(name)
    taken = [header for role, header in headers.items() if role != STOCK or role in drivers]
    others = [header for header in table.frame.columns if header not in taken]
    costs = [role for role in _COSTS if table.find(role) and "cost" not in headers][:1]
    for role in (role for role in SALES_ROLES if role not in ROLES):
        # A discount is taken off only once its values have shown what it is.
        named = role in table.options.columns or role not in (*MEANINGS, "variant")
        if named and (role in costs or role not in _COSTS) and (header := table.find(role)):
            headers.setdefault(role, header)
    return ColumnRoles(headers, tuple(drivers), tuple(competitors), tuple(others))


def is_outcome(header: str) -> bool:
    return squash(header) in OUTCOMES


def check_named(table: Table) -> None:
    for role, header in table.options.columns.items():
        if role not in SALES_ROLES and not role.startswith("competitor"):
            raise InputError(
                f"--col {role}={header}: there is no such role. {suggest(role, SALES_ROLES)}"
            )
    table.require_named()


def competitor_columns(table: Table) -> dict[str, str]:
    """Columns named competitor_* that hold prices; a column of rivals' names is not one."""
    named = table.options.columns
    found = {role: table.find(role) for role in named if role.startswith("competitor")}
    for header in table.frame.columns:
        spoken_for = header in found.values() or squash(header) in map(
            squash, table.options.drivers
        )
        if snake(header).startswith("competitor") and not spoken_for:
            texts = numbers.bare(table.text(header, blanks=True).unique())
            if texts.str.contains(r"^[\d.,]+$").any():
                found.setdefault(snake(header), header)
    return {name: header for name, header in found.items() if header}
