"""What can become of a line of the log. Each line has exactly one status."""

from enum import Enum

import polars as pl

COUNTED, LEFT_OUT, UNPLACED = "in sales", "left out", "unplaced"


class LineStatus(Enum):
    """Whether a line was counted and, if not, why."""

    IN_STORE = COUNTED, "Bought in a store"
    COLLECTED = COUNTED, "Ordered, and picked up in a store"
    TAKEN_AS_COLLECTED = COUNTED, "Ordered with a store but no address, so taken as picked up"
    BY_COORDINATES = COUNTED, "Delivered, and placed by coordinates"
    BY_POSTCODE = COUNTED, "Delivered, and placed by postcode"
    RETURN = LEFT_OUT, "Returns"
    UNDONE = LEFT_OUT, "Sales that a return undid on the same day"
    PARTIAL = LEFT_OUT, "In an incomplete first or last period"
    NO_UNITS = LEFT_OUT, "No units"
    NO_ITEM = LEFT_OUT, "No item"
    NO_PRICE = LEFT_OUT, "No price above zero"
    NO_CHANNEL = UNPLACED, "No channel"
    NO_STORE = UNPLACED, "No store"
    UNKNOWN_STORE = UNPLACED, "Store not in the table of stores"
    LOST_STORE = UNPLACED, "Store without a location"
    NO_ADDRESS = UNPLACED, "No usable delivery address"
    UNKNOWN_POSTCODE = UNPLACED, "Postcode not known"
    TOO_FAR = UNPLACED, "Too far from any store"

    @property
    def literal(self) -> pl.Expr:
        return pl.lit(self.value[1], dtype=REASONS)


REASONS = pl.Enum([status.value[1] for status in LineStatus])
OUTCOME_OF = {reason: outcome for outcome, reason in (status.value for status in LineStatus)}


def ends_as(outcome: str) -> pl.Expr:
    return pl.col("status").is_in(
        [reason for reason, each in OUTCOME_OF.items() if each == outcome]
    )
