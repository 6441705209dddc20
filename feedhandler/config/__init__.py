"""The channel file: which channels exist, and the multicast groups of their streams."""

from feedhandler.config.channels import load_config
from feedhandler.config.model import BookKind, Channel, Config, Connection, Feed, Stream

__all__ = ["BookKind", "Channel", "Config", "Connection", "Feed", "Stream", "load_config"]
