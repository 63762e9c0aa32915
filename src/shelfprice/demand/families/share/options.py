"""The settings of the `share` model."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from shelfprice.demand.base import FitOptions
from shelfprice.demand.families.share.response import AttractionFunction


class ShareOptions(FitOptions):
    attraction: AttractionFunction = "mnl"
    # What competes in a zone: all of a category's rows, or each item's channels. Unset, it is the
    # channels where an item has several and there are no nests.
    compete: Literal["items", "channels"] | None = None
    # item, channel, an attribute, or none. With auto, brands are nests where the sales show it.
    nests: str = "auto"
    market_share: float | None = Field(default=None, gt=0, lt=1)  # The part that usually buys.
    market_size: float | str | None = None  # Units a period in each zone, or a column of them.
    ridge: float = Field(default=0.0, ge=0)
    lasso: float = Field(default=0.0, ge=0)

    @property
    def named_nests(self) -> str | None:
        return None if self.nests.lower() in ("auto", "none", "") else self.nests

    @field_validator("market_size", mode="before")
    @classmethod
    def _number_or_column(cls, value: object) -> object:
        try:
            size = float(str(value))
        except ValueError:
            return value
        if not 0 < size < float("inf"):
            raise ValueError("give a number of units above zero, or the name of a column")
        return size

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.market_share is not None and self.market_size is not None:
            raise ValueError("market_share and market_size say the same thing. Give one of them.")
        if self.compete == "channels" and self.named_nests not in (None, "item"):
            raise ValueError("nests across items need compete = items. Change one of the two.")
        return self
