"""A steady cavity in Firedrake: matrix-free, with a Schur fieldsplit and PCD."""

import firedrake as fd
from common import cells

square = fd.UnitSquareMesh(cells(48, 2), cells(48, 2))
space = fd.VectorFunctionSpace(square, "CG", 2) * fd.FunctionSpace(square, "CG", 1)
state, reynolds = fd.Function(space), fd.Constant(100.0)
(u, p), (v, q) = fd.split(state), fd.TestFunctions(space)
stress = fd.grad(u) / reynolds - p * fd.Identity(2)
weak = (fd.inner(stress, fd.grad(v)) + fd.dot(fd.grad(u) * u, v) + fd.div(u) * q) * fd.dx
conditions = [
    fd.DirichletBC(space.sub(0), fd.Constant((1, 0)), 4),
    fd.DirichletBC(space.sub(0), fd.Constant((0, 0)), (1, 2, 3)),
]
constants = fd.VectorSpaceBasis(constant=True, comm=square.comm)
exact = {"ksp_type": "preonly", "pc_type": "lu"}
options = {
    "mat_type": "matfree",
    "ksp_type": "fgmres",
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "lower",
    "fieldsplit_0": {
        "ksp_type": "preonly",
        "pc_type": "python",
        "pc_python_type": "firedrake.AssembledPC",
        "assembled_pc_type": "lu",
    },
    "fieldsplit_1": {
        "ksp_type": "gmres",
        "ksp_rtol": 1e-4,
        "pc_type": "python",
        "pc_python_type": "firedrake.PCDPC",
        "pcd_Mp": exact,
        "pcd_Kp": exact,
        "pcd_Fp_mat_type": "matfree",
    },
}
fd.solve(
    weak == 0,
    state,
    bcs=conditions,
    nullspace=fd.MixedVectorSpaceBasis(space, [space.sub(0), constants]),
    solver_parameters=options,
    appctx={"Re": reynolds, "velocity_space": 0},
)
