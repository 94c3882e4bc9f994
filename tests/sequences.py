"""Small programs of the kinds that people write around a SNES, to be run under two solvers."""

import numpy as np

from helpers import Solve, System, clear_options, use

NEWTON, OURS = "-snes_type newtonls", use("AANewton")
EAGER = f"{OURS} -snes_aa_jacobian_cost 200"  # so that a small problem takes every kind of step
LAGGED = f"{EAGER} -snes_aa_jacobian lagged"
DIRECT = "-ksp_type preonly -pc_type redundant"


class Counted(System):
    jacobians = 0

    def assemble(self, *arguments):
        self.jacobians += 1
        super().assemble(*arguments)


def start(problem, solver, options=""):
    clear_options()
    return Solve(problem, solver, options)


def both(make, options="", prepare=lambda run: None, ours=EAGER):
    runs = [start(make(), solver, options) for solver in (NEWTON, ours)]
    for run in runs:
        prepare(run)
        run.run()
    return runs


def diagonal(function, slope, first):
    return lambda: Counted(function, np.array(first, float), lambda x: np.diag(slope(x)))


def second_difference(n):
    return (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) * (n + 1) ** 2


def bratu(load, n=50):
    a = second_difference(n)
    return Counted(
        lambda u: a @ u - load[0] * np.exp(u),
        np.zeros(n),
        lambda u: a - np.diag(load[0] * np.exp(u)),
    )


class Euler(Counted):
    """Backward Euler on u′ = rate(t, u), with F either a change of u or, `per_time`, a rate."""

    def __init__(self, rate, slope, first, dt, per_time=False):
        self.t, self.dt, self.before = 0.0, dt, np.array(first, float)

        def unit():
            return self.dt if per_time else 1.0

        super().__init__(
            lambda u: (u - self.before - self.dt * rate(self.t + self.dt, u)) / unit(),
            self.before,
            lambda u: (np.eye(len(u)) - self.dt * slope(self.t + self.dt, u)) / unit(),
        )

    def step(self, run):
        assert run.run().reason > 0
        self.t, self.before = self.t + self.dt, run.solution


def march(problem, solver, options, steps, prepare=lambda run: None):
    run = start(problem, solver, options)
    prepare(run)
    for _ in range(steps):
        problem.step(run)
    return run


def reaction(n=30, dt=0.01, **keywords):
    """u_t = u_xx/10 + 5·u·(1 − u²), from a bump."""
    a = second_difference(n) / 10
    return Euler(
        lambda t, u: 5 * u * (1 - u * u) - a @ u,
        lambda t, u: np.diag(5 - 15 * u * u) - a,
        np.sin(np.linspace(0, np.pi, n + 2)[1:-1]) ** 4 / 3,
        dt,
        **keywords,
    )
