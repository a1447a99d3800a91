"""Fit random linear problems, and hold what each fit claims against an exact Kalman filter.

./run python benchmarks/reliability.py [--method NAME] [--count N] [--show N]

Problems from 0 are plain, from 10,000 as real data pose them, from 20,000 time series, and from
30,000 a mixture of all three.
"""

import multiprocessing
import os
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import enkfit

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "oracles"))
from random_problems import draw
from targets import Target, table
from verdicts import SHORTFALL, Fault, judge

METHODS = ("gradient", "em", "nr")
CRAWL_SECONDS, CRAWL_PASSES = 30, 150


@dataclass
class Outcome:
    number: int
    status: str
    fitting: float  # seconds of CPU
    judging: float = 0.0
    checked: set[str] = field(default_factory=set)
    faults: dict[str, list[str]] = field(default_factory=dict)
    undecided: bool = False  # the judge found no fault, but no maximum either
    passes: int = 0
    estimates: int = 0
    withheld: int = 0  # intervals
    own_shortfall: float | None = None  # nats that `gradient` added; None if it never took over


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--method", "methods", type=click.Choice(METHODS), multiple=True, default=METHODS)
@click.option("--first", type=click.IntRange(0), default=0, help="The first problem's number.")
@click.option("--count", type=click.IntRange(1), default=1000, help="Problems for each method.")
@click.option("--processes", type=click.IntRange(1), default=os.cpu_count())
@click.option(
    "--intervals",
    type=click.IntRange(0),
    default=20,
    help="Check the intervals of every problem whose number is a multiple of this; 0 for none.",
)
@click.option("--show", type=click.IntRange(0), help="Describe this problem and its fit in full.")
def main(
    methods: tuple[str, ...],
    first: int,
    count: int,
    processes: int,
    intervals: int,
    show: int | None,
) -> None:
    if show is not None:
        for method in methods:
            describe(show, method, intervals > 0)
        return
    faulty = False
    with multiprocessing.get_context("spawn").Pool(processes, threadpool_limits, (1,)) as pool:
        for method in methods:
            tried = pool.imap(partial(attempt, method, intervals), range(first, first + count))
            outcomes = list(tqdm(tried, method, count, leave=False, disable=None))
            report(method, outcomes)
            faulty |= any(each.faults for each in outcomes)
    sys.exit(faulty)


def attempt(method: str, intervals: int, number: int) -> Outcome:
    case, start = draw(number, method), time.process_time()
    try:
        fit = enkfit.fit(case.problem, **case.arguments, method=method)
    except Exception as error:
        return Outcome(number, f"error: {type(error).__name__}", time.process_time() - start)
    fitted = time.process_time()
    outcome = Outcome(
        number,
        fit.status,
        fitted - start,
        passes=fit.passes,
        estimates=len(fit.estimates),
        withheld=sum(each.interval == "withheld" for each in fit.estimates),
        own_shortfall=own_shortfall(fit),
    )
    try:
        verdict = judge(case.likelihood, fit, intervals=intervals > 0 and number % intervals == 0)
    except Exception as error:  # one such must not lose the other thousands
        return replace(outcome, faults={"could not be judged": [repr(error)]})
    judging = time.process_time() - fitted
    undecided = fit.converged and not (verdict.top.reached or verdict.faults)
    return replace(
        outcome,
        judging=judging,
        checked=verdict.checked,
        faults=verdict.faults,
        undecided=undecided,
    )


def own_shortfall(fit: enkfit.Fit) -> float | None:
    if fit.own_passes is None:
        return None
    return float(fit.loglik - np.nanmax(fit.trace["loglik"][: fit.own_passes], initial=-np.inf))


