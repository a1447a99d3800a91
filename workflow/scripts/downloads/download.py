"""One public file, from its source or from the user's copy, and only if it is the right one."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from support.job import Job, run

from enkfit import InputError
from enkfit.io.atomic import atomic_path

PATIENCE = 60  # seconds of silence from the server


def fetch(url: str, key: str) -> bytes:
    try:
        with urlopen(url, timeout=PATIENCE) as reply:
            return reply.read()
    except (OSError, HTTPException) as error:
        raise InputError(
            f"Cannot fetch {url} ({error}). Get the file some other way, and set {key}.path."
        ) from None


def main(job: Job) -> None:
    settings, key = job.settings, f"downloads.{job.settings['name']}"
    source = job.input.local[0] if job.input.local else settings["url"]
    content = Path(source).read_bytes() if job.input.local else fetch(source, key)
    if settings["sha256"] not in (None, digest := hashlib.sha256(content).hexdigest()):
        raise InputError(
            f"{source} is not the expected file: its SHA-256 is {digest}. If you mean to use "
            f"other data, set {key}.sha256 to that, or to null."
        )
    with atomic_path(job.output.file) as draft:
        Path(draft).write_bytes(content)


if __name__ == "__main__":
    run(main)
