"""What a session's Logon says."""

from functools import cache
from importlib.metadata import version

from books.units import SECOND
from feedhandler.config import Session
from feedhandler.trading import codes
from feedhandler.trading.fix.tags import Tag as OrderTag
from recovery.fix.codec import Field
from recovery.fix.session import Terms
from recovery.fix.tags import Tag

ANSWER_WAIT = 5 * SECOND
_MESSAGE_BYTES = 16 << 20  # of one message, and of all that is held behind a gap


def secret(password: str) -> list[Field]:
    """B3 takes a password as raw data, and not in FIX's own field (§3.5)."""
    raw = password.encode()
    return [(Tag.RAW_DATA_LENGTH, len(raw)), (Tag.RAW_DATA, raw)] if raw else []


def terms_of(session: Session, password: str, new_password: str, secrets: tuple[str, ...]) -> Terms:
    logon = [*secret(password), (Tag.TEXT, _program())]
    if new_password:
        logon.append((Tag.NEW_PASSWORD, new_password))
    if (session.protocol, session.role) == ("fix", "orders"):
        logon += [
            (OrderTag.CANCEL_ON_DISCONNECT_TYPE, codes.CANCELS[session.cancel_on_disconnect]),
            (OrderTag.COD_TIMEOUT_WINDOW, round(session.cancel_window * 1000)),
        ]
    return Terms(
        sender_comp_id=session.sender_comp_id,
        target_comp_id=session.target_comp_id,
        heartbeat_seconds=round(session.keep_alive),
        timeout=ANSWER_WAIT,
        message_bytes=_MESSAGE_BYTES,
        logon=tuple(logon),
        secrets=secrets,
    )


@cache
def _program() -> str:
    return f"feedhandler {version('b3-feedhandler')}"
