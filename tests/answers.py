"""Compares printed state with an answer: keys left out are not checked, and prices are numbers."""

from decimal import Decimal

PRICES = {"price", "high", "low", "theoretical_open"}


def mismatches(got, want, path=""):
    if isinstance(want, dict) and isinstance(got, dict):
        return [
            found
            for key, value in want.items()
            for found in mismatches(got.get(key, "absent"), value, f"{path}/{key}")
        ]
    if isinstance(want, list) and isinstance(got, list):
        if len(got) != len(want):
            return [f"{path}: {len(got)} items, not {len(want)}"]
        pairs = enumerate(zip(got, want, strict=True))
        return [found for n, pair in pairs for found in mismatches(*pair, f"{path}/{n}")]
    if path.rpartition("/")[2] in PRICES and None not in (got, want):
        got, want = Decimal(got), Decimal(want)
    return [] if got == want else [f"{path}: {got!r}, not {want!r}"]
