"""Text that is safe to show: a name from a file must not steer the terminal."""

import re

# Control characters but tab and newline, separators of lines, controls of the writing direction,
# and the undecodable bytes of a file's name. The joiners that some scripts need are not among them.
_CONTROLS = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def printable(text: str) -> str:
    """With each control character written as Python would write it."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    """The same for a cell of a table, where a newline could pass for another row."""
    return printable(text).replace("\n", r"\n").replace("\t", r"\t")
