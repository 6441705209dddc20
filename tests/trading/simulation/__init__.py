"""Seeded days of order entry with faults and crashes: ``python -m tests.trading.simulation``."""
