"""The stores, their zones, and the zone that any other place belongs to."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import ROLES
from shelfprice.data.io.tables import Table, loose_ids
from shelfprice.data.zoning import places
from shelfprice.data.zoning.places import POINT, Postcodes, on_globe, optional_ids
from shelfprice.errors import InputError, plural, some
from shelfprice.support.arrays import Floats, Ints

STORE_WORDS = [word for word in ROLES["zone"] if "zone" not in word and word != "region"]
FAR_KM = 500.0
_RESTARTS = 10


@dataclass(frozen=True)
class Network:
    """The stores, with their places and zones."""

    stores: pl.DataFrame  # store, zone, POINT. All but the store may be null.
    postcodes: Postcodes | None  # None outside the US, unless the user gave a table.

    @cached_property
    def located(self) -> pl.DataFrame:
        return self.stores.drop_nulls()

    @cached_property
    def _tree(self) -> Any:
        return _search_tree(on_globe(self.located))

    def nearest(self, points: pl.DataFrame) -> pl.DataFrame:
        """The zone of the store nearest to each point, and the km to it. Null without a point."""
        known = points["latitude"].is_not_null().to_numpy() & (self.located.height > 0)
        km, store = np.full(points.height, np.nan), np.full(points.height, self.located.height)
        if known.any():
            chord, store[known] = self._tree.query(on_globe(points.filter(known)))
            km[known] = 2 * places.EARTH_KM * np.arcsin(np.minimum(chord / 2 / places.EARTH_KM, 1))
        zones = self.located["zone"].clone().extend_constant(None, 1).gather(store)
        return pl.DataFrame({"zone": zones, "km": km}).fill_nan(None)

    def by_postcode(self, codes: pl.Series) -> pl.DataFrame:
        """Like `nearest`, unless the table of postcodes names the zone itself."""
        if self.postcodes is None:
            return pl.DataFrame(schema={"zone": pl.String, "km": pl.Float64}).clear(len(codes))
        found = self.postcodes.find(codes)
        return self.nearest(found).select(
            zone=pl.coalesce(found["zone"], "zone"), km=pl.when(found["zone"].is_null()).then("km")
        )

    def by_store(self, ids: pl.Series) -> pl.DataFrame:
        """zone, and whether the store is listed, by its id or else without case and zeros."""
        exact = dict(self.stores.select("store", "zone").rows())
        loose = self.stores.select(loose_ids(self.stores["store"]), "zone")
        alike = dict(loose.unique("store", keep="none").rows())
        found = [
            (exact[id], True) if id in exact else (alike.get(bare), bare in alike)
            for id, bare in zip(ids, loose_ids(ids), strict=True)
        ]
        return pl.DataFrame(found, {"zone": pl.String, "listed": pl.Boolean}, orient="row")


def read_network(
    table: Table, postcodes: Postcodes | None, count: int | None, seed: int
) -> Network:
    """The retailer's zones if the table has them and no `count` is asked for, else clusters."""
    stores, remarks = _read_stores(table), table.remarks
    postcodes = postcodes or _american_postcodes(stores, table)
    if postcodes is not None:
        found, lacking = postcodes.find(stores["postcode"]), stores["latitude"].null_count()
        stores = stores.with_columns(pl.col(name).fill_null(found[name]) for name in found.columns)
        placed = lacking - stores["latitude"].null_count()
        remarks.count("Placed by postcode, for lack of coordinates", placed, "store")
    stores = stores.drop("postcode")
    if count is not None or not stores["zone"].count():
        stores = _clustered(stores, table, count, seed)
    else:
        stores = _with_every_zone(stores, remarks)
    if len(lost := stores.filter(pl.col("zone").is_null())["store"]):
        remarks.warnings.append(
            f"{table.name} gives no zone, coordinates or known postcode for "
            f"{plural(len(lost), 'store')}: {some(lost)}."
        )
    network = Network(stores, postcodes)
    _warn_of_outliers(network.located, remarks)
    return network


