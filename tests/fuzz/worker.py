"""One fuzzer: ``python -m tests.fuzz.worker TARGET [libFuzzer's arguments]``."""

import logging
import sys
from random import Random

import atheris

from tests.fuzz import sanitized, targets  # noqa: F401


def trace(prefixes):
    """Instruments functions in place: doing so to all that is imported would take a minute."""
    for name, module in list(sys.modules.items()):
        if not name.startswith(prefixes):
            continue
        owners = [module, *(each for each in vars(module).values() if isinstance(each, type))]
        members = (member for owner in owners for member in vars(owner).values())
        for function in dict.fromkeys(filter(None, map(_function_of, members))):
            if function.__module__ == name and function.__code__.co_filename == module.__file__:
                atheris.instrument_func(function)


def _function_of(member):
    function = member.fget if isinstance(member, property) else member
    return function if hasattr(function, "__code__") else None


def main():
    target = targets.load(sys.argv.pop(1))
    trace(target.TRACED)
    logging.getLogger().addHandler(logging.NullHandler())

    def mutate(data, most, seed):
        def mutate_bytes(part):
            return atheris.Mutate(part, min(most, len(part) + 64))

        return target.mutate(data, Random(seed), mutate_bytes)[:most]

    atheris.Setup(sys.argv, target.run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
