"""Captures to folders of Parquet or CSV, in units of work that can run anywhere."""