def _read_stores(table: Table) -> pl.DataFrame:
    header = table.find("store", *STORE_WORDS, "id")
    if header is None:
        raise InputError(
            f"{table.name} has no store column. {table.list_headers()} "
            "Point to it with --store-col store=HEADER."
        )
    stores = places.read_points(table, "store").select(
        table.ids(header).alias("store"),
        optional_ids(table, places.zone_header(table)).alias("zone"),
        *POINT,
        postcode=optional_ids(table, places.place_header(table, "postcode", "store")),
    )
    places.refuse_two_zones(table, header, stores, "store")
    once = stores.group_by("store").agg(pl.all().drop_nulls().first()).sort("store")
    table.remarks.count(f"Doubled in {table.name}, so the first was used", len(stores) - len(once))
    return once


def _american_postcodes(stores: pl.DataFrame, table: Table) -> Postcodes | None:
    """Many German or French postcodes are also ZIP codes, so the stores must be in the US."""
    zips, located = places.us_postcodes(), stores.drop_nulls(POINT)
    if located.height:
        km, _ = _search_tree(on_globe(zips.table)).query(on_globe(located))
        return zips if np.median(km) < 25 else None
    known = zips.find(stores["postcode"].drop_nulls())["latitude"].is_not_null()
    if known.is_empty() or known.sum() < 0.9 * len(known):
        return None
    table.remarks.warnings.append(
        f"{table.name} has no coordinates, and its postcodes were taken to be US ZIP codes. If "
        "they are not, pass --postcodes."
    )
    return zips


def _clustered(stores: pl.DataFrame, table: Table, count: int | None, seed: int) -> pl.DataFrame:
    located = stores.drop_nulls(POINT)
    sites = located.select(POINT).n_unique() if located.height else 0
    if not sites:
        raise InputError(
            f"{table.name} does not say where the stores are. Add latitude and longitude, a US "
            "ZIP code, or a zone; or give other postcodes with --postcodes."
        )
    count = round(sites**0.5) if count is None else count
    if not 1 <= count <= sites:
        raise InputError(f"--count is {count}. Give 1 to {sites:,}, the number of store sites.")
    named = located.select("store", *POINT, cluster=_k_means(on_globe(located), count, seed))
    from_west = pl.struct(pl.col("longitude").mean().over("cluster"), "cluster").rank("dense")
    named = named.select("store", zone="Z" + from_west.cast(pl.String).str.zfill(len(str(count))))
    table.remarks.notes.append(
        f"Stores were clustered by distance into {plural(named['zone'].n_unique(), 'zone')}. "
        "Set the number with --count."
    )
    return stores.drop("zone").join(named, on="store", how="left", maintain_order="left")


def _k_means(points: Floats, count: int, seed: int) -> Ints:
    """The tightest of several runs."""
    random, runs = np.random.default_rng(seed), []
    points = points - points.mean(axis=0)
    for _ in range(_RESTARTS):
        with warnings.catch_warnings(action="ignore"):  # A run with an empty cluster just loses.
            from scipy.cluster.vq import kmeans2  # Slow to import.

            centres, labels = kmeans2(points, count, iter=30, minit="++", seed=random)
        runs.append((((points - centres[labels]) ** 2).sum(), labels))
    return min(runs, key=lambda run: run[0])[1].astype(np.int64)


def _with_every_zone(stores: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    filled = stores["zone"].fill_null(Network(stores, None).nearest(stores)["zone"])
    added = filled.count() - stores["zone"].count()
    remarks.notes.append(f"Your {plural(filled.drop_nulls().n_unique(), 'zone')} were used.")
    remarks.count("Given the zone of the nearest store, for lack of one", added, "store")
    return stores.with_columns(filled)


def _warn_of_outliers(stores: pl.DataFrame, remarks: Remarks) -> None:
    if stores.height < 10:
        return
    km = _search_tree(on_globe(stores)).query(on_globe(stores), k=2)[0][:, 1]
    if len(outliers := stores["store"].filter(km > max(FAR_KM, 10 * np.quantile(km, 0.75)))):
        remarks.warnings.append(
            f"Over {FAR_KM:g} km from any other store, so check the coordinates: {some(outliers)}."
        )


def _search_tree(points: Floats) -> Any:
    from scipy.spatial import KDTree  # Slow to import.

    return KDTree(points)
