"""Recordings: all that a live engine was given, so that a replay gives the same events."""

from feedhandler.engine.recording.recorder import Recorder

__all__ = ["Recorder"]
