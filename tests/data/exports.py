"""Small sales tables for the readers' tests."""

from datetime import date, timedelta

import polars as pl

MONDAY = date(2024, 1, 1)


def series(prices, item="a", start=MONDAY, step=7, **columns):
    dates = [start + timedelta(step * place) for place in range(len(prices))]
    table = {"date": dates, "item": item, "units": 10.0, "price": prices}
    return pl.DataFrame(table | columns, strict=False)


def saved(folder, text, name="sales.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path
