"""Retail prices from a sales export: rule-abiding, provably near the best, with an honest gain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shelfprice import rules as rules
    from shelfprice import simulate as simulate
    from shelfprice.api.daily import match_prices as match_prices
    from shelfprice.api.daily import reprice as reprice
    from shelfprice.api.evaluation import evaluate as evaluate
    from shelfprice.api.importing import import_model as import_model
    from shelfprice.api.markdowns import MarkdownPlan as MarkdownPlan
    from shelfprice.api.markdowns import markdown as markdown
    from shelfprice.api.measure import design_test as design_test
    from shelfprice.api.measure import measure as measure
    from shelfprice.api.measure import propose_test as propose_test
    from shelfprice.api.models import backtest as backtest
    from shelfprice.api.models import fit as fit
    from shelfprice.api.models import load as load
    from shelfprice.api.offers import OfferPlan as OfferPlan
    from shelfprice.api.offers import promote as promote
    from shelfprice.api.orders import OrderPlan as OrderPlan
    from shelfprice.api.orders import order as order
    from shelfprice.api.plans import load_plan as load_plan
    from shelfprice.api.plans import optimize as optimize
    from shelfprice.api.results import Backtest as Backtest
    from shelfprice.api.results import Model as Model
    from shelfprice.api.results import Plan as Plan
    from shelfprice.api.sales import Inspection as Inspection
    from shelfprice.api.sales import Sales as Sales
    from shelfprice.api.sales import inspect as inspect
    from shelfprice.api.sales import read_sales as read_sales
    from shelfprice.api.store_tests import LearningTest as LearningTest
    from shelfprice.api.store_tests import Measurement as Measurement
    from shelfprice.api.store_tests import StoreTest as StoreTest
    from shelfprice.api.zones import Zones as Zones
    from shelfprice.api.zones import zones as zones
    from shelfprice.errors import Failure as Failure
    from shelfprice.errors import InputError as InputError
    from shelfprice.errors import RuleConflict as RuleConflict
    from shelfprice.errors import ShelfpriceError as ShelfpriceError
    from shelfprice.planning.result import Lift as Lift
    from shelfprice.planning.result import Totals as Totals

__version__ = "0.1.0"

# Imported on first use, so that `shelfprice --help` does not wait for NumPy and Polars.
_HOMES = {
    "Backtest": "api.results",
    "OfferPlan": "api.offers",
    "Failure": "errors",
    "InputError": "errors",
    "Inspection": "api.sales",
    "LearningTest": "api.store_tests",
    "Lift": "planning.result",
    "MarkdownPlan": "api.markdowns",
    "Measurement": "api.store_tests",
    "Model": "api.results",
    "OrderPlan": "api.orders",
    "Plan": "api.results",
    "RuleConflict": "errors",
    "Sales": "api.sales",
    "ShelfpriceError": "errors",
    "StoreTest": "api.store_tests",
    "Totals": "planning.result",
    "Zones": "api.zones",
    "backtest": "api.models",
    "design_test": "api.measure",
    "evaluate": "api.evaluation",
    "fit": "api.models",
    "import_model": "api.importing",
    "inspect": "api.sales",
    "load": "api.models",
    "load_plan": "api.plans",
    "markdown": "api.markdowns",
    "match_prices": "api.daily",
    "measure": "api.measure",
    "optimize": "api.plans",
    "order": "api.orders",
    "promote": "api.offers",
    "propose_test": "api.measure",
    "read_sales": "api.sales",
    "reprice": "api.daily",
    "zones": "api.zones",
}
_PACKAGES = ["rules", "simulate"]
__all__ = [*_HOMES, *_PACKAGES]


def _load(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"shelfprice.{name}")
    if name in _HOMES:
        return getattr(import_module(f"shelfprice.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'shelfprice' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.
    __getattr__ = _load
