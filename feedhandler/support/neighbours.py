"""Lets a user's own ``books.py`` or ``recovery.py`` stand beside our packages of those names.

We import only their submodules, as in ``from books.book import Book``, and Python looks no further
for one that is already loaded. So where a user's file has the name, all of ours are loaded at once,
and the name itself is left to the user.
"""

import os
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec

_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))


def load_ours(name: str) -> bool:
    """Makes our package ``name`` safe to import from. True if the name is a user's."""
    found = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    ours = PathFinder.find_spec(name, [_ROOT])
    origin = found.origin if found else None
    if not (ours and ours.origin and ours.loader) or _same(origin, ours.origin):
        import_module(name)  # now, since a later change of folder could put another first
        return False
    from pkgutil import iter_modules, walk_packages

    folders = ours.submodule_search_locations
    theirs = (found.submodule_search_locations if found else None) or []
    if both := {m.name for m in iter_modules(theirs)} & {m.name for m in iter_modules(folders)}:
        raise ImportError(
            f"Your package {next(iter(theirs))} hides feedhandler's own "
            f"{name}.{min(both)}. Rename your folder, such as to my_{name}, and restart Python."
        )
    before = sys.modules.pop(name, None)
    try:
        sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])
        for module in walk_packages(folders, f"{name}."):
            import_module(module.name)
    finally:
        del sys.modules[name]
        if before:
            sys.modules[name] = before
    return True


def _same(one: str | None, other: str) -> bool:
    return one is not None and os.path.realpath(one) == os.path.realpath(other)
