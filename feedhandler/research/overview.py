"""A day in a few lines."""

from books.markup import as_html
from feedhandler.research.preview import block
from feedhandler.research.store import Store
from feedhandler.support.text import printable
from feedhandler.support.times import local

_SYMBOLS_SHOWN = 12


def day_text(store: Store) -> str:
    channels = printable(", ".join(store.engine.channels))
    return f"<Day of {len(store.choose(None, None)):,} instruments on {channels}, {_span(store)}>"


def day_html(store: Store) -> str:
    symbols = sorted({one.symbol or str(one.security_id) for one in store.choose(None, None)})
    more = f" and {len(symbols) - _SYMBOLS_SHOWN:,} more" if symbols[_SYMBOLS_SHOWN:] else ""
    healths = [channel.health() for run in store.runs for channel in run.channels.values()]
    messages, lost = sum(each.messages for each in healths), sum(each.lost for each in healths)
    facts = [
        ("Day", _span(store)),
        ("Channels", ", ".join(store.engine.channels)),
        ("Instruments", ", ".join(symbols[:_SYMBOLS_SHOWN]) + more),
        ("Messages", f"{messages:,}, and {lost:,} lost. quality() says when books were stale."),
        *(("Guessed", note) for note in store.guessed),
        *(("File", fault) for fault in store.faults),
    ]
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th>'
        f'<td style="text-align:left">{as_html(fact)}</td></tr>'
        for name, fact in facts
    )
    return block(f'<table style="table-layout:auto;margin:0">{rows}</table>')


def _span(store: Store) -> str:
    if not store.spool.count:
        return "with no events"
    start, end = local(store.spool.first_time), local(store.spool.last_time)
    until = f"{end:%T}" if end.date() == start.date() else f"{end:%F %T}"
    return f"{start:%F %T} to {until} São Paulo time"
