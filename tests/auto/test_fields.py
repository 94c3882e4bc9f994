"""Fields in any units, and rows of many sizes."""

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from benchmarks.counts import coupled as table
from benchmarks.suite import coupled
from helpers import (
    WORLD,
    Reason,
    Solve,
    System,
    raised,
    sets_a_reason,
    solve,
    stiff,
    use,
    whole,
)

PENDULUM = [0.7681691567, 0.6948196907]  # x = cos(y) and y = sin(x)


def sets(*indices):
    """Rank 0 names them all."""
    own = [np.array(some if WORLD.rank == 0 else [], PETSc.IntType) for some in indices]
    return [PETSc.IS().createGeneral(some) for some in own]


def hidden_equation():
    return System(lambda x: np.array([1e12 * (x[0] - 1e-3), x[1] + x[1] ** 3 - 2]), np.zeros(2))


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e3, 1e6, 1e8])
def test_unknowns_in_other_units(unit, declared):
    def function(x):
        return np.array([x[0] - np.cos(x[1] / unit), x[1] - unit * np.sin(x[0])])

    solver = snes_aa.Auto(fields=sets([0], [1])) if declared else snes_aa.Auto()
    result = solve(System(function, np.zeros(2)), solver)
    assert result.reason > 0 and result.evaluations <= (16 if declared else 50)
    np.testing.assert_allclose(result.solution / [1, unit], PENDULUM, rtol=1e-7)


@pytest.mark.parametrize("declared", [True, False])
def test_equations_in_other_units(declared):
    solver = snes_aa.Auto(fields=sets([0], [1])) if declared else snes_aa.Auto()
    result = solve(hidden_equation(), solver)
    result.assert_solved()
    result.assert_consistent()
    assert result.evaluations <= (13 if declared else 20)
    np.testing.assert_allclose(result.solution, [1e-3, 1], rtol=1e-7)
    assert result.norms[0] == pytest.approx(1e9)


def test_fields_none_stops_at_the_default_test():
    result = solve(hidden_equation(), snes_aa.Auto(fields="none"))
    assert result.reason > 0 and abs(result.solution[1]) < 0.1


@pytest.mark.parametrize("case", coupled.FIELDS, ids=lambda case: case.name)
def test_units_do_not_change_the_count(case):
    plain = table.count(case.make(), use("Auto"))
    assert 0 < plain < 300
    for field, units in ((0, (1e8, 1)), (1, (1e-8, 1)), (0, (1, -1e-8)), (1, (1, 1e8))):
        found = table.count(case.make().in_units(field, *units), use("Auto"))
        assert plain / 2 <= found <= 2 * plain


@pytest.mark.parametrize("limit", ["-snes_max_it", "-snes_max_funcs"])
def test_going_on_never_loses_a_success(limit):
    reasons = []
    for most in range(16):
        result = solve(hidden_equation(), snes_aa.Auto(fields=sets([0], [1])), f"{limit} {most}")
        reasons.append(result.reason > 0)
        if reasons[-1]:
            result.assert_solved()
            result.assert_consistent()
    assert reasons == sorted(reasons) and 0 < reasons.count(False) < 9


def test_a_field_without_a_root_does_not_spoil_the_success():
    system = System(lambda x: np.array([1e12 * (x[0] - 1), x[1] ** 2 + 1]), np.array([0, 0.5]))
    result = solve(system, snes_aa.Auto(fields=sets([0], [1])))
    result.assert_solved()
    assert result.evaluations < 100
    np.testing.assert_array_equal(system.points[-2], result.solution)  # the last is the check's


@sets_a_reason
def test_a_monitor_can_still_stop_it():
    run = Solve(hidden_equation(), snes_aa.Auto(fields=sets([0], [1])))
    met = []

    def monitor(snes, iteration, norm):
        if any(met):
            snes.setConvergedReason(Reason.DIVERGED_INNER)
        met.append(norm < 10)

    run.snes.setMonitor(monitor)
    assert run.run().reason == Reason.DIVERGED_INNER


@pytest.mark.parametrize("left", [0.0, 1e-16])
def test_a_field_that_is_solved_from_the_start(left):
    bratu = stiff()
    system = System(
        lambda x: np.append(bratu.function(x[:40]), x[40:] - 1 + left), np.repeat([0.0, 1], [40, 5])
    )
    result = solve(system, snes_aa.Auto(fields=sets(range(40), range(40, 45), [])))
    result.assert_solved()
    assert result.evaluations <= 1.5 * solve(stiff(), snes_aa.Auto()).evaluations


