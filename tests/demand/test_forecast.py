import numpy as np
import pytest
from scipy import stats

from shelfprice.demand.common.forecast import Forecast
from shelfprice.errors import InputError


@pytest.mark.parametrize("q", [0.1, 0.5, 0.9])
def test_quantiles_are_those_of_the_negative_binomial(q):
    mean = np.geomspace(0.01, 1e5, 60)[None]
    variance = 1.2 * mean + 0.1 * mean**2
    exact = stats.nbinom.ppf(q, mean**2 / (variance - mean), mean / variance)
    found = Forecast(mean, variance).quantile(q)
    assert (found == exact)[mean < 25].all()
    assert found == pytest.approx(exact, abs=1, rel=0.002)


def test_weighed_units_are_not_rounded_and_absent_cells_stay_absent():
    forecast = Forecast(np.array([[0.5, 0, np.nan]]), np.array([[0.25, 0, np.nan]]), whole=False)
    assert forecast.quantile(0.5)[0] == pytest.approx([0.5 * np.log(2), 0, np.nan], nan_ok=True)
    with pytest.raises(InputError, match="between 0 and 1"):
        forecast.quantile(90)
