"""An order journal, opened and continued. After an odd first byte, its checksums are made right."""

from contextlib import suppress
from pathlib import Path
from zlib import crc32

from feedhandler.support.errors import ConfigError, DataError
from feedhandler.trading.errors import Refused
from feedhandler.trading.reports import fill_of, report_of
from tests.fuzz import edges
from tests.trading import rig

TRACED = ("feedhandler.trading",)


def seeds():
    whole = Path(rig.__file__).with_name("journal-v1.journal").read_bytes()
    lines = whole.splitlines(keepends=True)
    for count in range(1, len(lines) + 1):
        for flag in (b"\0", b"\1"):
            yield flag + b"".join(lines[:count])


def mutate(data, random, mutate_bytes):
    change = random.choice((mutate_bytes, lambda line: edges.in_text(line, random)))
    lines = data[1:].split(b"\n")
    at = random.randrange(max(len(lines) - 1, 1))
    lines[at] = change(lines[at])
    return data[:1] + b"\n".join(lines)


def run(data):
    text = data[1:]
    if data and data[0] % 2:
        bodies = (line[9:] + b"\n" for line in text.split(b"\n")[:-1])
        text = b"".join(b"%08x\t%s" % (crc32(body), body) for body in bodies)
    day = rig.Rig()
    day.disk = rig.Disk(text)
    try:
        ledger = day.start().desk.ledger
    except (DataError, ConfigError):
        assert day.disk.data == text, "a journal that was refused has been changed"
        return
    with suppress(DataError):
        [*map(report_of, ledger.rows()), *map(fill_of, ledger.trades()), *ledger.positions()]
        day.run(11)
        with suppress(Refused):
            day.buy("another").run()
        assert "another" not in ledger or "another" in day.start().desk.ledger
