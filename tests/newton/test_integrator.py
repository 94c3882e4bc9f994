"""-snes_aa_test ts: less work, and a final state much nearer to Newton's than the time error."""

import numpy as np
import pytest
from petsc4py import PETSc

from helpers import IS_COMPLEX, WORLD, clear_options, set_options, whole
from sequences import DIRECT, LAGGED, NEWTON, OURS, march, reaction, second_difference

pytestmark = pytest.mark.skipif(IS_COMPLEX, reason="these compare real numbers")
BY_TS = f"{LAGGED} -snes_aa_test ts"


class Integration:
    """u′ = rate(t, u), with the true pattern of the slope, so that ILU is not exact."""

    def __init__(self, model, solver, options, prepare=lambda ts, u: None):
        rate, slope, first, end, fields = model
        clear_options()
        u = PETSc.Vec().createMPI(len(first), bsize=fields)
        own = slice(*u.getOwnershipRange())
        u.array[:] = first[own]
        matrix = PETSc.Mat().createAIJ((u.getSizes(),) * 2, nnz=len(first))
        pattern = (slope(0.0, first + 1) != 0) | np.eye(len(first), dtype=bool)
        self.evaluations, self.states = 0, []

        def function(ts, t, u, change, f):
            self.evaluations += 1
            f.array[:] = change.array_r - rate(t, whole(u))[own]

        def jacobian(ts, t, u, change, shift, J, P):
            values = shift * np.eye(len(first)) - slope(t, whole(u))
            for row in range(own.start, own.stop):
                columns = np.flatnonzero(pattern[row]).tolist()
                P.setValues(row, columns, values[row, columns])
            P.assemble()

        self.ts = ts = PETSc.TS().create()
        ts.setIFunction(function, u.duplicate())
        ts.setIJacobian(jacobian, matrix)
        ts.setMonitor(lambda ts, step, t, u: self.states.append(whole(u)))
        set_options(
            f"{solver} -ts_type bdf -ts_dt 1e-4 -ts_max_time {end} -ts_max_snes_failures 99 "
            f"-ts_exact_final_time matchstep {options}"
        )
        ts.setFromOptions()
        prepare(ts, u)
        ts.solve(u)
        self.final = whole(u)


def compare(model, options, prepare=lambda ts, u: None):
    """Newton's run, ours, and for each field our distance from it over Newton's time error."""
    newton, ours = (Integration(model, solver, options, prepare) for solver in (NEWTON, BY_TS))
    exact = Integration(model, NEWTON, f"{DIRECT} -ts_type arkimex -ts_rtol 1e-7 -ts_atol 1e-7")

    def by_field(values):
        return abs(values).reshape(-1, model[-1]).max(axis=0)

    return newton, ours, by_field(ours.final - newton.final) / by_field(newton.final - exact.final)


def front(n=30):
    a, first = second_difference(n) / 100, np.sin(np.linspace(0, np.pi, n + 2)[1:-1]) ** 8 / 3
    return (
        lambda t, u: 5 * u * (1 - u * u) - a @ u,
        lambda t, u: np.diag(5 - 15 * u * u) - a,
        first,
        0.7,
        1,
    )


@pytest.mark.parametrize("options", [DIRECT, "-pc_type jacobi", f"{DIRECT} -ts_type arkimex"])
def test_it_saves_evaluations_and_ends_near_newtons_state(options):
    _, ours, distance = compare(front(), options)
    assert distance < 0.2
    assert ours.evaluations < 0.85 * Integration(front(), LAGGED, options).evaluations


def test_tolerances_in_vecs():
    def prepare(ts, u):
        vecs = u.duplicate(), u.duplicate()
        for vec in vecs:
            vec.set(1e-6)
        ts.setTolerances(*vecs)

    assert compare(front(), f"{DIRECT} -ts_atol 1 -ts_rtol 1", prepare)[2] < 0.2


def relaxation(n=12):
    """Slow fields, beside which the step grows by many orders of magnitude."""
    rates = np.logspace(-3, -1, n)
    return lambda t, u: -rates * u * u, lambda t, u: np.diag(-2 * rates * u), np.ones(n), 3000, 1


def test_a_jacobian_is_not_kept_while_the_step_grows():
    steps = []

    def prepare(ts, u):
        def see(snes, iteration, norm):
            if iteration == 1 and snes.getType() == "python":
                steps.append((ts.getTimeStep(), "new J" in snes.getPythonContext().records[0].note))

        ts.getSNES().setMonitor(see)

    assert compare(relaxation(), DIRECT, prepare)[2] < 0.2
    jacobians_step = np.nan
    for step, is_new in steps:
        jacobians_step = step if is_new else jacobians_step
        assert step < 1.67 * jacobians_step
    assert sum(is_new for _, is_new in steps) < len(steps) / 2


