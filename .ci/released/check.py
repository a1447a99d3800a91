"""Take each release from git history, remove its library, and run its tests against today's."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import HERE, RELEASES, TODAY, init, pickle_fit


def extract(commit: str, tree: Path) -> None:
    archive = subprocess.run(["git", "-C", TODAY, "archive", commit], capture_output=True)
    if archive.returncode:
        sys.exit(
            f"The released commit {commit} is not in this checkout's git history. In a shallow "
            f"clone, run `git fetch --unshallow` first.\ngit: {archive.stderr.decode().strip()}"
        )
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)


def adapt_tests(commit: str, tree: Path) -> None:
    for file, old, new in RELEASES[commit]["edits"]:
        text = (tree / file).read_text("utf-8")
        if text.count(old) != 1:
            sys.exit(f"releases.toml: {old!r} must occur exactly once in {commit}:{file}.")
        (tree / file).write_text(text.replace(old, new), "utf-8")
    # A private name that has gone then fails the tests that use it, and not their whole file.
    optional = r'with __import__("contextlib").suppress(ImportError): \g<0>'
    for path in (tree / "tests").rglob("*.py"):
        text = re.sub(r"^from enkfit\.", optional, path.read_text("utf-8"), flags=re.M)
        path.write_text(text, "utf-8")
    shutil.copy(HERE / "test_release.py", tree / "tests")


def passes(commit: str, tree: Path, options: list[str]) -> bool:
    extract(commit, tree)
    init(tree / "project", library=tree / "lib")
    for study in RELEASES[commit]["pickled_studies"]:
        pickle_fit(tree / study, library=tree / "lib")
    shutil.rmtree(tree / "lib")
    adapt_tests(commit, tree)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [TODAY / "lib", HERE])),
        "RELEASED_COMMIT": commit,
        "OPENBLAS_NUM_THREADS": "1",  # the test workers already fill the cores
    }
    # The empty -m also selects the tests that the release marks as slow.
    command = [sys.executable, "-m", "pytest", "-p", "left_out", "-m", "", *options]
    return subprocess.run(command, cwd=tree, env=environment).returncode == 0


def chosen(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The releases to check, and the options for pytest."""
    if not arguments or not re.fullmatch(r"[0-9a-f]{4,}", arguments[0]):
        return list(RELEASES), arguments
    if arguments[0] not in RELEASES:
        sys.exit(f"{arguments[0]} is not a release. Choose from {', '.join(RELEASES)}.")
    return arguments[:1], arguments[1:]


def main() -> None:
    commits, options = chosen(sys.argv[1:])
    broken = []
    for commit in commits:
        print(f"== Release {commit}, against {TODAY / 'lib'}", flush=True)
        start = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="enkfit-released-") as tree:
            if not passes(commit, Path(tree), options):
                broken.append(commit)
        print(f"== Release {commit} took {time.monotonic() - start:.0f} s", flush=True)
    if broken:
        sys.exit(f"Today's library breaks what was released in {', '.join(broken)}.")


if __name__ == "__main__":
    main()
