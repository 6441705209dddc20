"""What order entry raises."""

from feedhandler.support.errors import FeedHandlerError, UsageError


class Refused(UsageError):
    """A request was not sent, and never will be."""


class SessionError(FeedHandlerError):
    """The session can't go on: the logon was refused, or the journal can't be written."""
