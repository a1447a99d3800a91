# Finds the code that a script runs, because Snakemake itself watches only the script.

import ast
import functools
from pathlib import Path

import enkfit

LIBRARY = Path(enkfit.__file__).parent


def imported_by(script):
    """The enkfit and `support` files that workflow/scripts/`script` imports, at any depth.

    As a rule's input they are compared by content, so an edit reruns just the jobs that use it.
    """
    found, waiting = set(), [WORKFLOW / "scripts" / script]
    while waiting:
        new = _imported_files(waiting.pop()) - found
        found |= new
        waiting += new
    # Relative where possible, so that moving the whole folder is not taken for a change.
    here = Path.cwd()
    return sorted(str(f.relative_to(here) if f.is_relative_to(here) else f) for f in found)


@functools.cache
def _imported_files(path):
    roots = {"enkfit": LIBRARY.parent, "support": WORKFLOW / "scripts"}
    files = set()
    for name in _imported_names(ast.parse(path.read_bytes(), path)):
        parts = _public_names().get(name, name).split(".")
        if parts[0] in roots:
            for depth in range(1, len(parts) + 1):
                stem = roots[parts[0]].joinpath(*parts[:depth])
                files |= {stem.with_suffix(".py"), stem / "__init__.py"}
    # The package's front page names every module but loads none.
    return {f for f in files if f.is_file()} - {LIBRARY / "__init__.py"}


def _imported_names(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "enkfit":
        yield f"enkfit.{node.attr}"
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child)


@functools.cache
def _public_names():
    """Where each lazily loaded name lives: "enkfit.fit" in "enkfit.fitting.fit"."""
    return {
        f"enkfit.{name}": f"enkfit.{home}"
        for home, names in enkfit._HOMES.items()
        for name in names
    }
