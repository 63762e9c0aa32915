"""The words and exhibits of a zoned log."""

import numpy as np
import polars as pl

from shelfprice.data.zoning.places import POINT
from shelfprice.data.zoning.result import Zoning
from shelfprice.data.zoning.status import COUNTED, LEFT_OUT, UNPLACED
from shelfprice.errors import plural
from shelfprice.report.findings import Findings
from shelfprice.support.exhibits import Chart, Exhibit, Format

_MOST_POSTCODES = 45_000
_FORMATS: dict[str, Format] = {"revenue": "money", "online_share": "percent"}


def zoning_findings(zoning: Zoning) -> Findings:
    zones, lines = zoning.zones, int(zoning.total("lines"))
    online = float((zones["revenue"] * zones["online_share"]).sum()) / float(zones["revenue"].sum())
    units = {outcome: zoning.total("units", outcome) for outcome in (COUNTED, LEFT_OUT, UNPLACED)}
    table = Exhibit(
        "zones",
        "Zones",
        "Each zone has its stores and a virtual store, which holds the online orders that ended "
        "there. The online share is of revenue.",
        zones.drop(POINT),
        formats=_FORMATS,
    )
    account = Exhibit(
        "reconciliation",
        "Every unit",
        f"Each line of the log is in one row. They add up to {plural(lines, 'line')} and "
        f"{zoning.total('units'):,.0f} units, net of returns.",
        zoning.reconciliation,
        formats=_FORMATS,
    )
    return Findings(
        "Sales by zone",
        f"{plural(lines, 'line')} became {plural(zoning.sales.height, 'row')} of sales, from "
        f"{zoning.sales['date'][0]} to {zoning.sales['date'][-1]}.",
        [
            ("Zones", f"{zones.height:,}"),
            ("Stores", f"{zones['stores'].sum():,}"),
            ("Units in sales", f"{units[COUNTED]:,.0f}"),
            ("Units unplaced", f"{units[UNPLACED]:,.0f}"),
            ("Online share", f"{online:.1%}"),
        ],
        [*_map(zoning), table, account],
        {"zones": zones.height, "lines": lines, "online_share": online}
        | {"units": {name.replace(" ", "_"): value for name, value in units.items()}},
        zoning.warnings,
        zoning.notes,
        {name: getattr(zoning, name) for name in ("sales", "zones", "stores", "unplaced")},
    )


def _map(zoning: Zoning) -> list[Exhibit]:
    stores = zoning.stores.drop_nulls()
    if stores.is_empty():
        return []
    # Longitudes run on past 180 degrees, so that a chain on the date line stays in one piece.
    middle = float(np.angle(np.exp(1j * np.radians(stores["longitude"].to_numpy())).sum(), True))
    east = (pl.col("longitude") - middle + 180) % 360 + middle - 180
    stores, zones, codes = (
        frame.drop_nulls(POINT).with_columns(east)
        for frame in (stores, zoning.zones, zoning.postcodes)
    )
    south, west = stores.select(POINT).min().row(0)
    north, far_east = stores.select(POINT).max().row(0)
    room = 0.3 * max(north - south, far_east - west, 0.5)
    codes = codes.filter(
        pl.col("latitude").is_between(south - room, north + room),
        pl.col("longitude").is_between(west - 2 * room, far_east + 2 * room),
    )
    layers = {
        "backdrop": codes.gather_every(codes.height // _MOST_POSTCODES + 1),
        "point": stores.drop("store"),
        "pie": zones.select("zone", *POINT, "revenue", "online_share"),
    }
    table = pl.concat(
        [frame.with_columns(layer=pl.lit(name)) for name, frame in layers.items()], how="diagonal"
    )
    text = "Each zone's pie has an area in proportion to its revenue. Dots are stores, by zone."
    text += " Faint dots are postcodes, in the zone that their orders join." * bool(codes.height)
    chart = Chart("map", "longitude", ("latitude",), "revenue", share="online_share", label="zone")
    table = table.with_columns(pl.col(POINT).round(3))
    return [Exhibit("stores", "Map", text, table, chart, _FORMATS, show_table=False)]
