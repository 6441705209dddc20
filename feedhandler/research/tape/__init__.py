"""Tape reading: who bought and sold, at what prices, and which side was the aggressor."""
