"""What import-linter can't see: C++'s includes, and circles between files in either language.

``make lint`` runs it. The layers are those of import-linter's contracts in pyproject.toml.
"""

import ast
import os
import re
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from itertools import product
from pathlib import Path

CPP = {".c", ".cpp", ".h", ".hpp"}
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)
CORE = "feedhandler._core"
FRONT = Path("feedhandler/__init__.py")
ABOVE_ALL = Path("feedhandler/native/module.cpp")
STANDS_ALONE = Path("feedhandler/include/feedhandler.h")


def dotted(path):
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


def is_within(path, package):
    return f"{dotted(path)}.".startswith(f"{package}.")


def included(path, text, files):
    for name in INCLUDE.findall(text):
        places = (Path(os.path.normpath(place)) for place in (path.parent / name, name))
        if found := next((place for place in places if place in files), None):
            yield found


def imported(path, text, modules):
    for node in ast.walk(ast.parse(text, path)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), dotted(path.parent))
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            found = modules.get(name) or modules.get(name.rpartition(".")[0])
            if found and name != CORE:
                yield found


def uses_of(root, packages):
    """Each source file, and the files that it imports or includes."""
    paths = sorted(path.relative_to(root) for each in packages for path in (root / each).rglob("*"))
    modules = {dotted(path): path for path in paths if path.suffix == ".py"}
    cpp = dict.fromkeys(path for path in paths if path.suffix in CPP)
    return {
        path: sorted(set(read(path, (root / path).read_text("utf-8"), known)))
        for files, read, known in ((modules.values(), imported, modules), (cpp, included, cpp))
        for path in files
    }


def rows_of(contract):
    """The row of each package in a contract of layers, counted from the top."""
    prefixes = [f"{container}." for container in contract.get("containers", ())] or [""]
    return {
        prefix + name.strip(" ()"): row
        for prefix, (row, layer) in product(prefixes, enumerate(contract["layers"]))
        for name in layer.split("|")
    }


def forbidden_pairs(contract):
    if contract["type"] == "forbidden":
        return list(product(contract["source_modules"], contract["forbidden_modules"]))
    rows = rows_of(contract)
    return [(a, b) for a, b in product(rows, rows) if a != b and rows[a] >= rows[b]]


def wrong_includes(uses, contracts):
    cpp = {path: used for path, used in uses.items() if path.suffix in CPP}
    for contract in contracts:
        for (user, provider), path in product(forbidden_pairs(contract), cpp):
            for other in cpp[path]:
                if is_within(path, user) and is_within(other, provider):
                    yield f"{path} includes {other}. {contract['name']}."
        for container, path in product(contract.get("containers", ()), cpp):
            placed = any(is_within(path, part) for part in rows_of(contract))
            if is_within(path, container) and not placed and path not in (ABOVE_ALL, STANDS_ALONE):
                yield f"{path} is in no layer. Move it, or add its part to pyproject.toml."


def uses_of_the_top(uses):
    for path, used in uses.items():
        for top in (FRONT, ABOVE_ALL):
            if top in used:
                yield f"{path} uses {top}, which is above every part. Name the part itself."


def circles(uses):
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        yield "These files make a circle: " + " -> ".join(map(str, reversed(error.args[1])))


def faults(root):
    config = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]
    uses = uses_of(root, config["root_packages"])
    return [*wrong_includes(uses, config["contracts"]), *uses_of_the_top(uses), *circles(uses)]


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).resolve().parents[1])) or None)
