"""What a reader of the estimates should know: a topic and its facts, shown as a sentence or two."""

from enum import Enum
from typing import Any, Self


class Topic(Enum):
    """Each has its words, with a place for each fact. A stored note holds the topic's name."""

    # The estimates and their error bars.
    AT_ZERO = (
        "Estimated at zero: {names}. The data are fitted best without this noise, so there is no "
        "standard error. Quote the upper end of the interval, or hold the value at zero."
    )
    ON_BOUNDARY = (
        "On the boundary of the allowed values: {names}. There is no standard error there. If a "
        "bound of yours is the cause, check it; if it is a correlation of 1 or -1, try a simpler "
        "structure."
    )
    NOT_IDENTIFIED = (
        "Not identified by these data: {names}. Other values fit as well, so do not rely on these. "
        "Hold one of them fixed, or add observations that depend on them."
    )
    SPENT = (
        "At the estimates, the model no longer responds to {names}. The other error bars take that "
        "as given, and may be far too narrow. Try other first guesses, or `starts: 5`."
    )
    WITHHELD = (
        "No interval is given for {names}, because the likelihood could not be followed out to its "
        "ends: the model fails on the way, or the other unknowns could not be refitted. The "
        "standard error may be far too small. Give bounds within which the model works, or hold a "
        "poorly known unknown fixed."
    )
    WITHHELD_UNFINISHED = (
        "No interval is given for {names}: the likelihood could not be followed from where the "
        "search stopped."
    )
    WITHHELD_DISTORTED = (
        "No interval is given for {names}: the forecasts are too far from linear in the state for "
        "this filter, whose likelihood is then a poor guide. Do not trust these estimates or their "
        "standard errors. Observe more often, or observe something closer to the state itself."
    )
    ROUGH = (
        "These intervals are rough: the log-likelihood jumps by {roughness:.2g} between nearby "
        "values, so they come from its shape at the maximum alone. More members would smooth it."
    )
    NOT_AT_MAXIMUM = (
        "The error bars assume a maximum, which the search did not reach. Do not quote them until "
        "it converges."
    )
    RESTS_ON_PRIOR = (
        "The width of the initial covariance decides these estimates: the rows after the first few "
        "favour other values. So the fitted constants get no error bars. Use `initial: {{diffuse: "
        "true}}`, or narrow the covariance to what the state could be."
    )
    WIDE_PRIOR = (
        "Its prior is far wider than the data, and the arbitrary cost of that is in its "
        "log-likelihood, AIC and BIC. Use `initial: {{diffuse: true}}`, or go by the held-out "
        "score."
    )
    STAYS_ZERO = (
        "A variance whose first guess is zero stays zero: {names}. To estimate it, give it a first "
        "guess above zero."
    )
    TOO_MANY = (
        "There are no error bars, because more than {most} numbers were estimated. To get them, "
        "give Q and R a scalar or uniform structure, which has fewer."
    )

    # The search.
    HIGHER_MAXIMUM = (
        "This maximum is not the highest: the log-likelihood is at least {gain:.3g} higher with "
        "{name} near {value:.3g}. The estimates and their error bars describe the lower one. "
        "{remedy}"
    )
    SEVERAL_MAXIMA = (
        "The {starts} starts found {count} distinct maxima, with log-likelihoods of {heights}. The "
        "estimates and their error bars describe only the highest. Raise `starts` to look for a "
        "higher one."
    )
    STARTS_LOST = (
        "{lost} of {starts} starts did not converge{failures}. They may have missed a higher "
        "maximum. If they are many, narrow the bounds or raise `starts`."
    )
    OTHER_METHOD = (
        "The slope of the log-likelihood needs more members than variables, so {used} was used "
        "instead of {asked}. Add members, or use localization."
    )
    HALF_WIDTH = "The half-width {width:g} fits best: the log-likelihood is {others}.{advice}"

    # The filter's limits.
    NONLINEAR = (
        "The model is strongly nonlinear between observations, so the filter is only approximate. "
        "Its error can bias the estimates, and error bars leave that out."
    )
    BOOTSTRAP = (
        "To correct for the filter's own error, and get intervals that include it, run a "
        "bootstrap: `bootstrap: 20` in a study, or `Fit.bootstrap(20)` in Python."
    )
    NOISE_SAMPLED = (
        "Adding the noise without sampling error takes more than {needed} members ({size} "
        "variables + {rank} directions of noise), and there are {members}. Instead, {instead}. To "
        "avoid that, add members."
    )
    STATE_NOT_SPANNED = (
        "{members} members cannot span {size} variables: they are too few to show every way in "
        "which the state can be wrong. The estimates are biased and get no error bars. Add "
        "members, or use localization."
    )
    LOCALIZATION_BIAS = (
        "With localization, chance correlations among the few members add to the filter's error. Q "
        "comes out too high, and other estimates may be biased too. The error bars leave that out."
    )
    SITES_COLLAPSE = (
        "With so few members, the filter becomes far too sure of a parameter that has a value at "
        "each site. Do not trust its spread. A constant soon stops learning, so give it a small "
        "fixed walk; a walk that is estimated comes out too high."
    )
    BOUND_ACTED = (
        "A bound acted on {shares} of the members' values, which were moved back inside it. If "
        "that is common, the errors are not Gaussian and the estimates may be biased: set "
        "`bootstrap: 20` to measure by how much."
    )
    FLOORED = (
        "{shares} of the predictions were too near zero for a logarithm, and were raised to a "
        "tenth of the least observation. If that is common, lower the noise on small values."
    )

    # The data.
    COLUMNS_BY_POSITION = (
        "The columns were matched by their order, since their names do not tell: {pairs}. If that "
        "is wrong, so is every result. Give them the same names, or give `observe`."
    )
    COLUMNS_CHANGED = (
        "The columns are {names}, where before they were {earlier}. What you gave for {parts} was "
        "taken in the order of the present ones: check that it is written for them."
    )
    COLUMNS_UNNAMED = (
        "The columns have no names, so they were taken in the order of the variables. Those of the "
        "earlier fit were {names}. To keep that order, give a DataFrame."
    )
    NAME_NOT_OBSERVED = (
        "The column {name!r} is named after a variable that its row of `observe` does not read. "
        "The rows of `observe` go by the order of the columns: check that order."
    )
    R_BY_COLUMNS = (
        "The columns observe their variables by name, but the entries of R go by the order of the "
        "columns: {names}. To be safe, put the columns in the order of the variables."
    )
    RECORDS_ALIKE = (
        "The series {labels} differ only in spelling, and were taken as separate records. If they "
        "are one, spell it in one way."
    )
    WEEKDAYS_ONLY = (
        "No row is on a weekend, but each weekend counts as two cycles, in a forecast too. If "
        "nothing happens then, set `interval: business days`; otherwise `interval: 1 day`."
    )
    NO_ORIGIN = (
        "The model reads t, which counts intervals ({interval}) from 1 at {first}. If it takes t "
        "for the time of day or of year, set `origin` to the date at which t is 0."
    )
    Q_ONLY_SCALED = (
        "The cycles differ in length, and Q is only scaled by that length. But the model forgets "
        "{forgotten:.0%} of a disturbance's variance in one interval ({interval}), so the noise of "
        "a cycle is out by about {error:.0%}, which biases the estimates. Set a much shorter "
        "interval, or give `model_noise` as a function of dt."
    )
    MANY_ROWS_GIVEN = (
        "It takes {given} of the {rows} rows to fix the diffuse initial state, so only the rest "
        "count in the likelihood. To use them all, give a mean and a covariance to the variable "
        "that is observed last."
    )
    START_NOT_FIXED = (
        "The data show the diffuse variables only in combination, so part of the initial state "
        "stays unknown. The estimates hold, but a state or a forecast that depends on that part "
        "is arbitrary, and has a huge sd. Give more rows, or a mean and a covariance to some."
    )
    INPUTS_UNUSED = (
        "{rows:,} rows of the inputs fall between the ends of cycles, so the model never reads "
        "them. Sum or average them over each cycle, or set an interval as short as their steps (it "
        "is now {interval})."
    )
    VARIANCES_OF_LOGARITHMS = (
        "With `transform: log`, the known variances are taken to be those of the logarithms: "
        "roughly a variance over the square of its value."
    )

    # Slips in a model.
    NOT_REPEATED = (
        "The model gave two answers for one input, so the likelihood cannot be maximised. If it "
        "draws random numbers, remove them: enkfit adds the noise."
    )
    MEMBERS_MIXED = (
        "A member's step depends on the other members. x is (variables, members): check that sums, "
        "means and rolls in the model have axis=0."
    )
    IGNORED = (
        "The model never responds to {name}, so the data say nothing about it, and its estimate is "
        "the mean that you gave. Check that the model reads p.{name}."
    )
    IGNORES_DT = (
        "The model ignores dt, but {count:,} of {cycles:,} cycles {verb} not a whole interval "
        "({interval}), the first just before row {row}. It takes a full step in each, which "
        "distorts the results. Make the model use dt, or set an interval that divides the gaps. "
        "If the gaps do not matter, set `interval: rows`."
    )
    PROGRAM_NOT_REPEATED = (
        "The program does not repeat itself: two runs from one state differ by {mismatch:.2g} "
        "times the change in the state, so the likelihood cannot be maximised. If it draws random "
        "numbers, remove them: enkfit adds the noise. If it keeps anything between runs, make it "
        "start afresh."
    )
    PROGRAM_IDLE = (
        "The program gave the state back unchanged. Unless the model is a random walk, check that "
        "it writes the new state."
    )
    PROGRAM_IGNORES_STATE = (
        "The program gave the same output for two states. Check that it reads its input."
    )
    PROGRAM_UNCHECKED = (
        "The check that the program keeps its whole state in its file could not be made, because a "
        "step of two cycles failed. {failure}"
    )
    PROGRAM_HIDES_STATE = (
        "Two steps of the program differ from one twice as long, by {mismatch:.2g} times the "
        "change in the state. That error is counted in Q. Check that the program has no hidden "
        "state that its file lacks (such as an earlier time level), writes every digit, and uses t "
        "and dt."
    )
    RESTART_ROUNDS = (
        "The restart file holds {name} in single precision, so every step rounds the state to 7 "
        "digits. That counts as model error, and can stall the search. If the program allows it, "
        "use double precision."
    )
    RESTART_RECORDS = (
        "In the restart file, {name} has several entries along {dimension}, and all are taken as "
        "part of the state. If they are records of different times, keep only the one that the "
        "program starts from."
    )
    RESTART_OUT_OF_RANGE = (
        "In the restart file, {count} of the values of {name} lie outside its valid range. They "
        "are taken as part of the state, and overwritten. To keep them out, set them to its "
        "_FillValue."
    )

    # The choice of a closure.
    CLOSURE_LEFT_OUT = "Left out: {failure}"
    CLOSURE_UNFINISHED = (
        "The search did not converge for {names}, which may therefore rank too low. Raise "
        "`max_passes`, or add members."
    )
    CLOSURE_PRIOR_NARROW = (
        "The data ask for a prior at least four times as wide as the one given, so the "
        "coefficients may be too small. Widen it and fit again."
    )
    CLOSURE_PRIOR_WIDE = (
        "The narrowest prior that was tried is the best: either the model needs no closure, or the "
        "prior given is hundreds of times too wide. The error bars show only that prior. To tell "
        "which, narrow it a hundredfold and fit again."
    )
    CLOSURE_SHRUNK = (
        "The prior pulls {count} of the {terms} coefficients well toward zero. That helps a "
        "forecast, but a term that is truly much larger than the rest comes out too small, by more "
        "than its error bar shows. A longer record lessens the pull."
    )

    # The bootstrap.
    TWINS_FAILED = "{count} of {twins} twins failed and were left out. The first: {failure}"
    MANY_TWINS_FAILED = (
        "{count} of {twins} twins failed and were left out. That is enough to make the intervals "
        "too narrow. The first: {failure}"
    )
    BIAS_UNSETTLED = (
        "The bias of {names} is too large to pin down, and the interval is wider for it. More "
        "members would reduce it; so would better first guesses, if the search stops early."
    )
    CORRECTION_UNCHECKED = (
        "The correction of {names} is large, and one round of twins cannot check it. Use at least "
        "{twins} twins."
    )
    CORRECTION_SHORT = (
        "The search stops before it has forgotten its first guesses, so the correction of {names} "
        "may be far too small. Fit again, starting from the corrected values."
    )
    TWINS_UNFINISHED = (
        "The search did not converge for {count} of {twins} twins. They were kept, so the "
        "intervals include that error too. More members usually help."
    )


class Note(str):
    """It is its own text, so that a program can print or search it like any other."""

    topic: Topic
    facts: dict[str, Any]

    def __new__(cls, topic: Topic, /, **facts: Any) -> Self:
        shown = {k: ", ".join(v) if isinstance(v, list) else v for k, v in facts.items()}
        return _restored(topic.value.format(**shown), topic.name, facts)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (str(self), self.topic.name, self.facts)


def _restored(text: str, topic: str, facts: dict[str, Any]) -> Any:
    """Pickles name this function, and keep the words with which a note was made."""
    note = str.__new__(Note, text)
    note.topic, note.facts = Topic[topic], facts
    return note


def without(notes: tuple[str, ...], topic: Topic) -> tuple[str, ...]:
    return tuple(note for note in notes if getattr(note, "topic", None) is not topic)
