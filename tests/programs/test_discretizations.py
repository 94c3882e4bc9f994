import numpy as np
import pytest
from petsc4py import PETSc

from bratu import Bratu
from convection_diffusion import ConvectionDiffusion
from grid import coordinates
from helpers import Solve, solve
from linear import Linear

pytestmark = pytest.mark.one_build

NEWTON = "-snes_type newtonls -ksp_type preonly -pc_type lu -snes_rtol 1e-10"


def manufactured_error(problem, hx, hy):
    """Choose b so that u = x(1 − x)·sin πy·eˣ solves the continuous problem."""
    x, y = coordinates(problem.da)
    wave = np.exp(x) * np.sin(np.pi * y)
    u, u_x = x * (1 - x) * wave, (1 - x - x * x) * wave
    u_y = x * (1 - x) * np.exp(x) * np.pi * np.cos(np.pi * y)
    laplacian = -x * (3 + x) * wave - np.pi**2 * u
    diagonal = 2 / hx**2 + 2 / hy**2
    if isinstance(problem, Bratu):
        b = -laplacian - problem.lam * np.exp(u)
    else:
        source = 2 * np.pi**2 * np.sin(np.pi * x) * np.sin(np.pi * y)
        b = -problem.eps * laplacian + u_x + u_y + problem.k * u * u - source
        diagonal = problem.eps * diagonal + (problem.scheme == "upwind") * (1 / hx + 1 / hy)
    problem.rhs = problem.da.createGlobalVec()
    problem.rhs.array[:] = (b / diagonal).ravel()
    return abs(solve(problem, NEWTON).solution - u.ravel()).max()


PROBLEMS = {
    "bratu": (lambda sizes: Bratu(sizes, 3.0), 2),
    "central": (lambda sizes: ConvectionDiffusion(sizes, 0.3, 2.0, "central"), 2),
    "upwind": (lambda sizes: ConvectionDiffusion(sizes, 0.3, 2.0, "upwind"), 1),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_order(name):
    make, order = PROBLEMS[name]
    errors = [
        manufactured_error(make((3 * n - 1, 2 * n - 1)), 1 / (3 * n), 1 / (2 * n)) for n in (20, 40)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_the_linear_problem_has_its_exact_solution():
    i = np.arange(1, 31)
    np.testing.assert_allclose(solve(Linear(30), NEWTON).solution, i * (31 - i) / 2)


@pytest.mark.parametrize("name", [*PROBLEMS, "linear"])
def test_jacobian_against_finite_differences(name):
    run = Solve(
        Linear(12) if name == "linear" else PROBLEMS[name][0]((5, 4)), NEWTON, max_it=1
    ).run()
    run.x.setRandom()
    matrix = run.snes.getJacobian()[0]
    run.snes.computeJacobian(run.x, matrix)
    indices = np.arange(run.x.getSize(), dtype=PETSc.IntType)
    columns = []
    for j in indices:
        sides = []
        for shift in (1e-5, -2e-5, 1e-5):
            run.x.array[j] += shift
            sides.append(run.fresh_residual().array_r.copy())
        columns.append((sides[0] - sides[1]) / 2e-5)
    np.testing.assert_allclose(matrix.getValues(indices, indices), np.transpose(columns), atol=1e-8)
