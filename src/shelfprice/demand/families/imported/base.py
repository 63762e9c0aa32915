"""What all imported models have in common."""

from typing import Self

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.common.forecast import Forecast
from shelfprice.errors import InputError
from shelfprice.support.arrays import Floats


class GivenDemand(Demand):
    """Demand with the user's own coefficients."""

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        raise InputError("An imported model cannot be fitted. Choose one that learns from sales.")


def poisson_forecast(future: Panel, mean: Floats) -> Forecast:
    """An imported table says nothing of noise, so the interval is that of counting alone."""
    mean = np.where(np.isnan(future.price), np.nan, mean)
    return Forecast(mean, mean, whole=False)
