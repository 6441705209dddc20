"""Finds the address of the network interface on which to join multicast groups."""

import netifaces

from feedhandler.config import Connection
from feedhandler.sources import linux
from feedhandler.support.errors import ConfigError


def resolve_interface(name_or_ip: str, place: str = "") -> str:
    """The IPv4 address of an interface of this host, given its name or one of its addresses.

    ``place`` says where the user named it, such as a file and line, and starts any error.
    """
    wanted = name_or_ip.strip()
    interfaces = {name: _ipv4_addresses(name) for name in netifaces.interfaces()}
    if interfaces.get(wanted):
        return interfaces[wanted][0]
    if any(wanted in addresses for addresses in interfaces.values()):
        return wanted

    if wanted in interfaces:
        problem = f"interface {wanted!r} has no IPv4 address. Give it one, or choose from"
    else:
        problem = f"this host has no interface {wanted!r}. Choose a name or an address from"
    choices = ", ".join(
        f"{name} ({', '.join(addresses) or 'no IPv4 address'})"
        for name, addresses in interfaces.items()
    )
    prefix = f"{place}: " if place else ""
    raise ConfigError(f"{prefix}{problem}: {choices}.")


def joining_interface(connection: Connection, override: str | None) -> str | None:
    """The one that is named, or else the one that the kernel takes from its routes."""
    if not (named := override or connection.interface):
        return linux.route_to(connection.ip)
    address = resolve_interface(named)
    return next((name for name in netifaces.interfaces() if address in _ipv4_addresses(name)), None)


def _ipv4_addresses(name: str) -> list[str]:
    try:
        families = netifaces.ifaddresses(name)
    except ValueError:  # The interface went away after it was listed.
        return []
    return [entry["addr"] for entry in families.get(netifaces.AF_INET, [])]
