"""Finds out what a capture holds, or whether a host can receive a feed and why not."""
