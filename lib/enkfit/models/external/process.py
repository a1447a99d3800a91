"""One run of a program, which leaves nothing running however it or its caller ends."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from enkfit.numerics.threads import process_lock

LAST_LINES = 10
LAST_BYTES = 2000  # of a log that may be huge, or have no lines


def run_program(command: list[str], log: Path, timeout: float | None) -> int | None:
    """Run it in the folder of `log`. Returns its exit status, or None if it ran out of time."""
    _tell_guardian("")  # it must be there before the program is
    with log.open("ab") as output:
        process = subprocess.Popen(
            command,
            cwd=log.parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # so that whatever it starts can be ended with it
        )
    late = threading.Event()

    def give_up() -> None:
        late.set()
        _kill(process)

    # A timer, because wait(timeout) polls, which would slow a quick program down.
    timer = threading.Timer(timeout or 0, give_up)
    try:
        _tell_guardian(f"{process.pid} {json.dumps(str(log.parent))}\n")
        if timeout is not None:
            timer.start()
        process.wait()
    finally:
        timer.cancel()
        _kill(process)
        process.wait()
        _tell_guardian(f"{process.pid}\n")
    return None if late.is_set() and process.returncode else process.returncode


def describe_status(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    return f"exit status {status}: signal {-status}, {signal.strsignal(-status)}"


def last_lines(log: Path) -> list[str]:
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - LAST_BYTES))
        text = file.read().decode(errors="replace")
        lines = ["".join(c if c.isprintable() else " " for c in line) for line in text.splitlines()]
        return [line.rstrip() for line in lines if line.strip()][-LAST_LINES:]
    return []


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


def _tell_guardian(line: str) -> None:
    if os.name == "posix":
        with _TELLING, suppress(BrokenPipeError):
            os.write(_guardian(os.getpid()), line.encode())


_TELLING = process_lock()


@cache
def _guardian(owner: int) -> int:
    """The pipe to the guardian of the process `owner`."""
    reading, writing = os.pipe()
    subprocess.run(
        [sys.executable, "-I", "-S", Path(__file__).with_name("guardian.py")],
        stdin=reading,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    os.close(reading)
    return writing
