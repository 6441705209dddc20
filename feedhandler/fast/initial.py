"""Converts an operator's initial value from text (FAST 1.1 §6.3.2 and §8.1)."""

import re

from feedhandler.fast.model import FieldType, Scaled

INTEGER_RANGES = {
    FieldType.INT32: range(-(2**31), 2**31),
    FieldType.UINT32: range(2**32),
    FieldType.INT64: range(-(2**63), 2**63),
    FieldType.UINT64: range(2**64),
}
EXPONENT_RANGE = range(-63, 64)

_MAX_DIGITS = 20
_DECIMAL = re.compile(r"(-?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?")


def convert_initial(text: str, field_type: FieldType) -> int | Scaled | bytes:
    """The value that ``text`` stands for. A ValueError says what to write instead."""
    if field_type in INTEGER_RANGES:
        return convert_integer(text, INTEGER_RANGES[field_type])
    if field_type is FieldType.DECIMAL:
        return _convert_decimal(text)
    if field_type is FieldType.BYTES:
        try:
            return bytes.fromhex("".join(text.split()))
        except ValueError:
            raise ValueError("Write pairs of hexadecimal digits") from None
    if field_type is FieldType.ASCII and not text.isascii():
        raise ValueError('Write ASCII only, or give the field charset="unicode"')
    return text.encode()


def convert_integer(text: str, allowed: range) -> int:
    if re.fullmatch(rf"-?[0-9]{{1,{2 * _MAX_DIGITS}}}", text.strip()) and int(text) in allowed:
        return int(text)
    raise ValueError(f"Write a whole number from {allowed[0]} to {allowed[-1]}")


def _convert_decimal(text: str) -> Scaled:
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        raise ValueError("Write a plain decimal, such as -12.5")
    sign, whole, fraction = match.groups("")
    digits = (whole + fraction).lstrip("0")
    significant = digits.rstrip("0")
    if not significant:
        return Scaled(0, 0)
    exponent = len(digits) - len(significant) - len(fraction)
    if len(significant) <= _MAX_DIGITS and exponent in EXPONENT_RANGE:
        mantissa = int(sign + significant)
        if mantissa in INTEGER_RANGES[FieldType.INT64]:
            return Scaled(mantissa, exponent)
    raise ValueError("Write a decimal with a 64-bit mantissa and an exponent from -63 to 63")
