"""Retail prices from a sales export: rule-abiding, provably near the best, with an honest gain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shelfprice import rules as rules
    from shelfprice import simulate as simulate
    from shelfprice.api.daily import match_prices as match_prices
    from shelfprice.api.daily import reprice as reprice
    from shelfprice.api.importing import import_model as import_model
    from shelfprice.api.measure import measure as measure
    from shelfprice.api.measure import propose_test as propose_test
    from shelfprice.api.models import Model as Model
    from shelfprice.api.models import backtest as backtest
    from shelfprice.api.models import fit as fit
    from shelfprice.api.models import load as load
    from shelfprice.api.orders import order as order
    from shelfprice.api.plans import Plan as Plan
    from shelfprice.api.plans import evaluate as evaluate
    from shelfprice.api.plans import optimize as optimize
    from shelfprice.api.sales import inspect as inspect
    from shelfprice.api.sales import read_sales as read_sales
    from shelfprice.api.zones import zones as zones
    from shelfprice.errors import InputError as InputError
    from shelfprice.errors import RuleConflict as RuleConflict
    from shelfprice.errors import ShelfpriceError as ShelfpriceError

__version__ = "0.1.0"

# Imported on first use, so that `shelfprice --help` does not wait for NumPy and Polars.
_HOMES = {
    "InputError": "errors",
    "Model": "api.models",
    "Plan": "api.plans",
    "RuleConflict": "errors",
    "ShelfpriceError": "errors",
    "backtest": "api.models",
    "evaluate": "api.plans",
    "fit": "api.models",
    "import_model": "api.importing",
    "measure": "api.measure",
    "propose_test": "api.measure",
    "order": "api.orders",
    "zones": "api.zones",
    "match_prices": "api.daily",
    "reprice": "api.daily",
    "inspect": "api.sales",
    "load": "api.models",
    "optimize": "api.plans",
    "read_sales": "api.sales",
}
_PACKAGES = ["rules", "simulate"]
__all__ = [*_HOMES, *_PACKAGES]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"shelfprice.{name}")
    if name in _HOMES:
        return getattr(import_module(f"shelfprice.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'shelfprice' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
