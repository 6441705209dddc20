"""Captures as tables, books at any moment, pictures and exports."""
