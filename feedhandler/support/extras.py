"""Libraries that only some uses need."""

import importlib
from typing import Any

from feedhandler.support.errors import UsageError


def require(module: str) -> Any:
    """Imports a module of the ``research`` extra, or says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        package = "'dask[distributed]'" if package in ("dask", "distributed") else package
        raise UsageError(f"This needs {module} ({error}). Run: pip install {package}") from None
