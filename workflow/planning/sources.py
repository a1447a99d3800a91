"""Finds the code that a script runs, because Snakemake itself watches only the script."""

import ast
import logging
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import enkfit

LIBRARY = Path(enkfit.__file__).parent


class Sources:
    """The source files behind the scripts in one folder."""

    def __init__(self, scripts: Path) -> None:
        self.scripts = scripts
        self._listed: set[str] = set()

    def imported_by(self, script: str, *, without: str | None = None) -> list[str]:
        """The files of enkfit and of the workflow that `script` imports, at any depth.

        As a rule's input they are compared by content, so an edit reruns just the jobs that use it.
        `without` is a folder of the library that the job could import, but never does.
        """
        start = self.scripts / script
        found: set[Path] = set()
        waiting = [start]
        while waiting:
            file = waiting.pop()
            # The library imports no script, so each of its files is read once for all stages.
            folders = () if file.is_relative_to(LIBRARY) else (self.scripts, start.parent)
            new = _imported_files(file, folders) - found
            found |= new
            waiting += new
        found |= {page for file in found if (page := file.with_suffix(".html")).is_file()}
        if without:
            found = {file for file in found if not file.is_relative_to(LIBRARY / without)}
        # Relative where possible, so that moving the whole folder is not taken for a change.
        here = Path.cwd()
        files = sorted(str(f.relative_to(here) if f.is_relative_to(here) else f) for f in found)
        self._listed.update(files)
        return files

    def hide(self, record: logging.LogRecord) -> bool:
        """A filter for Snakemake's log, which leaves only the data among a job's inputs.

        A source file that is the reason for a rerun is still named as such.
        """
        if isinstance(inputs := vars(record).get("input"), list):
            vars(record)["input"] = [file for file in inputs if str(file) not in self._listed]
        return True


@cache
def _imported_files(path: Path, folders: tuple[Path, ...]) -> frozenset[Path]:
    """What one file imports: from the library, or else from the first of `folders` that has it."""
    files: set[Path] = set()
    for name in _imported_names(ast.parse(path.read_bytes(), path)):
        top, *rest = enkfit.home_of(name).split(".")
        roots = [LIBRARY.parent] if top == "enkfit" else folders
        if root := next((root for root in roots if _module_files(root / top)), None):
            for depth in range(len(rest) + 1):
                files |= _module_files(root.joinpath(top, *rest[:depth]))
    # The package's front page names every module but loads none.
    return frozenset(files - {LIBRARY / "__init__.py"})


@cache
def _module_files(stem: Path) -> frozenset[Path]:
    return frozenset(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")))


def _imported_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "enkfit":
        yield f"enkfit.{node.attr}"
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child)
