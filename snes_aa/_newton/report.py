"""Shows a shortcut to the monitors, the test and the history as Newton's number of iterations.

The first of them are its first steps, and the last holds all the others.
"""

from __future__ import annotations

import functools

from .._host import stepper
from .._host.compat import TESTS_BEFORE_MONITORS
from .path import Step
from .shortcut import Point, Trail
from .solve import DeadEnd, Solve


class OtherTest(DeadEnd):
    """We cannot tell how many steps Newton would take under the program's test."""


def report(solve: Solve, trail: Trail, window: int) -> None:
    """Sets the reason. A test of the user's own that ends at another iteration is a dead end."""
    view, count = solve.view, len(trail.newtons)
    *earlier, last = trail.points
    shown = earlier[: count - 1]
    if solve.is_watched():
        shown = [point for point in shown if point.vectors]
        last = Point(last.norm, (solve.x.array_r.copy(), solve.f.array_r.copy()))
    points = shown + [last] * (count - len(shown))
    stand_ins: list[Step | None] = [*trail.newtons[:-1], None]
    solve.y.array[:] = trail.correction
    for point, note, newtons in zip(points, _notes(trail, len(shown)), stand_ins):
        solve.open_record(note, window, point.norm / (view.norm or 1.0))
        _show(solve, point, newtons)
        if view.reason:
            break
    if point is not last:  # a monitor has stopped us, at an iterate that F has since left
        solve.evaluate()


def _notes(trail: Trail, shown: int) -> list[str]:
    names = ["kept step"] * len(trail.points)
    if trail.is_predicted:
        names[0] = "prediction"
    rest, kept = names[shown:], names[shown:].count("kept step")
    if kept > 1:
        rest[-kept:] = [f"{kept} kept steps"]
    return [*names[:shown], ", ".join(rest), *["no step"] * len(trail.newtons)]


def _show(solve: Solve, point: Point, newtons: Step | None) -> None:
    snes, view = solve.snes, solve.view
    if point.vectors:
        solve.x.array[:], solve.f.array[:] = point.vectors
    view.iteration, view.norm = view.iteration + 1, point.norm
    view.x_norm, view.step_norm = solve.x.norm(), solve.y.norm()
    snes.logConvergenceHistory(point.norm, 0)
    solve.close_record(share=1.0)
    if TESTS_BEFORE_MONITORS:
        _test(solve, newtons)
    solve.call_user(snes.monitor, view.iteration, point.norm)
    if not (TESTS_BEFORE_MONITORS or view.reason):
        _test(solve, newtons)


def _test(solve: Solve, newtons: Step | None) -> None:
    """A test of the user's own may keep what it sees, and act when it is content.

    So it hears of every iteration, and before the last with the norms that Newton would have.
    """
    view, test = solve.view, functools.partial(solve.call_user, solve.snes.callConvergenceTest)
    if newtons is None:
        view.reason = test(view.iteration, view.x_norm, view.step_norm, view.norm)
        if not view.reason:
            raise OtherTest("the program's test asks for more than the default one")
    elif not stepper.has_default_test(view):
        if test(view.iteration, view.x_norm, newtons.length, newtons.residual_after):
            raise OtherTest("the program's test ends sooner than the default one")
