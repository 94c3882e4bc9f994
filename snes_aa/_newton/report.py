"""Shows a shortcut to the monitors, the test and the history as Newton's number of iterations.

The first of them are its first steps, and the last holds all the others.
"""

from __future__ import annotations

from .._host import stepper
from .._host.compat import TESTS_BEFORE_MONITORS, Reason
from .shortcut import Point, Trail
from .solve import Solve


def report(solve: Solve, trail: Trail, window: int) -> None:
    """Sets the reason, unless the user's test is not content."""
    count = len(trail.newtons)
    *earlier, last = trail.points
    shown = earlier[: count - 1]
    if solve.is_watched():
        shown = [point for point in shown if point.vectors]
        last = Point(last.norm, (solve.x.array_r.copy(), solve.f.array_r.copy()))
    names = ["kept step"] * len(trail.points)
    if trail.is_predicted:
        names[0] = "prediction"
    notes = [*names[: len(shown)], ", ".join(_counted(names[len(shown) :]))]
    notes += ["no step"] * (count - len(notes))
    points = shown + [last] * (count - len(shown))
    solve.y.array[:] = trail.correction
    for point, note, left in zip(points, notes, reversed(range(count))):
        solve.open_record(note, window, point.norm / (solve.view.norm or 1.0))
        _show(solve, point, is_last=not left)
        if solve.view.reason:
            break
    if point is not last:  # a monitor has stopped us, at an iterate that F has since left
        solve.evaluate()


def _counted(names: list[str]) -> list[str]:
    kept = names.count("kept step")
    return names if kept < 2 else [*names[:-kept], f"{kept} kept steps"]


def _show(solve: Solve, point: Point, is_last: bool) -> None:
    snes, view = solve.snes, solve.view
    if point.vectors:
        solve.x.array[:], solve.f.array[:] = point.vectors
    view.iteration, view.norm = view.iteration + 1, point.norm
    view.x_norm, view.step_norm = solve.x.norm(), solve.y.norm()
    snes.logConvergenceHistory(point.norm, 0)
    solve.close_record(share=1.0)
    if TESTS_BEFORE_MONITORS:
        _test(solve, is_last)
    snes.monitor(view.iteration, point.norm)
    if not (TESTS_BEFORE_MONITORS or view.reason):
        _test(solve, is_last)


def _test(solve: Solve, is_last: bool) -> None:
    """A test of the user's own may keep what it sees, so it sees every iteration."""
    view = solve.view
    if is_last or not stepper.has_default_test(view):
        norms = view.x_norm, view.step_norm, view.norm
        reason = solve.snes.callConvergenceTest(view.iteration, *norms)
        view.reason = reason if is_last or reason < 0 else Reason.ITERATING
