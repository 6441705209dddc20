"""Every wait and limit of recovery."""

from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The waits and limits of recovery. Times are in seconds; docs/recovery.md explains each."""

    reorder_wait: float = 0.020
    feed_wait: float = 0.5
    silence: float = 30.0

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if not 0 <= value <= 1e9:
                raise ValueError(f"The setting {setting.name} is {value}. Give 0 to 1e9.")


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)
