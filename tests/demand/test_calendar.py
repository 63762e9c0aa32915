import numpy as np
import pytest

from shelfprice.demand.common.calendar import Calendar
from shelfprice.errors import InputError

YEAR = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]")


def test_a_moving_holiday_is_found_in_a_later_year():
    calendar = Calendar.of(YEAR, "daily", "US")
    later = YEAR + 365
    column = 2 * calendar.holidays.index("Thanksgiving Day")
    on = calendar.features(later)["holiday"][:, column] == 1
    assert list(later[on]) == [np.datetime64("2024-11-28")]


def test_less_than_a_year_teaches_no_season():
    assert set(Calendar.of(YEAR[:200], "daily", None).features(YEAR)) == {"weekday"}


def test_an_unknown_country_is_refused():
    with pytest.raises(InputError, match="country code"):
        Calendar.of(YEAR, "daily", "Atlantis")
