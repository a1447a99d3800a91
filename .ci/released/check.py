"""Take each release from git history, remove its library, and run its tests against today's."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from release import HERE, RELEASES, TODAY, init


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
    shutil.rmtree(tree / "lib")
    adapt_tests(commit, tree)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [TODAY / "lib", HERE])),
        "RELEASED_COMMIT": commit,
        "OPENBLAS_NUM_THREADS": "1",  # the test workers already fill the cores
    }
    print(f"== Release {commit}, against {TODAY / 'lib'}", flush=True)
    command = [sys.executable, "-m", "pytest", "-p", "left_out", *options]
    return subprocess.run(command, cwd=tree, env=environment).returncode == 0


def main() -> None:
    broken = []
    for commit in RELEASES:
        with tempfile.TemporaryDirectory(prefix="enkfit-released-") as tree:
            if not passes(commit, Path(tree), sys.argv[1:]):
                broken.append(commit)
    if broken:
        sys.exit(f"Today's library breaks what was released in {', '.join(broken)}.")


if __name__ == "__main__":
    main()
