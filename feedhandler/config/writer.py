"""Writes a channel file that ``load_config`` reads back as the same configuration."""

from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from feedhandler.config.model import SESSION_VERSIONS, Channel, Config, Encoding, Replayer, Session
from feedhandler.support.text import printable


def format_config(config: Config, comments: Iterable[str] = ()) -> str:
    """The file's text. It is ASCII, with character references, so any encoding can save it.

    ``config.templates`` is written as it is, and will be read as relative to the file's folder.
    """
    root = Element("configuration", _attributes(templates=config.templates))
    for comment in comments:
        # Two hyphens may not stand together in a comment.
        root.append(ElementTree.Comment(f" {printable(comment).replace('--', '- - ')} "))
    root.extend([*map(_channel, config.channels), *map(_replayer, config.replayers)])
    root.extend(map(_session, config.sessions))
    ElementTree.indent(root)
    text: bytes = ElementTree.tostring(root, "us-ascii")
    return text.decode() + "\n"


def _attributes(**values: object) -> dict[str, str]:
    return {name.replace("_", "-"): str(value) for name, value in values.items() if value}


def _channel(channel: Channel) -> Element:
    encoding = None if channel.encoding is Encoding.FAST else channel.encoding.value
    book = channel.book and channel.book.value
    element = Element(
        "channel",
        _attributes(
            id=channel.id,
            label=channel.label,
            appl_id=channel.appl_id,
            book=book,
            encoding=encoding,
        ),
    )
    connections = SubElement(element, "connections")
    for each in channel.connections:
        connection = SubElement(connections, "connection", _attributes(interface=each.interface))
        kind = SubElement(connection, "type", _attributes(feed_type=each.stream.value))
        kind.text = each.stream.name.capitalize()
        for name, text in (("ip", each.ip), ("port", str(each.port)), ("feed", each.feed.value)):
            SubElement(connection, name).text = text
    return element


def _replayer(replayer: Replayer) -> Element:
    attributes = _attributes(
        kind=replayer.kind.value,
        feed=replayer.feed.value,
        host=replayer.host,
        port=replayer.port,
        sender_comp_id=replayer.sender_comp_id,
        target_comp_id=replayer.target_comp_id,
        username=replayer.username,
        password_env=replayer.password_env,
    )
    return Element("replayer", attributes)


def _session(session: Session) -> Element:
    (host, port), *backups = session.addresses
    backup_host, backup_port = backups[0] if backups else (None, None)
    releases = {number: release for release, number in SESSION_VERSIONS.items()}
    attributes = _attributes(
        name=session.name,
        protocol=session.protocol,
        version=session.protocol == "binary" and releases[session.version],
        host=host,
        port=port,
        backup_host=backup_host,
        backup_port=backup_port,
        session_id=session.session_id,
        firm=session.firm,
        password_env=session.password_env,
        trader=session.trader,
        location=session.location,
        account=session.account,
        throttle=session.throttle,
        keep_alive=f"{session.keep_alive:g}",
        cancel_on_disconnect=session.cancel_on_disconnect.value,
        cancel_window=session.cancel_window and f"{session.cancel_window:g}",
        max_order_size=session.max_order_size,
        max_order_value=session.max_order_value and f"{session.max_order_value:f}",
        max_position=session.max_position,
        max_distance=session.max_distance and "{:f} {}".format(*session.max_distance),
        on_stale=session.allows_stale and "allow",
    )
    return Element("session", attributes | ({} if session.protocol == "binary" else _fix(session)))


def _fix(session: Session) -> dict[str, str]:
    given = {
        "role": session.role if session.protocol == "fix" else None,
        "sender-comp-id": session.sender_comp_id,
        "target-comp-id": session.target_comp_id,
        "new-password-env": session.new_password_env,
        "trader-password-env": session.trader_password_env,
    }
    if replay := session.replay:
        given |= {
            "replay-host": replay.addresses[0][0],
            "replay-port": str(replay.addresses[0][1]),
            "replay-sender-comp-id": replay.sender_comp_id,
            "replay-target-comp-id": replay.target_comp_id,
            "replay-password-env": replay.password_env,
        }
    return {name: value for name, value in given.items() if value}
