"""The FIX services, as the desk takes them."""

from feedhandler.config import Session
from feedhandler.trading.fix.conversation import FixConversation
from feedhandler.trading.fix.trader import TraderWriter
from feedhandler.trading.fix.writer import AdminWriter, DropCopyWriter, Writer
from feedhandler.trading.fix.writing import BaseWriter
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.protocol import Listener

_WRITERS = {"orders": Writer, "drop-copy": DropCopyWriter, "admin": AdminWriter}


def fix(session: Session, ledger: Ledger, listener: Listener) -> tuple[BaseWriter, FixConversation]:
    writer = TraderWriter if session.protocol == "fix-trader" else _WRITERS[session.role]
    return writer(session), FixConversation(session, ledger, listener)
