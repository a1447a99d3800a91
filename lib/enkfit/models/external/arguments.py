"""A program's arguments: the files that they name, and the placeholders that each run fills."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from enkfit.errors import InputError

PLACEHOLDERS = ("input", "output", "t", "dt", "members", "parameters")
_NAME = r"p\.\w+\[[^][{}]*\]|[A-Za-z_][\w.]*"
_BRACES = re.compile(r"\{(\{(?:" + _NAME + r")\})\}|\{(" + _NAME + r")\}")  # {{text}} or {name}
_OPTION = re.compile(r"(-[\w-]+=)?(.*)", re.DOTALL)


class Arguments:
    """A command whose paths are made absolute, since it runs in other folders than `folder`.

    Attributes:
        words: As they were given.
        names: The placeholders among them.
        files: The program, unless it comes from PATH, and the files that the others name.
    """

    def __init__(self, words: Sequence[str | os.PathLike[str] | float], folder: Path) -> None:
        if isinstance(words, str | os.PathLike) or not len(words) or not str(words[0]):
            raise InputError(
                'A command is a list of arguments, such as ["./advance", "{input}", "{output}"]. '
                "It never passes through a shell."
            )
        self.words = tuple(map(str, words))
        program, folder = self.words[0], folder.absolute()
        on_path = None if os.path.dirname(program) else shutil.which(program)  # noqa: PTH120
        self.program = Path(on_path).absolute() if on_path else folder / Path(program).expanduser()
        self.files = [] if on_path else [self.program]
        self._located = {0: str(self.program)}
        for i, word in enumerate(self.words[1:], start=1):
            option, text = _OPTION.findall(word)[0]
            # Unlike Path's, these accept a word that is too long to be the name of a file.
            is_file = os.path.isfile(path := folder / text)  # noqa: PTH113
            if is_file or ("/" in text and os.path.isdir(path)):  # noqa: PTH112
                self._located[i] = f"{option}{path}"
                self.files += [path] * is_file
        templates = [word for i, word in enumerate(self.words) if i not in self._located]
        self.names = {name for word in templates for _, name in _BRACES.findall(word) if name}
        for name in sorted(self.names):
            if name not in PLACEHOLDERS and not name.startswith("p."):
                known = ", ".join(f"{{{each}}}" for each in PLACEHOLDERS)
                raise InputError(
                    f"The command holds {{{name}}}, which is none of {known} and {{p.NAME}}. To "
                    "pass it as it is, double the braces."
                )

    def filled(self, values: Mapping[str, str]) -> list[str]:
        return [
            self._located.get(i) or _BRACES.sub(lambda found: found[1] or values[found[2]], word)
            for i, word in enumerate(self.words)
        ]
