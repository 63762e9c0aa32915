"""From a transaction log to sales by zone and channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from shelfprice.api.options import Reading, read_options
from shelfprice.api.results import public
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.data.zoning.log import sum_log
from shelfprice.data.zoning.network import read_network
from shelfprice.data.zoning.places import read_postcodes
from shelfprice.data.zoning.placing import Placer
from shelfprice.data.zoning.result import Zoning, zoning
from shelfprice.errors import InputError, suggest
from shelfprice.report.findings import Findings, Reported
from shelfprice.report.zones import zoning_findings
from shelfprice.support.files import PathLike

_STORE_ROLES = ("store", "zone", "latitude", "longitude", "postcode")


@dataclass(frozen=True, repr=False)
class Zones(Reported, Zoning):
    """A zoned log. Give `sales` to `fit`. See `zones`, `stores`, `reconciliation`, `unplaced`."""

    def _findings(self) -> Findings:
        return zoning_findings(self)


def zones(
    log: Source,
    stores: Source,
    *,
    count: int | None = None,
    postcodes: Source | None = None,
    max_km: float | None = None,
    store_columns: Mapping[str, str] | None = None,
    seed: int = 0,
    columns: Mapping[str, str] | None = None,
    drivers: Sequence[str] = (),
    period: str = "weekly",
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layout: PathLike | None = None,
) -> Zones:
    """Sum a transaction log by period, item, zone and channel of purchase.

    Zones are those in `stores`, or `count` clusters of them. A delivery joins the zone of its
    nearest store, if that is within `max_km`. `postcodes` locates postcodes outside the US.
    The keywords from `columns` on describe the log, as they do for `read_sales`.
    """
    if max_km is not None and not max_km > 0:
        raise InputError(f"--max-km is {max_km:g}. Give a distance above zero.")
    beside = ReadOptions(encoding=encoding)
    spelt = Reading(date_format=date_format, decimal=decimal, encoding=encoding, sheet=sheet)
    options = read_options({**spelt, "layout": layout, "period": period, "columns": columns or {}})
    options = replace(options, drivers=drivers or options.drivers)
    table = _store_table(stores, replace(beside, columns=store_columns or {}))
    known = None if postcodes is None else read_postcodes(postcodes, beside)
    network = read_network(table, known, count, seed)
    summed = sum_log(log, options, Placer(network, max_km))
    return public(Zones, zoning(summed, network, table.remarks))


def _store_table(stores: Source, options: ReadOptions) -> Table:
    table = read_table(stores, options)
    for role in options.columns:
        if role not in _STORE_ROLES:
            raise InputError(f"--store-col has no role '{role}'. {suggest(role, _STORE_ROLES)}")
    table.require_named("--store-col")
    return table
