"""Drawn problems, units, sequences and options, under AANewton beside newtonls."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from helpers import one_rank, whole
from sequences import DIRECT, NEWTON, OURS, Counted, second_difference, start


class Coupled(Counted):
    """A time step of some fields that diffuse, react and feed each other, each in its own units.

    The SNES is not told of the fields, and their unknowns are shuffled.
    """

    def __init__(self, seed, sizes, units, weights, bend):
        random = np.random.default_rng(seed)
        self.field = np.repeat(np.arange(len(sizes)), sizes)
        n = len(self.field)
        a = np.zeros((n, n))
        for field, size in enumerate(sizes):
            own = np.flatnonzero(self.field == field)
            a[np.ix_(own, own)] = second_difference(size) * 10 ** random.uniform(-4, 0)
        feeds = np.zeros((n, n))
        if seed % 3:
            feeds[np.arange(n), random.integers(0, n, n)] = random.uniform(-1, 1, n)
        cubic = bend * 10 ** random.uniform(-2, 1, len(sizes))[self.field]
        cubic *= random.integers(0, 4, len(sizes))[self.field] > 0
        source = random.uniform(0.5, 2, n)
        order = random.permutation(n)
        self.field, cubic = self.field[order], cubic[order]
        a, feeds = a[np.ix_(order, order)], feeds[np.ix_(order, order)]
        unit, weight = (10.0 ** np.array(powers)[self.field] for powers in (units, weights))
        self.dt, self.load, self.before = 0.1, 1.0, unit * random.uniform(0.2, 1, n)

        def function(x):
            u = x / unit
            rate = self.load * source - a @ u - cubic * u**3 + feeds @ np.tanh(u)
            return weight * ((x - self.before) / unit - self.dt * rate)

        def jacobian(x):
            u = x / unit
            slope = a + np.diag(3 * cubic * u**2) - feeds * (1 - np.tanh(u) ** 2)
            return weight[:, None] * (np.eye(n) + self.dt * slope) / unit

        super().__init__(function, self.before, jacobian)
        self.unit, self.weight = unit, weight

    def assemble(self, snes, x, J, P):
        """With its true pattern, so that ILU is not exact."""
        self.jacobians += 1
        matrix = self.jacobian(whole(x))
        pattern = self.jacobian(self.unit) != 0
        for row in range(*x.getOwnershipRange()):
            columns = np.flatnonzero(pattern[row]).tolist()
            P.setValues(row, columns, matrix[row, columns])
        P.assemble()

    def root(self, x):
        for _ in range(30):
            scaled = self.jacobian(x) * self.unit / self.weight[:, None]
            x = x - self.unit * np.linalg.solve(scaled, self.function(x) / self.weight)
        return x

    def norms(self, values):
        return np.sqrt(np.bincount(self.field, abs(values) ** 2))


def per_field(values):
    return st.lists(values, min_size=3, max_size=3)


POWERS = st.one_of(st.just([0, 0, 0]), per_field(st.integers(-9, 9)))
PROBLEMS = st.tuples(
    st.integers(0, 10**6),
    st.lists(st.sampled_from([1, 4, 12, 20]), min_size=1, max_size=3),
    POWERS,
    POWERS,
    st.sampled_from([0.0, 0.1, 1.0, 10.0]),
)
# Factors on the step size and on the load, from one solve to the next.
CHANGES = st.sampled_from([(1, 1)] * 6 + [(1.1, 1), (0.9, 1.02), (0.3, 1), (4, 1), (1, -3)])
SEQUENCES = st.lists(st.tuples(CHANGES, st.integers(1, 5)), min_size=1, max_size=4)
OPTIONS = st.tuples(
    st.sampled_from(
        [
            DIRECT,
            DIRECT,
            "-pc_type redundant",
            "",
            "-pc_type jacobi",
            "-ksp_type bcgs -pc_type sor",
            "-ksp_type fgmres -pc_type asm",
            "-pc_type jacobi -ksp_rtol 1e-10",
        ]
    ),
    st.sampled_from(["bt", "bt", "basic", "basic", "cp"]).map("-snes_linesearch_type {}".format),
    st.sampled_from([1e-8, 1e-8, 1e-5, 1e-11]).map("-snes_rtol {}".format),
    st.sampled_from(["", "", "-snes_stol 0", "-snes_max_it 4", "-snes_atol 1e-6"]),
    st.sampled_from(["auto", 10, 200]).map("-snes_aa_jacobian_cost {}".format),
).map(" ".join)


def repeats(points):
    return sum(np.array_equal(a, b) for a, b in zip(points, points[1:]))


def hold_to_the_contract(problem, sequence, options, mode):
    options += f" -snes_aa_jacobian {mode}"
    newton, ours = (start(Coupled(*problem), solver, options) for solver in (NEWTON, OURS))
    model, rtol = newton.problem, newton.snes.getTolerances()[0]
    for dt_factor, load_factor in (change for change, times in sequence for _ in range(times)):
        before = newton.solution
        for run in (newton, ours):
            run.problem.dt = min(run.problem.dt * dt_factor, 0.5)
            run.problem.load = np.clip(run.problem.load * load_factor, -9, 9)
            run.problem.before, run.problem.points = before, []
            run.x.array[:] = before[slice(*run.x.getOwnershipRange())]
            run.run()
        if newton.reason < 0:
            assert ours.reason > 0 or ours.reason == newton.reason
            return
        assert ours.reason > 0
        root = model.root(newton.solution)
        allowed = 10 * np.maximum(model.norms(newton.solution - root), rtol * model.norms(root))
        if mode == "lagged":  # each equation falls to 100·rtol, or to what that makes of x
            asked = max(rtol, newton.snes.getTolerances()[1] / newton.norms[0])
            allowed = np.maximum(allowed, 1e4 * min(asked, 1e-6) * model.norms(root))
        assert (model.norms(ours.solution - root) <= allowed).all()
        if mode == "lagged":
            continue
        if "cp" not in options.split():  # that line search repeats a point by itself
            assert repeats(ours.problem.points) <= repeats(model.points)
        # A residual near the tolerance can fall on either side of it.
        tolerance = max(rtol * newton.norms[0], newton.snes.getTolerances()[1])
        is_near = any(tolerance / 10 < norm < 10 * tolerance for norm in newton.norms)
        is_sharp = "redundant" in options and not is_near and newton.reason == ours.reason
        assert abs(ours.iterations - newton.iterations) <= (0 if is_sharp else 1)


@settings(max_examples=60, phases=[Phase.generate])
@given(PROBLEMS, SEQUENCES, OPTIONS, st.sampled_from(["current", "lagged"]))
def test_the_contract(problem, sequence, options, mode):
    hold_to_the_contract(problem, sequence, options, mode)


@one_rank
@pytest.mark.parametrize(
    "problem, options",
    [
        ((8, [1, 12, 1], [8, -9, 8], [8, -9, 8], 0.0), "-pc_type ilu"),
        ((999999, [12, 4], [-8, 9, -5], [6, -6, 7], 10.0), "-pc_type jacobi -snes_rtol 1e-5"),
    ],
)
def test_a_ksp_whose_norm_misleads_it_keeps_its_steps(problem, options):
    options += " -snes_linesearch_type basic -snes_aa_jacobian_cost 10"
    hold_to_the_contract(problem, [((1, 1), 2)], options, "current")


@pytest.mark.thorough
@settings(max_examples=150, phases=[Phase.generate])
@given(PROBLEMS, SEQUENCES, OPTIONS, st.sampled_from(["current", "lagged"]))
def test_the_contract_at_length(problem, sequence, options, mode):
    hold_to_the_contract(problem, sequence, options, mode)
