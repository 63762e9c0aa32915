"""The family's settings, and the structures that they may name."""

from itertools import product

from pydantic import Field, field_validator

from shelfprice.demand.base import FitOptions
from shelfprice.errors import suggest

# The simplest come first. A trend is a level with a slope.
STRUCTURES = tuple(
    sorted(
        map("".join, product(("level", "trend"), ("", "+season"), ("", "+holidays"))),
        key=lambda name: name.count("+") + name.count("trend"),
    )
)


class BstsOptions(FitOptions):
    structures: tuple[str, ...] = Field(default=STRUCTURES, min_length=1)  # To choose among.
    clusters: int = Field(default=3, ge=1)
    chains: int = Field(default=4, ge=1)
    draws: int = Field(default=300, ge=10)  # Kept from each chain.
    inclusion: float = Field(default=0.5, gt=0, le=1)  # Of every column but the own price.
    prior_mean: float = Field(default=0.5, ge=0)  # Of an effect whose direction is known.

    @field_validator("structures")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in STRUCTURES:
                advice = suggest(name, STRUCTURES).rstrip(".")
                raise ValueError(f"there is no structure '{name}'. {advice}")
        return tuple(name for name in STRUCTURES if name in names)
