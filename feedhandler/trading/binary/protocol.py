"""Binary EntryPoint, as the desk takes it."""

from feedhandler.config import Session
from feedhandler.trading.binary.fixp import Fixp
from feedhandler.trading.binary.writer import Writer
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.protocol import Listener


def binary(session: Session, ledger: Ledger, listener: Listener) -> tuple[Writer, Fixp]:
    return Writer(session), Fixp(session, session.password(), ledger, listener)
