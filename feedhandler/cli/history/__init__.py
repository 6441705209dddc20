"""Fetches past messages from the Historical Replayer into a capture."""
