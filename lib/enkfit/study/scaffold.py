"""A new project folder: the workflow, its config, the profiles and the example studies."""

import sys
from pathlib import Path

from enkfit.errors import InputError
from enkfit.io.atomic import atomic_path
from enkfit.terminal import printable

# pyproject.toml puts the same files in the wheel.
PARTS = ("Snakefile", "config.yaml", "examples", "profiles", "workflow")


def initialise(directory: Path) -> None:
    """Copy the project's files into `directory`, or none of them if any would overwrite a file.

    A file that is already there with the same contents is left alone, so an interrupted call
    can be repeated.
    """
    source = _source()
    contents = {directory / file.relative_to(source): file.read_bytes() for file in _files(source)}
    blocking = {found for item in contents.items() if (found := _obstacle(*item))}
    if blocking:
        first, others = min(blocking), len(blocking) - 1
        raise InputError(
            f"{first}{f' and {others} more' if others else ''} would be overwritten, so nothing "
            "was written. Choose a new folder."
        )
    for target, content in contents.items():
        if not target.exists():
            with atomic_path(target) as draft:
                draft.write_bytes(content)
    print(
        f"{printable(str(directory))} is ready. In it, run\n"
        "  enkfit fit examples/nile/study.yaml   to fit an example study\n"
        "  snakemake --cores 2                   to reproduce the paper",
        file=sys.stderr,
    )


def _source() -> Path:
    """The copy inside an installed package, or else the checkout behind an editable install."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "project", package.parents[1]):
        if all((folder / part).exists() for part in PARTS):
            return folder
    raise InputError(f"The workflow's files are missing from {package}. Install enkfit again.")


def _files(source: Path) -> list[Path]:
    found = (path for part in PARTS for path in [source / part, *(source / part).rglob("*")])
    return [
        path
        for path in found
        if path.is_file()
        and not any(
            name.startswith((".", "__pycache__")) for name in path.relative_to(source).parts
        )
    ]


def _obstacle(target: Path, content: bytes) -> Path | None:
    """Whatever stands in the way of having `content` at `target`."""
    if target.is_file():
        return None if target.read_bytes() == content else target
    nearest = next(path for path in (target, *target.parents) if path.exists() or path.is_symlink())
    return None if nearest != target and nearest.is_dir() else nearest
