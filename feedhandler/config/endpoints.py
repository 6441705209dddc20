"""The attributes that replayers and sessions share: text, an address and a password's variable."""

import re
from ipaddress import ip_address

from feedhandler.support.xmlfile import Element, quote

_HOST_NAME = re.compile(r"(?![0-9.]+$)([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


def refuse_password(element: Element, name: str = "password") -> None:
    if element.get(name) or element.find_all(name):
        raise element.error(
            "a password doesn't belong in this file. Put it in an environment variable, "
            'and name that in password-env="...".'
        )


def optional(element: Element, name: str) -> str | None:
    text = element.get(name)
    if text and not (text.isascii() and text.isprintable()):
        raise element.error(f"{name} is {quote(text)}. Write it in printable ASCII.")
    return text


def required(element: Element, name: str, what: str) -> str:
    text = optional(element, name)
    if text is None:
        raise element.error(f'the {element.name} has no {name}. Add {name}="..." with {what}.')
    return text


def host(element: Element, prefix: str = "") -> str:
    name = f"{prefix}host"
    text = required(element, name, "its name or IP address")
    if _HOST_NAME.fullmatch(text):
        return text
    try:
        # Padding zeros would be octal to the resolver.
        address = ip_address(text if ":" in text else re.sub(r"\b0+(?=[0-9])", "", text))
    except ValueError:
        raise element.error(
            f"{name} is {quote(text)}. Write a host name or IP address alone; "
            f"the port goes in {prefix}port."
        ) from None
    if address.is_multicast:
        raise element.error(
            f"{name} {address} is a multicast group. Write the {element.name}'s address."
        )
    return str(address)


def port(element: Element, prefix: str = "") -> int:
    text = required(element, f"{prefix}port", "its TCP port")
    if not re.fullmatch(r"[0-9]{1,10}", text) or not 1 <= int(text) <= 65535:
        raise element.error(f"{prefix}port is {quote(text)}. Write a number from 1 to 65535.")
    return int(text)


def variable(element: Element, attribute: str, example: str) -> str | None:
    name = element.get(attribute)
    if name and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        # Not quoted, since it may be the password itself.
        raise element.error(
            f"{attribute} is not the name of an environment variable. "
            f"Write the name alone, with no $, such as {example}."
        )
    return name
