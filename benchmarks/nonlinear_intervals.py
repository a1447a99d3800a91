"""Fit random nonlinear problems, and hold each interval against the filter's own profile.

./run python benchmarks/nonlinear_intervals.py [--first N] [--count N] [--show N]
"""

import multiprocessing
import os
import sys
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import enkfit

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "oracles"))
from random_nonlinear_problems import draw
from targets import Target, table
from true_profiles import DROP, DROP_ERROR, Verdict, judge

SHORTFALL, MISMATCH = 0.05, 1e-3  # nats


@dataclass
class Outcome:
    number: int
    status: str
    fitting: float  # seconds of CPU
    judging: float = 0.0
    model_runs: int | None = None  # None if the fit raised an error
    intervals: dict[str, str] = field(default_factory=dict)  # how each was found
    verdict: Verdict | None = None


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--first", type=click.IntRange(0), default=0, help="The first problem's number.")
@click.option("--count", type=click.IntRange(1), default=100, help="How many problems.")
@click.option("--processes", type=click.IntRange(1), default=os.cpu_count())
@click.option("--show", type=click.IntRange(0), help="Describe this problem and its fit in full.")
def main(first: int, count: int, processes: int, show: int | None) -> None:
    if show is not None:
        describe(show)
        return
    with multiprocessing.get_context("spawn").Pool(processes, threadpool_limits, (1,)) as pool:
        tried = pool.imap(attempt, range(first, first + count))
        outcomes = list(tqdm(tried, total=count, leave=False, disable=None))
    report(outcomes)
    sys.exit(any(each.verdict is None or each.verdict.wrong for each in outcomes))


def attempt(number: int) -> Outcome:
    case, start = draw(number), time.process_time()
    try:
        fit = enkfit.fit(case.problem, **case.arguments)
    except Exception as error:
        return Outcome(number, f"error: {type(error).__name__}", time.process_time() - start)
    fitted = time.process_time()
    intervals = {each.name: each.interval or "none" for each in fit.estimates}
    try:
        verdict = judge(case, fit)
    except Exception:  # one such must not lose the others; --show raises it
        verdict = None
    judging = time.process_time() - fitted
    return Outcome(number, fit.status, fitted - start, judging, fit.model_runs, intervals, verdict)


def report(outcomes: list[Outcome]) -> None:
    print(f"\nNonlinear problems {outcomes[0].number} to {outcomes[-1].number}\n")
    print("| Outcome | Count | Problems |\n|---|---|---|")
    for name, numbers in problems_by_outcome(outcomes).items():
        listed = "" if name == "converged" else " ".join(map(str, numbers))
        print(f"| {name} | {len(numbers)} | {listed} |")
    verdicts = [(each, each.verdict) for each in outcomes if each.verdict]
    ends = [(each, end) for each, verdict in verdicts for end in verdict.ends]
    print(
        "\n| Interval | Estimates | Ends judged | Ends out | Worst error |\n|---|---|---|---|---|"
    )
    kinds = Counter(how for each in outcomes for how in each.intervals.values())
    for how, count in kinds.most_common():
        errors = np.array([end.error for each, end in ends if each.intervals[end.name] == how])
        out, worst = np.sum(errors > DROP_ERROR), errors.max(initial=0)
        print(f"| {how} | {count} | {len(errors)} | {out} | {worst:.2f} |")
    wrong = [(each, end) for each, verdict in verdicts for end in verdict.wrong]
    print(table([Target(f"Ends out by more than {DROP_ERROR}", len(wrong), most=0)]), end="\n\n")
    for each, end in wrong:
        where = f"{end.name} ({each.intervals[end.name]}), {end.side} end"
        print(f"Problem {each.number}: {where}, falls by {end.fall:.2f}.")
    if ends:
        each, end = max(ends, key=lambda pair: pair[1].error)
        print(f"Worst error of {len(ends)} ends: {end.error:.2f} nats, problem {each.number}.")
    if verdicts:
        short, number = max((verdict.shortfall, each.number) for each, verdict in verdicts)
        print(f"Furthest below its maximum: {short:.3g} nats, problem {number}.")
    if runs := [(each.model_runs, each.number) for each in outcomes if each.model_runs is not None]:
        median, (most, number) = np.median([count for count, _ in runs]), max(runs)
        print(f"Model runs: median {median:g}, largest {most}, problem {number}.")
    fitting, judging = np.sum([(each.fitting, each.judging) for each in outcomes], axis=0)
    slowest = max(outcomes, key=lambda each: each.fitting)
    print(f"Seconds of CPU in all: {fitting:.1f} to fit, {judging:.1f} to judge.")
    print(f"Slowest fit: {slowest.fitting:.1f} seconds of CPU, problem {slowest.number}.")


def problems_by_outcome(outcomes: list[Outcome]) -> dict[str, list[int]]:
    statuses: dict[str, list[int]] = defaultdict(list, converged=[])
    findings: dict[str, list[int]] = defaultdict(list)
    for each in outcomes:
        statuses[each.status].append(each.number)
        verdict = each.verdict
        for name, holds in {
            f"an end out by more than {DROP_ERROR}": verdict and verdict.wrong,
            f"more than {SHORTFALL} below its maximum": verdict and verdict.shortfall > SHORTFALL,
            "wrong loglik": verdict and verdict.mismatch > MISMATCH,
            "an interval withheld": "withheld" in each.intervals.values(),
            "could not be judged": each.model_runs is not None and verdict is None,
        }.items():
            findings[name] += [each.number] if holds else []
    return statuses | findings


def describe(number: int) -> None:
    case = draw(number)
    for name, fact in case.facts.items():
        print(f"{name}: {fact}")
    for name, truth in case.truth.items():
        print(f"{name}: truth {truth:.4g}, guess {case.guesses[name]:.4g}, in {case.bounds[name]}")
    fit = enkfit.fit(case.problem, **case.arguments)
    print(f"\n{fit}\n")
    verdict, found = judge(case, fit), {each.name: each.interval for each in fit.estimates}
    print(f"The filter's loglik at the estimates differs by {verdict.mismatch:.2g}.")
    print(f"The maximum is {verdict.shortfall:.3g} higher. Each end should fall by {DROP:.2f}.\n")
    for end in verdict.ends:
        remark = " at a bound" * end.at_bound + " OUT" * bool(end.error > DROP_ERROR)
        print(
            f"{end.name:10}{found[end.name]:10}{end.side:5}{end.value:12.5g}{end.fall:8.3f}{remark}"
        )
    print(f"\nThe fit ran the model {fit.model_runs} times, and the judge {verdict.passes}.")


if __name__ == "__main__":
    main()
