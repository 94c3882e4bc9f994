"""Functions of DOLFINx and Firedrake as fields."""

import os

import pytest

from helpers import ROOT, launch, one_rank, python

pytestmark = one_rank
DOLFINX = """
import numpy as np, ufl, snes_aa
from dolfinx import fem, mesh
from mpi4py import MPI

square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
is_old = not hasattr(fem, "functionspace")
if is_old:
    linear, quadratic = (ufl.FiniteElement("P", ufl.triangle, k) for k in (1, 2))
    elements = linear * quadratic, ufl.VectorElement(linear)
    spaces = [fem.FunctionSpace(square, each) for each in elements]
else:
    from basix.ufl import element, mixed_element

    mixed = mixed_element([element("P", "triangle", k) for k in (1, 2)])
    spaces = [fem.functionspace(square, each) for each in (mixed, ("P", 1, (2,)))]

for space in spaces:
    w = fem.Function(space)
    large, small = (np.ravel(space.sub(i).collapse()[1]) for i in range(2))
    x, vec = w.x.array, w.vector if is_old else w.x.petsc_vec
    limit = w.sub(1).collapse()
    limit.x.array[:] = 0.74
    for fields, bounds in (w.sub(1), (0, 1)), (w.sub(1), (0, limit)), (w.split(), None):
        x[large], x[small] = 1e9, 0
        for _ in snes_aa.Accelerator(fields, bounds=bounds).sweeps():
            assert (x[large] == 1e9).all() and np.ptp(x[small]) < 1e-12  # with the ghosts
            assert bounds is None or x[small].max() <= (0.74 if bounds[1] is limit else 1)
            x[small] = np.cos(x[small])
        np.testing.assert_allclose(x[small], 0.7390851)
    for twice in [w, w.sub(0)], [w.sub(1), w.sub(1)]:
        try:
            snes_aa.Accelerator(twice)
        except ValueError as error:
            assert "listed twice" in str(error)
        else:
            raise AssertionError("an overlap was accepted")

    for fields in w, w.split():
        x[:] = 0
        for _ in snes_aa.Accelerator(fields).sweeps():
            np.testing.assert_allclose(vec.norm(), abs(x[0]) * vec.getSize() ** 0.5)
            x[:] = np.cos(x)
            vec.stateIncrease()
            vec.norm()
"""
FIREDRAKE = """
import firedrake as fd, numpy as np, snes_aa
from firedrake.adjoint import continue_annotation, pause_annotation

space = fd.FunctionSpace(fd.UnitSquareMesh(4, 4), "CG", 1)
u, mean = fd.Function(space), fd.Constant(0.0)
accelerator = snes_aa.Accelerator([u, mean])
for _ in accelerator.sweeps(max_it=20):
    u.assign(1 + 0.99 * mean)
    mean.assign(fd.assemble(u * fd.dx))
np.testing.assert_allclose(float(mean), 100, rtol=1e-5)

continue_annotation()
try:
    next(accelerator.sweeps())
except RuntimeError as error:
    assert "pyadjoint's tape" in str(error)
else:
    raise AssertionError("a loop on the tape was accepted")
pause_annotation()
"""


@pytest.mark.client
@pytest.mark.parametrize("ranks", [1, 2])
def test_sub_functions_and_cached_norms_in_debians_dolfinx(ranks):
    python("-m", "mpi4py", "-c", DOLFINX, ranks=ranks)


@pytest.mark.elements
@pytest.mark.parametrize("ranks", [1, 2])
def test_sub_functions_and_cached_norms_in_dolfinx(ranks):
    folder = os.environ["ELEMENTS"]
    command = ROOT / ".setup" / "in-conda.sh", folder, f"{folder}/bin/python"
    launch(*command, "-m", "mpi4py", "-c", DOLFINX, ranks=ranks)


@pytest.mark.firedrake
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_constant_is_a_field_and_the_tape_is_refused(ranks):
    launch(os.environ["FIREDRAKE_PYTHON"], "-m", "mpi4py", "-c", FIREDRAKE, ranks=ranks)
