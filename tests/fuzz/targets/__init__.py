"""What is fuzzed. Each module has:

run(data)     raises only on a finding: our own clear errors are caught inside
seeds()       valid inputs to start from
TRACED        the Python modules whose branches guide the fuzzer, besides the core's
mutate(...)   a changed input, made so that it often gets past the first checks
"""

from importlib import import_module

NAMES = (
    "frames",
    "fast",
    "captures",
    "fix",
    "segment",
    "engine",
    "binary",
    "entrypoint",
    "fix_orders",
    "journal",
)


def load(name):
    return import_module(f"{__name__}.{name}")
