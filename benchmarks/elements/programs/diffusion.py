"""Linear diffusion through a foil, in FESTIM: many small solves of one iteration each."""

import festim
import numpy as np
from common import cells

foil = festim.VolumeSubdomain1D(id=1, borders=[0, 1], material=festim.Material(D_0=1, E_D=0))
front, back = festim.SurfaceSubdomain1D(id=1, x=0), festim.SurfaceSubdomain1D(id=2, x=1)
hydrogen = festim.Species("H")
problem = festim.HydrogenTransportProblem(
    mesh=festim.Mesh1D(np.linspace(0, 1, cells(1000, 1) + 1)),
    subdomains=[foil, front, back],
    species=[hydrogen],
    temperature=500,
    boundary_conditions=[
        festim.FixedConcentrationBC(subdomain=side, value=value, species=hydrogen)
        for side, value in ((front, 1), (back, 0))
    ],
    settings=festim.Settings(atol=1e-10, rtol=1e-10, final_time=1, stepsize=5e-4),
)
problem.show_progress_bar = False
problem.initialise()
problem.run()
