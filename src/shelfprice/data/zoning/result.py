"""A log by zone: the sales table, the zones' totals, and what to doubt."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.io.remarks import Remarks
from shelfprice.data.sales import ONLINE
from shelfprice.data.zoning.log import LogTotals
from shelfprice.data.zoning.network import Network
from shelfprice.data.zoning.places import POINT, on_globe
from shelfprice.data.zoning.status import UNPLACED
from shelfprice.errors import plural, some


@dataclass(frozen=True)
class Zoning:
    """Sales by zone, and an account of every unit in the log."""

    sales: pl.DataFrame  # What `fit` reads.
    zones: pl.DataFrame  # zone, stores, units, revenue, online_share (of revenue), POINT.
    stores: pl.DataFrame  # store, zone, POINT.
    reconciliation: pl.DataFrame  # outcome, reason, lines, units, revenue.
    unplaced: pl.DataFrame
    postcodes: pl.DataFrame  # POINT and zone of every known postcode, for the map.
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def total(self, column: str, outcome: str | None = None) -> float:
        rows = self.reconciliation
        return float((rows.filter(pl.col("outcome") == outcome) if outcome else rows)[column].sum())


def zoning(summed: LogTotals, network: Network, of_stores: Remarks) -> Zoning:
    codes = network.postcodes.table.drop_nulls(POINT) if network.postcodes else network.located[:0]
    zones = codes["zone"].fill_null(network.nearest(codes)["zone"])
    warnings = [*_warnings(summed), *summed.remarks.warnings, *of_stores.warnings]
    return Zoning(
        sales=summed.sales,
        zones=_zone_totals(summed.sales, network),
        stores=network.stores.select("store", "zone", *POINT),
        reconciliation=summed.reconciliation,
        unplaced=summed.unplaced,
        postcodes=codes.select(*POINT, zone=zones),
        warnings=tuple(dict.fromkeys(warnings))[:20],
        notes=tuple(dict.fromkeys([*of_stores.notes, *summed.remarks.notes])),
    )


def _zone_totals(sales: pl.DataFrame, network: Network) -> pl.DataFrame:
    revenue = pl.col("units") * pl.col("price")
    sold = sales.group_by("zone").agg(
        pl.sum("units"),
        revenue=revenue.sum().round(2),
        online_share=(revenue.filter(pl.col("channel").is_in(ONLINE)).sum() / revenue.sum()),
    )
    # Averaged in three dimensions, so that a zone may straddle the date line.
    points = pl.DataFrame(on_globe(network.located), ["x", "y", "z"], orient="row")
    middle = points.with_columns(network.located["zone"]).group_by("zone").mean()
    x, y, z = middle.select("x", "y", "z").to_numpy().T
    centres = middle.select("zone").with_columns(
        latitude=np.degrees(np.arctan2(z, np.hypot(x, y))).round(4),
        longitude=np.degrees(np.arctan2(y, x)).round(4),
    )
    counts = network.stores.drop_nulls("zone").group_by("zone").len("stores")
    totals = counts.join(sold, on="zone", how="full", coalesce=True).fill_null(0)
    totals = totals.with_columns(pl.col("online_share").round(6))
    return totals.join(centres, on="zone", how="left").sort("zone")


def _warnings(summed: LogTotals) -> list[str]:
    warnings = []
    lost = summed.reconciliation.filter(pl.col("outcome") == UNPLACED)
    if lines := int(lost["lines"].sum()):
        sold = summed.reconciliation.select(pl.col("units").clip(0).sum()).item()
        listed = "them" if lines == len(summed.unplaced) else f"the first {len(summed.unplaced):,}"
        warnings.append(
            f"{plural(lines, 'line')} ({lost['units'].sum() / sold:.2%} of units) could not be "
            f"placed in a zone. unplaced.csv lists {listed}, with the reason."
        )
    if others := sorted(set(summed.sales["channel"].unique()) - {"store", *ONLINE}):
        warnings.append(
            f"Kept as channels of their own: {some(others)}. If one has the same price in all "
            "zones, list it under `online` in the rules. If it means a store, call it 'store'."
        )
    return warnings
