"""An interrupted fit resumes to the same result, and only from its own checkpoint."""

import numpy as np
import pytest
from linear import Linear

from enkfit import Diagonal, Fixed, InputError, Parameter, Problem, Scalar, fit

MODEL = Linear()
Y = MODEL.draw(100)


class Counting:
    """The linear model, which counts its cycles and can be made to die or to change unseen."""

    def __init__(self, dies_at=np.inf, gain=1.0):
        self._cycles, self._dies_at, self._gain = 0, dies_at, gain

    def __call__(self, x, t, dt, p):
        self._cycles += 1
        if self._cycles > self._dies_at:
            raise KeyboardInterrupt
        return self._gain * MODEL.M @ x


def run(model, checkpoint=None, y=Y, initial=False, bent=False, **options):
    def step(x, t, dt, p):  # without a setting, two passes would do
        return model(np.exp(p.growth) * x, t, dt, p)

    problem = MODEL.problem(
        model=step if bent else model,
        parameters={"growth": Parameter(mean=-2, estimate=True)} if bent else {},
        model_noise=Diagonal(),
        observation_noise=Scalar(),
        estimate_initial=initial,
    )
    return fit(problem, y, members=8, max_passes=30, checkpoint=checkpoint, **options)


def assert_same(first, second):
    assert first.summary() == second.summary()
    assert first.estimates == second.estimates
    np.testing.assert_equal(first.trace, second.trace)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "gradient", "bent": True},
        {"method": "nr"},
        {"method": "em", "initial": True},
        {"method": "em", "sampling": "random", "initial": True},
        {"method": "online"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:This fit resumes")
def test_resuming_gives_the_same_result_without_redoing_the_work(options, tmp_path):
    whole, resumed, path = Counting(), Counting(), tmp_path / "checkpoint"
    expected = run(whole, **options)
    with pytest.raises(KeyboardInterrupt):
        run(Counting(dies_at=0.7 * whole._cycles), path, **options)
    path.write_bytes(path.read_bytes()[:-9])  # as if killed in the middle of a line
    assert_same(run(resumed, path, **options), expected)
    assert resumed._cycles < 0.7 * whole._cycles


@pytest.mark.parametrize(
    ("gain", "changes"),
    [(1.0, {"seed": 1}), (1.0, {"y": Y + 1e-9}), (0.9, {})],
    ids=["settings", "data", "code"],
)
def test_a_checkpoint_of_something_else_is_not_used(gain, changes, tmp_path):
    run(Counting(), tmp_path / "checkpoint")
    fresh, second = Counting(gain=gain), Counting(gain=gain)
    assert_same(run(second, tmp_path / "checkpoint", **changes), run(fresh, **changes))
    assert second._cycles == fresh._cycles


def test_a_checkpoint_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=tmp_path.name):
        run(Counting(), tmp_path)


@pytest.mark.parametrize("content", [b"t,y\n1,2\n", b"\n", b'{"format": 1}\n', b"PAR1\xff\x00"])
def test_a_file_that_is_no_checkpoint_is_spared(content, tmp_path):
    (path := tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"data\.csv exists and is not a checkpoint"):
        run(Counting(), path)
    assert path.read_bytes() == content


@pytest.mark.parametrize("content", [b"", b'{"format": 1, "fingerprint": "0a'])
def test_a_checkpoint_that_was_barely_begun_is_taken_over(content, tmp_path):
    (path := tmp_path / "checkpoint").write_bytes(content)
    run(Counting(), path)
    assert len(path.read_text().splitlines()) > 1


FORCING = np.random.default_rng(1).standard_normal(60)
FORCED = FORCING[:30] + 0.3 * np.random.default_rng(2).standard_normal(30)


def forced(forcing):
    """At the first guess, the forcing has no effect."""
    return Problem(
        model=lambda x, t, dt, p: 0.2 * x + p.gain * forcing[int(t)],
        initial_mean=0,
        initial_covariance=1,
        parameters={"gain": Parameter(mean=0, estimate=True)},
        observation_noise=Fixed(0.01),
    )


@pytest.mark.parametrize("wrong", [FORCING[30:], 0 * FORCING], ids=["other", "none"])
@pytest.mark.parametrize("options", [{}, {"method": "nr"}, {"starts": 2}], ids=str)
def test_a_change_that_the_first_guess_hides_is_seen_wherever_the_fit_stopped(
    wrong, options, tmp_path
):
    options, path = options | {"members": 5}, tmp_path / "checkpoint"
    expected = fit(forced(FORCING), FORCED, **options)
    fit(forced(wrong), FORCED, checkpoint=path, **options)
    files = {file: file.read_bytes().splitlines(keepends=True) for file in tmp_path.iterdir()}
    for kept in (2, 3, 4, 5, 6, 9, None):
        for file, lines in files.items():
            file.write_bytes(b"".join(lines[:kept]))
        assert_same(fit(forced(FORCING), FORCED, checkpoint=path, **options), expected)


def test_a_fit_without_error_bars_does_not_stop_short_of_the_check(tmp_path):
    options = {"method": "nr", "members": 5, "checkpoint": tmp_path / "checkpoint"}
    fit(forced(FORCING[30:]), FORCED, **options)
    found = fit(forced(FORCING), FORCED, standard_errors=False, **options)
    assert found.parameters["gain"].mean == pytest.approx(1, abs=0.2)


def test_twins_of_a_model_that_has_changed_are_made_again(tmp_path):
    found = fit(forced(forcing := FORCING.copy()), FORCED, members=5)
    found.bootstrap(4, checkpoint=tmp_path / "checkpoint")
    forcing[:] = 2 * FORCING
    resumed = found.bootstrap(4, checkpoint=tmp_path / "checkpoint")
    assert resumed.estimates == found.bootstrap(4).estimates


@pytest.mark.parametrize("seed", [0, 1])
def test_two_fits_may_write_to_one_checkpoint(seed, tmp_path):
    def other(stage, passes, loglik):
        if passes == 3:
            run(Counting(), path, method="nr", seed=seed)

    path, expected = tmp_path / "checkpoint", run(Counting(), method="nr")
    assert_same(run(Counting(), path, method="nr", progress=other), expected)
    run(Counting(), tmp_path / "alone", method="nr", seed=seed)
    assert path.read_bytes() == (tmp_path / "alone").read_bytes()


def test_an_online_fit_says_that_it_resumes_with_little_checked(tmp_path, recwarn):
    run(Counting(), tmp_path / "journal", method="online")
    assert not recwarn
    with pytest.warns(UserWarning, match="journal, of which only the first and the latest"):
        run(Counting(), tmp_path / "journal", method="online")
