"""How long a day's journal takes to open, beside a loop that only reads and checksums its lines."""

import shutil
import sys
import time
from contextlib import closing
from datetime import date
from pathlib import Path
from zlib import crc32

from benchmarks.measure import alternate, nanoseconds, report
from feedhandler.simulator import default_config
from feedhandler.trading.binary.protocol import binary
from feedhandler.trading.desk import Desk
from feedhandler.trading.journal import VERSION, Journal, JournalFile
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.model import Flight, Row, Trade

_DAY = date(2026, 11, 16)
_FIRST_ID = 1_794_830_400_000_000
_BARE = "reading and checksumming its lines"


def _file(folder: Path) -> JournalFile:
    return JournalFile(folder, "binary", _DAY, False)


def _write(folder: Path, orders: int) -> None:
    """Each order is sent and accepted. One in a hundred then stays, and the others are filled."""
    with closing(_file(folder)) as file:
        ledger = Ledger(Journal(file, {}))
        numbers, terms = ledger.numbers, {"size": 100, "price": "36.12"}
        for number in range(1, orders + 1):
            client_id = numbers.client_id = _FIRST_ID + number
            name, symbol, security_id = f"o{number}", f"S{number % 100}", 10**11 + number % 100
            about = name, "order", symbol, security_id, 80, "buy"
            sent = Row(*about, "pending", terms, client_id, (Flight("new", number, client_id),))
            sent = sent._replace(left=100)
            numbers.next_out += 1
            ledger.save(None, sent, (str(client_id),))
            working = Row(*about, "working", terms, client_id, (), 0, 100, client_id, client_id)
            numbers.next_in += 1
            ledger.save(sent, working, (f"{security_id}:{client_id}",))
            if number % 100:
                filled = working._replace(state="filled", filled=100, left=0)
                deal = 100, "36.12", number, client_id * 1000, False, 8, False, False
                numbers.next_in += 1
                ledger.save(
                    working, filled, (), Trade(name, symbol, security_id, "buy", *deal), 100
                )


def run(cache: Path, orders: int, rounds: int) -> None:
    folder = cache / f"journal-{VERSION}-{orders}"
    if not folder.exists():
        print(f"Writing {orders:,} orders into {folder}", file=sys.stderr)
        unfinished = folder.with_suffix(".part")
        shutil.rmtree(unfinished, ignore_errors=True)
        _write(unfinished, orders)
        unfinished.rename(folder)
    (path,) = folder.glob("*.journal")
    session = default_config().sessions[0]

    def read() -> None:
        with path.open("rb", buffering=1 << 20) as file:
            for line in file:
                crc32(line)

    def restart() -> float:
        start = time.perf_counter()
        with closing(_file(folder)) as file:
            desk = Desk(session, Ledger(Journal(file, {})), binary, print, time.time_ns())
            elapsed = time.perf_counter() - start
            if sum(each.size for each in desk.ledger.positions()) != 100 * (orders - orders // 100):
                raise SystemExit(f"{path} did not give the day's positions.")
        return elapsed * 1e3

    figures = alternate({_BARE: lambda: nanoseconds(read) / 1e6, "a restart": restart}, rounds)
    megabytes = path.stat().st_size / 1e6
    report(f"A journal of {orders:,} orders, {megabytes:,.0f} MB", figures, "ms", _BARE)
