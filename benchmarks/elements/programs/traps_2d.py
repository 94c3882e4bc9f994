"""Hydrogen enters a block with traps and a gradient of temperature, in FESTIM."""

import festim
import numpy as np
from common import cells
from dolfinx import mesh
from hydrogen import TUNGSTEN, model
from mpi4py import MPI

SIDE = 1e-4
square = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [SIDE, SIDE]], [cells(64, 2)] * 2)
block = festim.VolumeSubdomain(id=1, material=TUNGSTEN)
hot = festim.SurfaceSubdomain(id=1, locator=lambda x: np.isclose(x[0] / SIDE, 0))
cooled = festim.SurfaceSubdomain(id=2, locator=lambda x: np.isclose(x[1] / SIDE, 1))
problem = model(festim.Mesh(square), block, [hot, cooled])
problem.temperature = lambda x: 800 - 100 * (x[0] + x[1]) / SIDE
problem.boundary_conditions = [
    festim.FixedConcentrationBC(subdomain=side, value=value, species=problem.species[0])
    for side, value in ((hot, 1e22), (cooled, 0))
]
problem.settings = festim.Settings(atol=1e6, rtol=1e-10, final_time=30, stepsize=1)
problem.initialise()
problem.run()
