"""The scorecard's statistics, against SciPy and against simulation."""

import numpy as np
import pytest
from scipy import stats
from scorecard.claims import verdicts


def test_a_value_from_the_same_population_matches_95_times_in_100():
    draws = np.random.default_rng(0).normal(3.0, 2.0, size=(4000, 6))
    found = [verdicts.matches("", ours, paper, 0.0).verdict for paper, *ours in draws]
    standard_error = np.sqrt(0.95 * 0.05 / len(draws))
    assert found.count("reproduced") / len(draws) == pytest.approx(0.95, abs=4 * standard_error)


def test_a_printed_value_is_allowed_its_rounding_and_no_more():
    assert verdicts.matches("", [1.04, 1.04], 1.0, 0.1).verdict == "reproduced"
    finding = verdicts.matches("", [1.06, 1.06], 1.0, 0.1, why="A known cause.")
    assert finding.verdict == "differs" and finding.note.endswith("A known cause.")


@pytest.mark.parametrize(
    ("bounds", "verdict"),
    [
        ({"below": 5}, "reproduced"),
        ({"above": 0, "below": 5}, "reproduced"),
        ({"below": 2.6}, "not comparable"),
        ({"above": 2.6}, "not comparable"),
        ({"below": 0}, "differs"),
        ({"above": 5}, "differs"),
    ],
)
def test_a_statement_is_judged_by_the_whole_interval(bounds, verdict):
    finding = verdicts.holds("", [1, 2, 3, 4], **bounds, why="A known cause.")
    expected = stats.ttest_1samp([1, 2, 3, 4], 0).confidence_interval()
    assert (finding.low, finding.high) == pytest.approx(tuple(expected))
    assert finding.verdict == verdict
    assert finding.note.endswith("A known cause.") == (verdict == "differs")
