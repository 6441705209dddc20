"""Finds out whether a host can receive a feed, and why not."""
