"""The channel file: the channels with their multicast groups, the replayers and the sessions."""

from feedhandler.config.channels import load_config
from feedhandler.config.model import (
    BookKind,
    CancelOnDisconnect,
    Channel,
    Config,
    Connection,
    Encoding,
    Feed,
    Replayer,
    ReplayerKind,
    Session,
    Stream,
)
from feedhandler.config.writer import format_config

__all__ = [
    "BookKind",
    "CancelOnDisconnect",
    "Channel",
    "Config",
    "Connection",
    "Encoding",
    "Feed",
    "Replayer",
    "ReplayerKind",
    "Session",
    "Stream",
    "format_config",
    "load_config",
]
