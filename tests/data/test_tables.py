import gzip
import random
from datetime import date, timedelta

import polars as pl
import pytest

from shelfprice.data.io.numbers import pack_sizes
from shelfprice.data.io.options import ReadOptions
from shelfprice.data.io.tables import read_table
from shelfprice.data.io.writing import write_table
from shelfprice.errors import InputError
from tests.data.exports import MONDAY, saved


def dates(texts, header="date", **options):
    return read_table(pl.DataFrame({header: texts}), ReadOptions(**options)).dates().to_list()


@pytest.mark.parametrize("seed", range(40))
def test_any_way_of_saving_gives_the_same_values(tmp_path, seed):
    pick = random.Random(seed).choice
    separator, end = pick(",;\t|"), pick(["\n", "\r\n", "\r"])
    spelling = pick(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
    )
    money, marks = pick(["{}", "${}", "{} €", "EUR {}"]), pick([",.", ".,", " ,"])
    days = [MONDAY + timedelta(7 * week) for week in range(4)]
    prices, items = [1.5, 1234.56, 0.99, 20.0], ["012345678901", "Crème", "NA", "a,b;c"]
    case = pick([str.upper, str.title, str.lower])
    rows = [[case(header) for header in ("week end date", "sku", "unit_price")]]
    for day, item, price in zip(days, items, prices, strict=True):
        amount = f"{price:,.2f}".translate(str.maketrans(",.", marks))
        rows.append([day.strftime(spelling), item, money.format(amount)])
    pad = pick(["", separator])
    lines = [pad + separator.join(f'"{c}"' if separator in c else c for c in r) + pad for r in rows]
    lines = pick([[], ["Sales, by week", ""]]) + lines[:2] + pick([[], [""]]) + lines[2:]
    data = end.join(lines).encode(pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    (tmp_path / "x").write_bytes(pick([data, gzip.compress(data)]))
    table = read_table(tmp_path / "x")
    assert table.dates().to_list() == days
    assert table.ids("item").to_list() == items
    assert table.numbers("price").to_list() == prices


@pytest.mark.parametrize("ending", ["csv", "tsv", "csv.gz", "parquet", "xlsx"])
def test_written_tables_read_back(tmp_path, ending):
    items = ["=1+1", "'=2", "-x", "@a", "007", "{=A1}", '12" pizza']
    frame = pl.DataFrame({"item": items, "price": -1.234, "date": MONDAY})
    write_table(frame, tmp_path / f"t.{ending}")
    table = read_table(tmp_path / f"t.{ending}")
    assert pl.DataFrame([table.ids("item"), table.numbers("price"), table.dates()]).equals(frame)


def test_formulas_are_guarded_in_csv(tmp_path):
    write_table(pl.DataFrame({"=a": ["=1+1"], "b": [-1]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'=a,b\n'=1+1,-1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nitem,price\na,1\n\nb,cheap\n", r"sales.csv, row 6, column 'price': 'cheap'"),
        ('item,price\n"a\nb",1\nc,cheap\n', "row 4"),
        ("item,price\n6.93217E+12,1\n", "damaged by a spreadsheet"),
        ("item;price\na;1,234\n", "decimal="),
        ("item;price\na;1,5\nb;2,5\nc;1.25\n", "row 4.*`decimal`"),
        ("item,price\na,1,50\n", "beyond the last header"),
        ('item,price,units\n"a,1,2\nb,1,2\n', "row 2.*never closed"),
        ("item,price,price\na,1,2\n", "two columns"),
        ("item,price\na,\n", "needs a value"),
        ("item,cost\na,1\n", "columns={'price': 'HEADER'}"),
        ("item,price\n", "no rows"),
        ("", "empty"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table = read_table(saved(tmp_path, text))
        table.ids("item")
        table.numbers("price")


def test_stray_quotes_totals_and_repeated_headers(tmp_path):
    text = 'item,units,price\n12" pizza,1,2\nitem,units,price\n9" pie,1,3\nTotal,2,\n'
    assert read_table(saved(tmp_path, text)).ids("item").to_list() == ['12" pizza', '9" pie']


def test_decimal_flag_settles_a_doubt(tmp_path):
    path = saved(tmp_path, "item;price\na;1,234\n")
    found = [read_table(path, ReadOptions(decimal=mark)).numbers("price")[0] for mark in ",."]
    assert found == [1.234, 1234]


def test_percentages_and_flags(tmp_path):
    table = read_table(saved(tmp_path, "Service Level,oos\n95%,Yes\n0.9,0\n"))
    assert table.percentages("service_level").to_list() == [0.95, 0.9]
    assert table.flags("stockout").to_list() == [True, False]


def test_sheets(tmp_path):
    from xlsxwriter import Workbook

    with Workbook(tmp_path / "b.xlsx") as book:
        for name, price in (("North", 1), ("South", "?")):
            sheet = book.add_worksheet(name)
            sheet.write_row(2, 1, ["upc", "price"])
            sheet.write_row(3, 1, [6932170000001, price])
    with pytest.raises(InputError, match="`sheet`"):
        read_table(tmp_path / "b.xlsx")
    table = read_table(tmp_path / "b.xlsx", ReadOptions(sheet="south"))
    assert table.ids("item").to_list() == ["6932170000001"]
    with pytest.raises(InputError, match="row 4"):
        table.numbers("price")


def test_first_of_the_month_is_not_january():
    texts = [f"01-{month:02}-2017" for month in range(5, 10)]
    assert dates(texts) == [date(2017, month, 1) for month in range(5, 10)]
    assert dates(texts, period="daily") == [date(2017, 1, day) for day in range(5, 10)]


def test_day_or_month_first_is_asked():
    with pytest.raises(InputError, match="date_format='dmy'"):
        dates(["03/04/2024", "03/05/2024"])
    assert dates(["03/04/2024"], date_format="mdy") == [date(2024, 3, 4)]
    assert dates(["03/04/2024"], date_format="%d/%m/%Y") == [date(2024, 4, 3)]


@pytest.mark.parametrize("year", [2020, 2017])
@pytest.mark.parametrize("form", ["{}-W{:02}", "{}{:02}"])
def test_week_53_is_a_week_of_its_own(year, form):
    found = dates([form.format(*week) for week in ((year, 52), (year, 53), (year + 1, 1))])
    assert found == [date.fromisocalendar(year, 52, 1) + timedelta(7 * step) for step in range(3)]


def test_serials_months_and_year_columns():
    assert dates([45292, 45299]) == [MONDAY, date(2024, 1, 8)]
    assert dates(["2024-01", "2024-02"]) == dates(["Jan-24", "February 2024"])
    table = read_table(pl.DataFrame({"Year": [2020, 2021], "Week": [53, 1]}))
    assert table.dates().to_list() == [date(2020, 12, 28), date(2021, 1, 4)]


def test_pack_sizes_share_a_measure():
    sizes = pl.Series(["500 ML", "1,5 L", "6 x 330ml", "large", None])
    assert pack_sizes(sizes).to_list() == [500, 1500, 1980, None, None]
