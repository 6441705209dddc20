"""Joins sources, encodings, ``recovery`` and ``books``; records and plays back."""
