"""A script that ends the programs of a process that was killed, and removes their folders.

It reads a line `GROUP FOLDER` when a program starts, and `GROUP` when it has ended. Its input
closes when the process that writes them dies, however that happens.
"""

import json
import os
import shutil
import signal
import sys
from contextlib import suppress


def main() -> None:
    if os.fork():  # leave the family, so that whoever kills a tree of processes spares this one
        return
    running = {}
    for line in sys.stdin:
        group, _, folder = line.partition(" ")
        if folder:
            running[int(group)] = json.loads(folder)
        else:
            running.pop(int(group), None)
    for pid, path in running.items():
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        shutil.rmtree(path, ignore_errors=True)


if __name__ == "__main__":
    main()