def report(method: str, outcomes: list[Outcome]) -> None:
    statuses: dict[str, list[int]] = defaultdict(list, converged=[])
    faults: dict[str, list[int]] = defaultdict(list, {fault: [] for fault in Fault})
    crawls = f"crawls: over {CRAWL_SECONDS} s or {CRAWL_PASSES} passes"
    faults |= {crawls: [], "an interval withheld": []}
    for each in outcomes:
        statuses[each.status].append(each.number)
        if each.undecided:
            faults["the judge's climb did not end"].append(each.number)
        if each.withheld:
            faults["an interval withheld"].append(each.number)
        if each.fitting > CRAWL_SECONDS or each.passes > CRAWL_PASSES:
            faults[crawls].append(each.number)
        for fault in each.faults:
            faults[fault].append(each.number)
    print(f"\n`{method}`, problems {outcomes[0].number} to {outcomes[-1].number}\n")
    print("| Outcome | Count | Of | Problems |\n|---|---|---|---|")
    for name, numbers in (statuses | faults).items():
        of = (
            sum(name in each.checked for each in outcomes)
            if name in tuple(Fault)
            else len(outcomes)
        )
        listed = "" if name == "converged" else " ".join(map(str, numbers))
        print(f"| {name} | {len(numbers)} | {of} | {listed} |")
    targets = [Target("False claims of `converged`", len(faults[Fault.CONVERGED]), most=0)]
    if method == "gradient":
        share = 100 * len(statuses["converged"]) / len(outcomes)
        targets.append(Target("% converged", share, least=99))
    print(table(targets))
    fitting, judging = np.mean([(each.fitting, each.judging) for each in outcomes], axis=0)
    print(f"\nMean seconds of CPU: {fitting:.3f} to fit, {judging:.3f} to judge.")
    slowest = max(outcomes, key=lambda each: each.fitting)
    longest = max(outcomes, key=lambda each: each.passes)
    print(f"Slowest fit: {slowest.fitting:.1f} seconds of CPU, problem {slowest.number}.")
    print(f"Most passes: {longest.passes}, problem {longest.number}.")
    withheld, estimates = np.sum([(each.withheld, each.estimates) for each in outcomes], axis=0)
    print(f"Intervals withheld: {withheld} of {estimates} estimates.")
    if method != "gradient":
        shortfalls = [each.own_shortfall for each in outcomes if each.own_shortfall is not None]
        print(
            f"`{method}` itself came within {SHORTFALL} of the final log-likelihood in "
            f"{sum(each <= SHORTFALL for each in shortfalls)} of the {len(shortfalls)} fits that "
            f"`gradient` finished. It never took over in {len(outcomes) - len(shortfalls)}."
        )
    sys.stdout.flush()


def describe(number: int, method: str, intervals: bool) -> None:
    case = draw(number, method)
    problem, exact = case.problem, case.likelihood
    facts = case.facts | {
        "Q as given": problem.model_noise,
        "R as given": problem.observation_noise,
    }
    for name, fact in (facts | dict(problem.parameters)).items():
        print(f"{name}: {fact}")
    fit = enkfit.fit(problem, **case.arguments, method=method)
    print(f"\n{fit}\n")
    verdict = judge(exact, fit, intervals=intervals)
    estimates = {each.name: each for each in fit.estimates}
    top = verdict.top or exact.polish(exact.read({n: e.value for n, e in estimates.items()}))
    print(
        f"Uphill of the fit: loglik {top.loglik:.4f}, {top.clearance:.2g} standard errors from a "
        f"boundary, least curvature {top.least_curvature:.2g}.\n"
        f"Uphill of the truth: loglik {exact.polish(exact.truth).loglik:.4f}.\n"
    )
    columns = "truth", "estimate", "maximum", "se", "exact se"
    print(" " * 12 + "".join(f"{name:>14}" for name in columns))
    rows = zip(exact.unknowns, exact.leaning @ exact.truth, top.leant, top.errors, strict=True)
    for unknown, truth, value, error in rows:
        found = estimates[unknown.name]
        cells = [unknown.shown(truth), found.value, unknown.shown(value)]
        cells += [np.nan if found.se is None else found.se, unknown.shown_error(value, error)]
        print(f"{unknown.name:12}" + "".join(f"{cell:14.6g}" for cell in cells))
    print(f"\nLooked for: {', '.join(sorted(verdict.checked))}.")
    for fault, evidence in verdict.faults.items():
        print(f"{fault}: {'; '.join(evidence)}")


if __name__ == "__main__":
    main()
