"""Points on the globe, and the postcodes that stand for them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.errors import InputError
from shelfprice.support.arrays import Floats

EARTH_KM = 6371.0
POINT = ["latitude", "longitude"]
_SPELLINGS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "postcode": ("postcode", "postal_code", "zip", "zip_code", "zip5", "plz", "code_postal"),
    "country": ("country", "country_code"),
}
PLACE_ROLES = tuple(_SPELLINGS)


def place_header(table: Table, role: str, *prefixes: str) -> str | None:
    """The header of a role, such as ship_to_zip for postcode with the prefix ship_to."""
    words = [f"{prefix} {word}" for prefix in prefixes for word in _SPELLINGS[role]]
    if role not in table.options.columns:
        for header in filter(None, map(table.header, words)):
            return header
    return table.find(role, *_SPELLINGS[role])


def zone_header(table: Table) -> str | None:
    """Unlike in sales, a store column does not count as the zone here."""
    if "zone" in table.options.columns:
        return table.find("zone")
    return table.find("price_zone", "zone", "zone_id", "zone_name", "pricing_zone")


def optional_ids(table: Table, header: str | None) -> pl.Series:
    if header is None:
        return pl.repeat(None, len(table), dtype=pl.String, eager=True)
    return table.ids(header, blanks=True)


def refuse_two_zones(table: Table, header: str, rows: pl.DataFrame, key: str) -> None:
    """`rows` lines up with the table, and has a zone for each `key`."""
    in_two = rows.select(pl.col("zone").drop_nulls().n_unique().over(key) > 1).to_series()
    table.refuse(header, in_two, "is listed in two zones. Keep one")


def read_points(table: Table, *prefixes: str) -> pl.DataFrame:
    """POINT, null where it is blank, off the globe, or the 0, 0 of a failed look-up."""
    headers = [place_header(table, role, *prefixes) for role in POINT]
    if any(headers) and not all(headers):
        raise InputError(f"{table.name} has only one of latitude and longitude. Give both.")
    blank = pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    values = [table.numbers(header, blanks=True) if header else blank for header in headers]
    north, east = (pl.col(name).abs() for name in POINT)
    real = (north <= 90) & (east <= 180) & (north + east > 0)
    return pl.DataFrame(dict(zip(POINT, values, strict=True))).select(
        pl.when(real).then(name).alias(name) for name in POINT
    )


def on_globe(points: pl.DataFrame) -> Floats:
    """Kilometres in three dimensions, in which nearness is the same at every latitude."""
    north, east = np.radians(points.select(POINT).to_numpy()).T
    ring = np.cos(north)
    return EARTH_KM * np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])


@dataclass(frozen=True)
class Postcodes:
    """The latitude and longitude of each known postcode."""

    table: pl.DataFrame  # key, POINT and zone, any of which but the key may be null.
    american: bool = False

    def find(self, codes: pl.Series) -> pl.DataFrame:
        """POINT and zone for each code, null where it is unknown."""
        code, known = pl.col("code"), self.table["key"].implode()
        if self.american:
            tries = [_zip(code)]
        else:  # The whole code, or its district: SW1A of SW1A 1AA, with or without the space.
            short = _key(code).str.extract(r"^([A-Z].+)\d[A-Z\d]{2}$")
            tries = [_key(code), _key(code.str.extract(r"^([^\s-]+)")), short]
        key = pl.coalesce(pl.when(each.is_in(known)).then(each) for each in tries)
        keys = codes.to_frame("code").select(key=key)
        return keys.join(self.table, on="key", how="left", maintain_order="left").drop("key")


def _key(code: pl.Expr) -> pl.Expr:
    return code.str.to_uppercase().str.replace_all(r"[\s-]", "").str.strip_chars_start("0")


def _zip(code: pl.Expr) -> pl.Expr:
    """Five digits, from ZIP+4 or from a number that has lost its leading zeros."""
    whole = code.str.replace(r"\.0$", "").str.extract(r"^(\d{3,5})(?:[\s-]*\d{4})?$")
    return whole.str.zfill(5)


@cache
def us_postcodes() -> Postcodes:
    import zipcodes

    rows = [(each["zip_code"], each["lat"], each["long"]) for each in zipcodes.list_all()]
    table = pl.DataFrame(rows, ["key", *POINT], orient="row").with_columns(
        pl.col(POINT).cast(pl.Float64, strict=False), zone=pl.lit(None, pl.String)
    )
    located = table.filter(pl.col("latitude") != 0)  # Military codes have no place.
    return Postcodes(located.unique("key", keep="first", maintain_order=True), american=True)


def read_postcodes(source: Source, options: ReadOptions) -> Postcodes:
    """A user's table of postcodes, each with coordinates or a zone."""
    table = read_table(source, options)
    header, zones = place_header(table, "postcode"), zone_header(table)
    if header is None or not (zones or place_header(table, "latitude")):
        raise InputError(
            f"{table.name} needs a postcode column, and latitude and longitude or else zone. "
            f"{table.list_headers()}"
        )
    listed = read_points(table).select(
        _key(pl.lit(table.ids(header))).alias("key"), *POINT, zone=optional_ids(table, zones)
    )
    refuse_two_zones(table, header, listed, "key")
    # Public tables list a postcode once for each village in it.
    once = listed.group_by("key", maintain_order=True)
    return Postcodes(once.agg(pl.col(POINT).mean(), pl.col("zone").drop_nulls().first()))
