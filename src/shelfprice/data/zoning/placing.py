"""Each line's channel of purchase and zone of final delivery (Harsha, Subramanian and Ettl)."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from shelfprice.data.io.roles import snake, squash
from shelfprice.data.io.tables import Table
from shelfprice.data.sales import ONLINE
from shelfprice.data.zoning import places
from shelfprice.data.zoning.network import STORE_WORDS, Network
from shelfprice.data.zoning.places import optional_ids
from shelfprice.data.zoning.status import LineStatus

_TO = ("delivery", "ship_to", "shipping", "ship", "destination", "dest", "customer")
_FULFILMENT = """fulfillment fulfilment_type fulfillment_type fulfilment_method fulfillment_method
    delivery_method delivery_type shipping_method ship_method"""
_IN_STORE = """store stores instore brick bricks brickandmortar brickmortar bm pos shop retail
    offline physical till carry carryout takeaway takewith cashandcarry"""
_ON_LINE = "ecommerce ecom ecomm internet website webshop onlinestore digital dotcom"
_COLLECTED = ("pickup", "collect", "bopis", "bopus", "curbside", "kerbside", "tostore")
_SHIPPED = ("ship", "deliver", "home", "sfs", "courier", "post", "mail", "warehouse")
_AMERICAN = r"(?i)^(u\.?s\.?a?\.?|united states.*|840|pr|puerto rico)$"


def _fulfilment(text: str) -> str | None:
    """'collected' at a store, 'shipped' to an address, or None where the text does not say."""
    for how, words in (("collected", _COLLECTED), ("shipped", _SHIPPED)):
        if any(word in squash(text) for word in words):
            return how
    return "collected" if squash(text) in _IN_STORE.split() else None


def _channel(text: str) -> str:
    """Some tills record 'BOPIS' or 'ship from store' as a channel. Both are bought online."""
    word = squash(text)
    if word in _IN_STORE.split():
        return "store"
    if word in ONLINE:
        return word
    return "online" if word in _ON_LINE.split() or _fulfilment(text) else snake(text)


def _each_once(values: pl.Series, find: Callable[[pl.Series], pl.DataFrame]) -> pl.DataFrame:
    """Look up the distinct values only. A null finds nulls."""
    distinct = values.drop_nulls().unique()
    return find(distinct).select(pl.all().gather(values.cast(pl.Enum(distinct)).to_physical()))


def _read_as(values: pl.Series, meaning: Callable[[str], str | None]) -> pl.Series:
    def find(texts: pl.Series) -> pl.DataFrame:
        return pl.DataFrame({"meaning": map(meaning, texts)}, {"meaning": pl.String})

    return _each_once(values, find)["meaning"]


@dataclass(frozen=True)
class Placer:
    """Gives each line of a log its channel and zone."""

    network: Network
    max_km: float | None

    @staticmethod
    def headers(table: Table) -> dict[str, str | None]:
        named = table.options.columns
        return {
            "channel": table.find("channel", "purchase_channel", "order_channel"),
            "store": table.find("zone" if "zone" in named else "store", *STORE_WORDS),
            "pickup_store": table.find("pickup_store", "pickup_store_id", "collection_store"),
            "fulfilment": table.find("fulfilment", *_FULFILMENT.split()),
        } | {role: places.place_header(table, role, *_TO) for role in places.PLACE_ROLES}

    def place(self, table: Table) -> pl.DataFrame:
        """channel, zone, status, km (from an address to its nearest store), store and postcode."""
        facts = self._facts(table)
        in_store, how = pl.col("channel") == "store", pl.col("fulfilment")
        address = pl.col("point_zone").is_not_null() | pl.col("postcode").is_not_null()
        unsaid = how.is_null() & (in_store | (~address & pl.col("store").is_not_null()))
        # A till sale that is shipped to no stated address is most likely near its store.
        at_store = how.eq_missing("collected") | unsaid | (in_store & ~address)
        status = _first_that_holds(
            (pl.col("channel").is_null(), LineStatus.NO_CHANNEL),
            (at_store & pl.col("store").is_null(), LineStatus.NO_STORE),
            (at_store & ~pl.col("listed"), LineStatus.UNKNOWN_STORE),
            (at_store & pl.col("store_zone").is_null(), LineStatus.LOST_STORE),
            (at_store & in_store, LineStatus.IN_STORE),
            (at_store & how.is_null(), LineStatus.TAKEN_AS_COLLECTED),
            (at_store, LineStatus.COLLECTED),
            (pl.col("km") > (self.max_km or float("inf")), LineStatus.TOO_FAR),
            (pl.col("point_zone").is_not_null(), LineStatus.BY_COORDINATES),
            (pl.col("postcode_zone").is_not_null(), LineStatus.BY_POSTCODE),
            (address, LineStatus.UNKNOWN_POSTCODE),
            (pl.lit(True), LineStatus.NO_ADDRESS),
        )
        delivered = pl.coalesce("point_zone", "postcode_zone")
        zone = pl.when(at_store).then("store_zone").otherwise(delivered)
        km = pl.when(~at_store).then("km")
        return facts.select("channel", "store", "postcode", zone=zone, status=status, km=km)

    def _facts(self, table: Table) -> pl.DataFrame:
        headers = self.headers(table)
        said = {r: optional_ids(table, h) for r, h in headers.items() if r not in places.POINT}
        store, postcode = said["pickup_store"].fill_null(said["store"]), said["postcode"]
        fulfilment = pl.coalesce(
            _read_as(said["fulfilment"], lambda text: _fulfilment_or_warning(text, table)),
            pl.when(said["pickup_store"].is_not_null()).then(pl.lit("collected")),
            _read_as(said["channel"], lambda text: _fulfilment(text) if _is_remote(text) else None),
        )
        channel = pl.lit(_read_as(said["channel"], _channel))
        if headers["channel"] is None:
            has_store = said["store"].is_not_null()
            channel = pl.when(has_store).then(pl.lit("store")).otherwise(pl.lit("online"))
        if self.network.postcodes and self.network.postcodes.american:
            postcode = postcode.set(~said["country"].str.contains(_AMERICAN).fill_null(True), None)
        stores = _each_once(store, self.network.by_store)
        points = self.network.nearest(places.read_points(table, *_TO))
        codes = _each_once(postcode, self.network.by_postcode)
        return stores.rename({"zone": "store_zone"}).with_columns(
            store=store,
            channel=channel,
            fulfilment=fulfilment,
            postcode=said["postcode"],
            point_zone=points["zone"],
            postcode_zone=codes["zone"],
            km=points["km"].fill_null(codes["km"]),
        )


def _is_remote(text: str) -> bool:
    return _channel(text) != "store"


def _fulfilment_or_warning(text: str, table: Table) -> str | None:
    if (how := _fulfilment(text)) is None:
        table.remarks.warnings.append(
            f"The fulfilment '{text[:40]}' is not understood, and was taken as blank. Write "
            "'pickup' or 'delivery'."
        )
    return how


def _first_that_holds(*cases: tuple[pl.Expr, LineStatus]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(status.literal) for holds, status in cases)