def trace(fields, n=8):
    """A trace of v, far below atol, is made from u and is consumed faster and faster."""
    rates = np.linspace(1, 2, n)

    def rate(t, x):
        u, v = x[::2], x[1::2]
        return np.ravel([-0.1 * u, 1e-9 * u - rates * np.exp(t) * v], "F")

    def slope(t, x):
        diagonal = np.ravel([np.full(n, -0.1), -rates * np.exp(t)], "F")
        return np.diag(diagonal) + np.diag(np.resize([1e-9, 0], 2 * n - 1), -1)

    return rate, slope, np.resize([1, 1e-9], 2 * n), 20, fields


@pytest.mark.parametrize("fields", [2, 1], ids=["named", "unnamed"])
def test_a_trace_below_atol_stays_accurate(fields):
    newton, ours = (Integration(trace(fields), solver, DIRECT) for solver in (NEWTON, BY_TS))
    assert np.min(ours.states) > 0
    np.testing.assert_allclose(ours.final, newton.final, rtol=3e-3)


def test_a_jacobian_that_goes_stale_in_every_step_costs_lagged_little():
    solver = f"{OURS} -snes_aa_jacobian lagged"
    newton, ours = (Integration(trace(2), each, DIRECT) for each in (NEWTON, solver))
    np.testing.assert_allclose(ours.final, newton.final, rtol=1e-5)
    assert ours.evaluations < 1.3 * newton.evaluations


@pytest.mark.parametrize("options", ["-pc_type bjacobi", "-pc_type jacobi"])
def test_the_mass_of_each_field_is_conserved(options):
    jump = np.roll(np.eye(7), 1, 0) - np.eye(7)
    ring = jump.T @ jump
    a = np.kron(np.kron(ring, np.eye(7)) + np.kron(np.eye(7), ring), np.diag([1.0, 3.0]))
    first = 0.1 + np.random.default_rng(0).random(98) ** 6
    model = lambda t, u: -a @ (u + u**3), lambda t, u: -a * (1 + 3 * u * u), first, 3, 2
    final = Integration(model, BY_TS, options).final
    np.testing.assert_allclose(*(u.reshape(-1, 2).sum(axis=0) for u in (final, first)), rtol=1e-10)


@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_a_released_penalty_does_not_stay_stuck(penalty):
    """Its equation is small beside the others, and the step is too steady to renew the Jacobian."""

    def held(t):
        return np.eye(12)[0] * (penalty if t < 1 else 0)

    def rate(t, u):
        return np.append(1e-7, 5 + 3 * np.cos(9 * t) - u[1:] ** 3) - held(t) * (u - 1e-7)

    def slope(t, u):
        return -np.diag(np.append(0, 3 * u[1:] ** 2) + held(t))

    model, options = (rate, slope, np.append(1e-7, np.ones(11)), 2, 1), "-ts_adapt_dt_max 0.01"
    newton, ours = (Integration(model, s, f"{DIRECT} {options}").final for s in (NEWTON, BY_TS))
    assert newton[0] == pytest.approx(2e-7, rel=0.01)
    np.testing.assert_allclose(ours, newton, rtol=1e-3)


def test_a_first_correction_ends_a_solve_only_by_the_sness_own_test():
    solves = []

    def see(snes, iteration, norm):
        solves.append([*solves.pop(), norm] if iteration else [norm])

    Integration(front(), BY_TS, DIRECT, lambda ts, u: ts.getSNES().setMonitor(see))
    early = [len(norms) - 1 for norms in solves if norms[-1] > 1e-7 * norms[0]]
    assert min(early) == 2


@pytest.mark.parametrize(
    "solver, options", [(LAGGED, "-ts_adapt_type none -ts_dt 0.05"), (OURS, "")]
)
def test_with_fixed_steps_or_a_current_jacobian_the_snes_tests(solver, options, capfd):
    usual, asked = (
        Integration(front(), solver, f"{DIRECT} {options} -snes_aa_test {test}")
        for test in ("snes", "ts")
    )
    np.testing.assert_array_equal(asked.final, usual.final)
    asked.ts.getSNES().view()
    assert WORLD.rank or "stopped by the SNES's test" in capfd.readouterr().out


def test_outside_a_ts_the_snes_tests():
    usual, asked = (march(reaction(), solver, DIRECT, 5) for solver in (LAGGED, BY_TS))
    np.testing.assert_array_equal(asked.solution, usual.solution)
