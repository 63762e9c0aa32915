"""Libraries that only an extra installs."""

from importlib import import_module
from typing import Any

from shelfprice.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the extra '{extra}'. In the shelfprice folder, run: "
            f'pip install ".[{extra}]" (or install "shelfprice[{extra}] @ git+URL").'
        ) from None
