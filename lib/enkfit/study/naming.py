"""A study's name. The workflow asks for it as it plans, so this file imports nothing slow."""

from pathlib import Path


def study_name(path: Path) -> str:
    """That of its file, or of its folder if the file is called study.yaml."""
    return (path.resolve().parent.name if path.stem == "study" else "") or path.stem
