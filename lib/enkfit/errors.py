"""The three ways in which a run can fail."""

from enkfit.terminal import printable


class _Printable(Exception):
    """Its message may quote names from a file. `args` has them as they are."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(_Printable, ValueError):
    """A mistake in what was asked for. The message names the cause and the remedy."""


class ModelError(_Printable, RuntimeError):
    """The user's own code raised an exception, which is chained as the cause."""


class ProgramFailed(ModelError):
    """What runs the model broke: a program crashed or hung, or a worker was lost.

    It says nothing about the values being tried, so no search may take it for a bad trial.
    """


class Diverged(_Printable, RuntimeError):
    """The ensemble blew up. The message names the cycle and, where there is one, the member."""
