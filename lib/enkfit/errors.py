"""The three ways in which a run can fail."""


class InputError(ValueError):
    """A mistake in what was asked for. The message names the cause and the remedy."""


class ModelError(RuntimeError):
    """The user's own code raised an exception, which is chained as the cause."""


class Diverged(RuntimeError):
    """The ensemble blew up. The message names the cycle and, where there is one, the member."""
