"""The channel file: which channels exist, their multicast groups, and the replayers."""

from feedhandler.config.channels import load_config
from feedhandler.config.model import (
    BookKind,
    Channel,
    Config,
    Connection,
    Feed,
    Replayer,
    ReplayerKind,
    Stream,
)

__all__ = [
    "BookKind",
    "Channel",
    "Config",
    "Connection",
    "Feed",
    "Replayer",
    "ReplayerKind",
    "Stream",
    "load_config",
]
