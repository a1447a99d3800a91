import numpy as np
import pytest

from enkfit.numerics.fills import suspected_fills


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        ([2.1, 99, 99, 99, np.nan], [99]),
        ([0, 360, 999], [999]),
        ([1013, 990, 9999], [9999]),
        ([315, -99.99, 420, 99999, -999], [-999, -99.99, 99999]),
        (np.float32([1, 1e20, -999.9]), np.float32([-999.9, 1e20])),
        ([-9999, 0, 0, 0], [-9999]),
        ([60, 99, 85], []),
        ([990, 999, 995], []),
        ([np.nan], []),
        ([], []),
    ],
)
def test_only_marks_that_stand_apart_are_suspected(values, marks):
    assert suspected_fills(np.array(values, float)) == list(marks)
