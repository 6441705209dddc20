"""The channel file: which channels exist, their multicast groups, and the replayers."""

from feedhandler.config.channels import load_config
from feedhandler.config.model import (
    BookKind,
    Channel,
    Config,
    Connection,
    Encoding,
    Feed,
    Replayer,
    ReplayerKind,
    Stream,
)
from feedhandler.config.writer import format_config

__all__ = [
    "BookKind",
    "Channel",
    "Config",
    "Connection",
    "Encoding",
    "Feed",
    "Replayer",
    "ReplayerKind",
    "Stream",
    "format_config",
    "load_config",
]
