"""A feed inside a Python program: ``connect`` and ``attach``."""
