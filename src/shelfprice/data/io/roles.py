"""The usual headers of each role. Where a table has several, the earliest listed wins."""

import re
import unicodedata
from functools import lru_cache

_SPELLINGS = {
    "date": """week_end_date week_ending_date week_ending week_end week_start_date week_start
        week_starting week_beginning week_commencing week_date sales_date sale_date invoice_date
        transaction_date order_date business_date calendar_date period_end period_start datetime
        timestamp transaction_timestamp datum fecha ds year_week year_month month_year day week
        week_number week_no week_num week_id iso_week fiscal_week wk period month fiscal_month
        fiscal_period week_of_month periods created_at purchase_date""",
    "year": "fiscal_year iso_year yr fy",
    "item": """item_id sku sku_id upc ean gtin barcode item_number item_no item_nbr item_num
        item_code sku_code upc_code product_id product_code product_number product_no stock_code
        article article_id article_number article_no artikel plu asin item_sku variant_sku
        product_variant_sku product item_name product_name product_title""",
    "units": """qty quantity units_sold unit_sales qty_sold quantity_sold sales_units sales_qty
        sales_quantity sold_units bottles_sold items_sold sales_volume volume sold move menge
        item_quantity net_quantity net_items_sold units_ordered quantity_ordered""",
    "price": """unit_price selling_price sell_price sale_price sales_price shelf_price actual_price
        price_per_unit price_each avg_price average_price net_price retail_price preis prix
        precio price_paid avg_unit_price promo_price offer_price special_price discounted_price""",
    "revenue": """spend sales_value sales_amount sales_revenue net_sales dollar_sales sale_dollars
        sales_dollars total_sales turnover line_total total_price umsatz sales amount gross_sales
        item_total ordered_product_sales""",
    "zone": """price_zone zone_id store store_id store_num store_number store_no store_nbr
        store_code shop shop_id branch branch_id outlet outlet_id location location_id site site_id
        filiale store_name region""",
    "channel": "sales_channel channel_name",
    "category": "product_category item_category category_name product_category_name category_id",
    "cost": "unit_cost cost_price cost_per_unit item_cost purchase_price wholesale_price",
    "regular_price": "base_price reg_price normal_price list_price full_price",
    "stockout": "out_of_stock oos sold_out is_stockout stockout_flag",
    "in_stock": "is_in_stock",
    "size": "product_size pack_size package_size item_size unit_size",
    "invoice": """invoice_no invoice_number invoice_id invoice_item_number transaction_id order_id
        order_number order_no receipt receipt_id receipt_no basket_id""",
    "feature": "featured feature_flag",
    "display": "on_display display_flag",
    "promo": "promotion on_promo on_promotion promo_flag is_promo",
    "deal": "on_deal deal_flag",
    "tested": "is_tested price_tested",
    "cpi": "consumer_price_index inflation_index",
    "stock": """stock_on_hand on_hand units_on_hand qty_on_hand quantity_on_hand on_hand_qty soh
        inventory inventory_units stock_units stock_qty stock_level closing_stock ending_inventory
        opening_stock beginning_inventory""",
}
# Roles that only a sales table has. Their columns may serve as attributes or drivers as well.
_SALES_SPELLINGS = {
    "paid": "",
    "bundle": "bundle_size bundle_qty multibuy_qty price_multiple",
    "discount": "discounts discount_amount line_discount total_discount",
    "unit_discount": "discount_per_unit",
    "discount_percent": "discount_pct discount_rate percent_off",
    "total_cost": "cogs cost_of_goods cost_of_goods_sold cost_of_sales line_cost extended_cost",
    "profit": "gross_profit total_profit line_profit gross_margin margin",
    "unit_profit": "profit_per_unit unit_margin",
    "margin_percent": "margin_pct gross_margin_pct gross_margin_percent profit_margin",
    "item_name": "",
    "variant": "variation variant_title variant_name product_variation product_variant_title",
    "status": "order_status financial_status item_status line_status transaction_status",
    "cancelled": """canceled is_cancelled is_canceled void voided is_void is_voided cancelled_at
        canceled_at""",
    "valid": "",
    "currency": "currency_code order_currency ccy",
}
KNOWN_DRIVERS = ("feature", "display", "promo", "deal")


@lru_cache(maxsize=4096)
def snake(header: str) -> str:
    """'Pack Size', 'PackSize' and 'PACK_SIZE' are all pack_size."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID$)", "_", unicodedata.normalize("NFKC", header))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower())) or header


@lru_cache(maxsize=4096)
def squash(header: str) -> str:
    """A header without case, spaces or punctuation, for matching."""
    return snake(header).replace("_", "")


@lru_cache(maxsize=4096)
def without_unit(header: str) -> str:
    """'Price (EUR)' and 'price_usd' are both price."""
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", header)
    return squash(re.sub(r"(?i)[ _](usd|eur|gbp|cad|aud|chf)$", "", bare))


ROLES = {role: [squash(w) for w in (role, *words.split())] for role, words in _SPELLINGS.items()}
SALES_ROLES = ROLES | {
    role: [squash(w) for w in (role, *words.split())] for role, words in _SALES_SPELLINGS.items()
}
NAMED_ONLY = frozenset(role for role, words in _SALES_SPELLINGS.items() if not words)
KNOWN_HEADERS = frozenset(word for words in ROLES.values() for word in words)

# These are known only once the period's sales are.
_OUTCOMES = "visits hhs households baskets transactions customers orders profit"
OUTCOMES = frozenset([*_OUTCOMES.split(), *ROLES["units"], *ROLES["revenue"]])
