"""Sockets and captures, read and written."""
