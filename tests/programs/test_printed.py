"""Which printed numbers the launcher takes for results."""

import pytest

from snes_aa._launcher.printed import Limits, changes

pytestmark = pytest.mark.one_build

LIMITS = Limits(relative=1e-5, residual=1e-4, seconds=2.0, has_other_steps=False)
TABLE = "step  its  flux\n"


@pytest.mark.parametrize(
    "newton, ours",
    [
        ("sensitivity -0.30", "sensitivity -0.70"),
        ("s = 0.3", "s = 0.4"),
        ("cross section 3.0e-24", "cross section 7.0e-24"),
        ("4 iterations, sensitivity -0.3", "6 iterations, sensitivity -0.7"),
        ("sensitivity -0.3 iterations 4", "sensitivity -0.7 iterations 6"),
        ("sensitivity after 4 iterations: -0.3", "sensitivity after 6 iterations: -0.7"),
        ("cracked cells 120 iterations 4", "cracked cells 121 iterations 4"),
        ("elapsed 3.1 s; flux 2.5", "elapsed 1.2 s; flux 2.6"),
        ("ignition time 0.35 s", "ignition time 0.52 s"),
        ("wall shear stress 0.35", "wall shear stress 0.52"),
        ("residual stress 3.5", "residual stress 3.6"),
        ("error 1.0e-09", "error 8.0e-06"),
        ("energy 1.2345", "energy 1.2347"),
        ("energy 1.5", "energy nan"),
        ("stable: True", "stable: False"),
        ("done", "negative density\ndone"),
        ("peak 1.5\npeak 2.5", "peak 1.5"),
        (TABLE + "1  4  0.25", TABLE + "1  6  0.26"),
        ("4", "6"),
    ],
)
def test_a_result_has_changed(newton, ours):
    assert changes(newton, ours, newton, LIMITS)


@pytest.mark.parametrize(
    "newton, ours",
    [
        ("energy 1.2345678", "energy 1.2345689"),
        ("energy 1.234", "energy 1.235"),
        ("step 3: 4 its, u = 0.5", "step 3: 7 its, u = 0.5"),
        ("total_iterations=40 n_evals=50", "total_iterations=70 n_evals=90"),
        ("mean iterations: 3.4", "mean iterations: 5.1"),
        ("iterations [3, 4, 4]", "iterations [5, 6, 4]"),
        ("elapsed 12.345", "elapsed 3.456"),
        ("done in 3.1 s", "done in 1.2 s"),
        ("||F|| = 1.0e-11", "||F|| = 9.0e-05"),
        ("max error 2.2e-16", "max error 3.1e-11"),
        ("[1. 2.\n 3.]", "[1.00000001 2.         3.        ]"),
        ("newtonls: CONVERGED_FNORM_ABS", "python: CONVERGED_FNORM_RELATIVE"),
        ("09:54:15,123 begun", "09:54:17,456 begun"),
        ("\r 50% 4.5it/s\r100% 4.6it/s", "\r100% 9.1it/s"),
        ("iteration 1 residual 0.0", "iteration 1 residual 0.0\niteration 2 residual 0.0"),
        (TABLE + "1  4  0.25", TABLE + "1  6  0.25"),
    ],
)
def test_no_result_has_changed(newton, ours):
    assert not changes(newton, ours, newton, LIMITS)


def test_a_time_is_the_clocks_if_it_varies_under_newton():
    newton, ours = "time 12 ms\ntime 15 ms", "time 5 ms\ntime 6 ms"
    assert changes(newton, ours, newton, LIMITS)
    assert not changes(newton, ours, "time 12 ms\ntime 16 ms", LIMITS)


def test_what_does_not_repeat_is_excused_only_as_far_as_it_varies():
    assert not changes("mean 0.301", "mean 0.305", "mean 0.302", LIMITS)
    assert changes("mean 0.301", "mean 0.705", "mean 0.302", LIMITS)
    assert not changes("folder abc", "folder def", "folder ghi", LIMITS)


def test_with_other_steps_the_last_lines_are_compared():
    limits = LIMITS._replace(relative=1e-2, has_other_steps=True)
    newton = "step 1, dt 0.5, u 0.7\nstep 2, dt 0.5, u 0.500"
    assert not changes(newton, "step 1, dt 1.0, u 0.502", newton, limits)
    assert changes(newton, "step 1, dt 1.0, u 0.552", newton, limits)
