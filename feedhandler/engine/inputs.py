"""The two files that every use of the engine starts from."""

import os
from collections.abc import Iterable

from feedhandler.config import Config, Encoding, load_config
from feedhandler.fast.model import Templates
from feedhandler.fast.templates import load_templates
from feedhandler.support.errors import ConfigError


def load_inputs(
    channels: str | os.PathLike[str] | Config,
    templates: str | os.PathLike[str] | Templates | None,
    channel_ids: Iterable[str | int] = (),
) -> tuple[Config, Templates | None]:
    """There are no templates if no channel needs any."""
    config = (channels if isinstance(channels, Config) else load_config(channels)).select(
        channel_ids
    )
    if all(channel.encoding is Encoding.SBE for channel in config.channels):
        return config, None
    path = templates or config.templates
    if path is None:
        raise ConfigError(
            f"{config.source} names no template file. Pass B3's templates-PUMA.xml as --templates "
            '(templates= in Python), or add templates="..." to the root element. '
            'A channel of Binary UMDF needs none, if it has encoding="sbe".'
        )
    return config, path if isinstance(path, Templates) else load_templates(path)
