"""The errors that the package raises, split by whose fault they are."""


class FeedHandlerError(Exception):
    """The base of every error that the package raises on purpose."""


class ConfigError(FeedHandlerError):
    """A channel file, a template file or the host is not set up as it must be."""


class DataError(FeedHandlerError):
    """A capture, a message or a peer's answer is malformed."""


class UsageError(FeedHandlerError):
    """The program asked for something that can't be done, such as an unknown symbol."""
