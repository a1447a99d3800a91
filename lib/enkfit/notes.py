"""What a reader of the estimates should know: a topic and its facts, shown as a sentence or two."""

from enum import StrEnum, auto
from typing import Any, Self


class Topic(StrEnum):
    AT_ZERO = auto()
    ON_BOUNDARY = auto()
    NOT_IDENTIFIED = auto()
    SPENT = auto()
    WITHHELD = auto()
    ROUGH = auto()
    HIGHER_MAXIMUM = auto()
    NOT_AT_MAXIMUM = auto()
    RESTS_ON_PRIOR = auto()
    WIDE_PRIOR = auto()
    MANY_ROWS_GIVEN = auto()
    STAYS_ZERO = auto()
    TOO_MANY = auto()
    NONLINEAR = auto()
    BOOTSTRAP = auto()
    OTHER_METHOD = auto()
    NOT_REPEATED = auto()
    MEMBERS_MIXED = auto()
    IGNORED = auto()
    SEVERAL_MAXIMA = auto()
    STARTS_LOST = auto()


_WORDS = {
    Topic.AT_ZERO: (
        "Estimated at zero: {names}. The data are fitted best without this noise, so there is no "
        "standard error. Quote the upper end of the interval, or hold the value at zero."
    ),
    Topic.ON_BOUNDARY: (
        "On the boundary of the allowed values: {names}. There is no standard error there. If a "
        "bound of yours is the cause, check it; if it is a correlation of 1 or -1, try a "
        "simpler structure."
    ),
    Topic.NOT_IDENTIFIED: (
        "Not identified by these data: {names}. Other values fit as well, so do not rely on these. "
        "Hold one of them fixed, or add observations that depend on them."
    ),
    Topic.SPENT: (
        "At its estimate, {names} has lost its effect on the model. The other error bars take that "
        "as given, and may be far too narrow. Try other first guesses, or `starts: 5`."
    ),
    Topic.WITHHELD: (
        "No interval is given for {names}, because the likelihood could not be followed out to its "
        "ends: the model fails on the way, or the other unknowns could not be refitted. The "
        "standard error may be far too small. Give bounds within which the model works, or hold a "
        "poorly known unknown fixed."
    ),
    Topic.ROUGH: (
        "These intervals are rough: the log-likelihood jumps by {roughness:.2g} between nearby "
        "values, so they come from its shape at the maximum alone. More members would smooth it."
    ),
    Topic.HIGHER_MAXIMUM: (
        "This maximum is not the highest: the log-likelihood is at least {gain:.3g} higher with "
        "{name} near {value:.3g}. The estimates and their error bars describe the lower one. "
        "{remedy}"
    ),
    Topic.NOT_AT_MAXIMUM: (
        "The error bars assume a maximum, which the search did not reach. Do not quote them until "
        "it converges."
    ),
    Topic.RESTS_ON_PRIOR: (
        "The width of the initial covariance decides these estimates: the rows after the first few "
        "favour other values. So the fitted constants get no error bars. Use `initial: {{diffuse: "
        "true}}`, or narrow the covariance to what the state could be."
    ),
    Topic.WIDE_PRIOR: (
        "Its prior is far wider than the data, and the arbitrary cost of that is in its "
        "log-likelihood, AIC and BIC. Use `initial: {{diffuse: true}}`, or go by the held-out "
        "score."
    ),
    Topic.MANY_ROWS_GIVEN: (
        "It takes {given} of the {rows} rows to fix the diffuse initial state, so only the rest "
        "count in the likelihood. To use them all, give a mean and a covariance to the variable "
        "that is observed last."
    ),
    Topic.STAYS_ZERO: (
        "A variance whose first guess is zero stays zero: {names}. To estimate it, give it a first "
        "guess above zero."
    ),
    Topic.TOO_MANY: (
        "There are no error bars, because more than {most} numbers were estimated. To get them, "
        "give Q and R a scalar or uniform structure, which has fewer."
    ),
    Topic.NONLINEAR: (
        "The model is strongly nonlinear between observations, so the filter is only approximate. "
        "Its error can bias the estimates, and error bars leave that out."
    ),
    Topic.BOOTSTRAP: (
        "To correct for the filter's own error, and get intervals that include it, run a "
        "bootstrap: `bootstrap: 20` in a study, or `Fit.bootstrap(20)` in Python."
    ),
    Topic.OTHER_METHOD: (
        "The slope of the log-likelihood needs more members than variables, so {used} was used "
        "instead of {asked}. Add members, or use localization."
    ),
    Topic.NOT_REPEATED: (
        "The model gave two answers for one input, so the likelihood cannot be maximised. If it "
        "draws random numbers, remove them: enkfit adds the noise."
    ),
    Topic.MEMBERS_MIXED: (
        "A member's step depends on the other members. x is (variables, members): check that sums, "
        "means and rolls in the model have axis=0."
    ),
    Topic.IGNORED: (
        "The model never responds to {name}, so the data say nothing about it, and its estimate is "
        "the mean that you gave. Check that the model reads p.{name}."
    ),
    Topic.SEVERAL_MAXIMA: (
        "The {starts} starts found {count} distinct maxima, with log-likelihoods of {heights}. The "
        "estimates and their error bars describe only the highest. Raise `starts` to look for a "
        "higher one."
    ),
    Topic.STARTS_LOST: (
        "{lost} of {starts} starts did not converge{failures}. They may have missed a higher "
        "maximum. If they are many, narrow the bounds or raise `starts`."
    ),
}


class Note(str):
    """It is its own text, so that a program can print or search it like any other."""

    topic: Topic
    facts: dict[str, Any]

    def __new__(cls, topic: Topic, /, **facts: Any) -> Self:
        shown = {k: ", ".join(v) if isinstance(v, list) else v for k, v in facts.items()}
        return _restored(cls, _WORDS[topic].format(**shown), topic, facts)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), str(self), self.topic, self.facts)


def _restored(kind: Any, text: str, topic: Topic, facts: dict[str, Any]) -> Any:
    note = str.__new__(kind, text)
    note.topic, note.facts = topic, facts
    return note


def without(notes: tuple[str, ...], topic: Topic) -> tuple[str, ...]:
    return tuple(note for note in notes if getattr(note, "topic", None) is not topic)
