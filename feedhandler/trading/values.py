"""Reads what a user gives for each kind of value. Nothing is rounded or guessed.

Each reader gives a form that JSON can hold, so that the journal keeps it as it is.
"""

import operator
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Integral
from typing import Any, TypeAlias

from feedhandler.support.times import parse_date
from feedhandler.trading.errors import Refused

Reader: TypeAlias = Callable[[str, Any], Any]
Number: TypeAlias = Decimal | str | int | float

_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,30})?")
_LONGEST_ID = 128
_LONGEST_SHOWN = 40


def shown(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 256:  # repr refuses the longest
        return "a huge number"
    text = str(value) if isinstance(value, Decimal) else repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def whole(name: str, value: Any) -> int:
    """A whole number above zero."""
    if type(value) is int and 0 < value < 1 << 64:
        return value
    try:
        number = 0 if isinstance(value, bool) else operator.index(value)
    except TypeError:
        is_real = isinstance(value, float | Decimal) and Decimal(value).is_finite()
        number = int(value) if is_real and 0 < value < 1 << 64 and value % 1 == 0 else 0
    if not 0 < number < 1 << 64:
        raise Refused(f"{name} is {shown(value)}. Give a whole number above 0 that fits 64 bits.")
    return number


def decimal(name: str, value: Any) -> str:
    """Plain digits. A float stands for the digits that it prints as."""
    text = value
    if isinstance(value, float | Decimal):
        exact = Decimal(str(value))
        text = f"{exact:f}" if exact.is_finite() and abs(exact.adjusted()) < 30 else None
    elif isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 1 << 64:
        text = str(value)
    if not isinstance(text, str) or not _PLAIN.fullmatch(text):
        raise Refused(f'{name} is {shown(value)}. Give digits with a point, such as "36.12".')
    return text


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value or not value.isprintable():
        raise Refused(f"{name} is {shown(value)}. Give text with no control characters.")
    return value


def name(what: str, value: Any) -> str:
    """Text, or a number that stands for its digits."""
    return text(what, value) if isinstance(value, str) else str(whole(what, value))


def own_id(name: str, value: Any) -> str:
    if len(text(name, value)) > _LONGEST_ID:
        raise Refused(f"{name} is longer than {_LONGEST_ID} characters.")
    return str(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise Refused(f"{name} is {shown(value)}. Give true or false.")
    return value


def day(name: str, value: Any) -> str:
    try:
        return parse_date(value).isoformat()
    except ValueError as error:
        advice = f'{error} Give a date, such as "2026-12-30" or "30/12/2026".'.lstrip()
        raise Refused(f"{name} is {shown(value)}. {advice}") from None


def choice(*choices: str, **other_names: str) -> Reader:
    names = {each: each for each in choices} | other_names

    def read(name: str, value: Any) -> str:
        found = names.get(value.lower().replace("-", "_")) if isinstance(value, str) else None
        if found is None:
            raise Refused(f"{name} is {shown(value)}. Choose from: {', '.join(choices)}.")
        return found

    return read


def numbers(*parts: str) -> Reader:
    def read(name: str, value: Any) -> list[int]:
        if isinstance(value, str) or not isinstance(value, Sequence) or len(value) != len(parts):
            raise Refused(f"{name} is {shown(value)}. Give a list: {', '.join(parts)}.")
        return [whole(f"{name}'s {part}", each) for part, each in zip(parts, value, strict=True)]

    return read


side = choice("buy", "sell")
