"""An offer as one number: its price, with the number of its vehicle in the last binary digits.

Ladders, rules and solvers all deal in prices. To them, offers that differ only in vehicle are rungs
of one price, as the difference is far below every tolerance. Vehicle 0 is none.
"""

import numpy as np

from shelfprice.support.arrays import Floats, Ints

DECIMALS = 6  # Of a price that has a vehicle.
MOST_VEHICLES = 8


def with_vehicle(prices: Floats, vehicle: Ints | int) -> Floats:
    rounded = np.round(prices, DECIMALS)
    return np.where(np.greater(vehicle, 0), rounded + vehicle * np.spacing(rounded), prices)


def vehicle_of(offers: Floats, regular: Floats) -> Ints:
    """Prices below the `regular` ones must be rounded, or come from `with_vehicle`."""
    rounded = np.round(offers, DECIMALS)
    steps = np.rint((offers - rounded) / np.spacing(rounded))
    return np.where((offers < regular) & (steps > 0) & (steps <= MOST_VEHICLES), steps, 0).astype(
        int
    )


def price_of(offers: Floats, regular: Floats) -> Floats:
    return np.where(vehicle_of(offers, regular) > 0, np.round(offers, DECIMALS), offers)
