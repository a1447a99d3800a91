"""A pytest plugin that drops the tests which releases.toml leaves out."""

import re
from pathlib import Path

import pytest
from release import current

COLLECTED = pytest.StashKey[list[str]]()


def matches(entry: str, test: str) -> bool:
    """An entry is a file, a test or one case of a test, where * stands for any text."""
    pattern = ".*".join(map(re.escape, entry.split("*")))
    return re.fullmatch(rf"tests/{pattern}(::.*|\[.*)?", test) is not None


def is_wanted(test: str) -> bool:
    release = current()
    named = any(matches(entry, test) for entry in release.get("only", ["*"]))
    return named and not any(matches(entry, test) for entry in release["left_out"])


def pytest_ignore_collect(collection_path: Path, config: pytest.Config) -> bool | None:
    """A file that is left out whole need not even be importable."""
    file = collection_path.relative_to(config.rootpath).as_posix()
    if not collection_path.match("test_*.py"):
        return None
    named = any(matches(entry.partition("::")[0], file) for entry in current().get("only", ["*"]))
    if named and file.removeprefix("tests/") not in current()["left_out"]:
        return None
    config.stash.setdefault(COLLECTED, []).append(file)
    return True


@pytest.hookimpl(tryfirst=True)  # before -k narrows the list
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    config.stash.setdefault(COLLECTED, []).extend(item.nodeid for item in items)
    dropped = [item for item in items if not is_wanted(item.nodeid)]
    config.hook.pytest_deselected(items=dropped)
    items[:] = [item for item in items if item not in dropped]