def test_fields_from_a_nest_and_in_the_monitor():
    half = System(None, np.zeros(6))

    class Nested:
        rhs = None

        def attach(self, snes):
            x = PETSc.Vec().createNest([half.vec(0.0), half.vec(0.0)])
            snes.setFunction(self.residual, x.duplicate())
            return x

        def residual(self, snes, x, f):
            (p, y), (first, second) = x.getNestSubVecs(), f.getNestSubVecs()
            first.array[:] = 1e12 * (p.array_r - 1e-3)
            second.array[:] = y.array_r + y.array_r**3 - 2
            f.stateIncrease()

    result = solve(Nested(), snes_aa.Auto(monitor=True))
    np.testing.assert_allclose(whole(result.x.getNestSubVecs()[1]), 1, rtol=1e-7)
    shown = [float(word) for word in result.records[0].note.split()[-2:]]
    assert np.hypot(*shown) == pytest.approx(result.norms[1], rel=1e-3)


def test_fields_with_bounds():
    run = Solve(hidden_equation(), snes_aa.Auto(fields=sets([0], [1])))
    run.snes.setVariableBounds(run.problem.vec(-1.0), run.problem.vec([np.inf, 0.5]))
    assert run.run().reason > 0
    np.testing.assert_allclose(run.solution, [1e-3, 0.5], rtol=1e-7)


@pytest.mark.parametrize(
    "indices, message",
    [
        ([range(25), range(20, 40)], "field 1 overlaps field 0 at the index 20"),
        ([range(20), range(21, 40)], "fields 0 to 1 holds the index 20"),
        ([range(20), range(20, 41)], "field 1 names the index 40"),
        ([[-1], range(40)], "field 0 names the index -1"),
    ],
)
def test_fields_that_are_no_partition_are_refused(indices, message):
    system = stiff()
    error = raised(solve, system, snes_aa.Auto(fields=sets(*indices)))
    assert isinstance(error, ValueError) and message in str(error)
    assert not system.points


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [8, 24, 60])
def test_rows_of_many_sizes(n, sign):
    weights = np.geomspace(1, 1e-6, n) * sign ** np.arange(n)

    def system():
        return System(lambda x: weights * (x + 0.1 * np.roll(x, 1) + 0.01 * x**3 - 1), np.zeros(n))

    result = solve(system(), use("Auto"))
    result.assert_solved()
    peer = solve(system(), "-snes_type newtonls -snes_mf -snes_stol 0")
    assert peer.reason < 0 or result.evaluations <= 3 * peer.evaluations
    assert result.evaluations <= 10 * n + 60


class Pairs(System):
    """Each p wakes its d, which is in other units."""

    def __init__(self, unit, n, stuck=False):
        self.weights = m = np.linspace(0.5, 3, n // 2)

        def function(x):
            d, p = x[0::2], x[1::2]
            feedback = m * (unit * d + 0.2 * (unit * d) ** 3)
            if stuck:
                return np.column_stack([1e-12 * (1 + np.sin(d) / 2), p - 1]).ravel()
            return np.column_stack([d - p / unit, p - 1 + feedback]).ravel()

        super().__init__(function, np.zeros(n))

    def vec(self, values):
        vec = PETSc.Vec().createMPI(len(self.start), bsize=2)
        vec.array[:] = np.broadcast_to(values, self.start.shape)[slice(*vec.getOwnershipRange())]
        return vec


@pytest.mark.parametrize("n", [2, 10, 2000])
@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1e-4, 1, 1e6, 1e9, 1e12])
def test_a_field_that_another_wakes(unit, n, capfd):
    result = solve(Pairs(unit, n), use("Auto"))
    roots = [
        min(np.roots([m / 5, 0, 1 + m, -1]), key=lambda z: abs(z.imag))
        for m in result.problem.weights
    ]
    assert result.reason > 0 and "warning" not in capfd.readouterr().err
    np.testing.assert_allclose(
        result.solution.reshape(-1, 2) * [unit, 1], np.real([roots, roots]).T, rtol=1e-6
    )


def test_a_field_that_cannot_be_finished_gets_one_warning(capfd):
    result = solve(Pairs(1, 10, stuck=True), use("Auto"))
    result.x.set(0)
    assert result.run().reason > 0
    warnings = capfd.readouterr().err.count("warning: field 0 has not converged")
    assert warnings == (1 if PETSc.COMM_WORLD.rank == 0 else 0)
