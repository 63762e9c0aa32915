"""For a front end of your own: progress, the report's words and scripts, and safe tables."""

from pathlib import Path
from typing import Any

from shelfprice import report
from shelfprice.api.markdowns import MarkdownPlan
from shelfprice.api.results import Model, Plan
from shelfprice.data.io.roles import SALES_ROLES
from shelfprice.data.io.writing import write_table
from shelfprice.planning.review.checking import PriceCheck
from shelfprice.report import views
from shelfprice.report.payload import pack as pack_table
from shelfprice.support.progress import Listener, listening

__all__ = [
    "COLUMN_ROLES",
    "REPORT_ASSETS",
    "Listener",
    "listening",
    "pack_table",
    "page_data",
    "write_table",
]

COLUMN_ROLES = tuple(SALES_ROLES)  # What `columns` may name, besides competitor_*.
REPORT_ASSETS = Path(report.__file__).with_name("static")  # The style sheet and the scripts.


def page_data(result: Model | Plan | MarkdownPlan | PriceCheck) -> dict[str, Any]:
    """What the report would say and draw of a result, in types that JSON takes."""
    if isinstance(result, Model):
        return views.model_data(result)
    if isinstance(result, MarkdownPlan):
        return views.markdown_headline(result)
    if isinstance(result, PriceCheck):
        broken = {"broken": result.warnings, "price_index": result.price_index}
        return views.totals_data(result) | broken
    return views.headline_data(result)
