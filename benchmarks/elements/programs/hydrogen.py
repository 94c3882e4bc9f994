"""Hydrogen in tungsten with two kinds of trap, for the programs in FESTIM."""

import festim


def model(mesh, volume, surfaces):
    """All but its temperature, conditions and settings. The first species is the mobile one."""
    problem = festim.HydrogenTransportProblem()
    problem.mesh, problem.subdomains = mesh, [volume, *surfaces]
    mobile = festim.Species("H")
    problem.species, problem.reactions = [mobile], []
    for number, (sites, energy) in enumerate([(8e25, 0.87), (2.5e25, 1.0)]):
        trapped = festim.Species(f"trapped{number}", mobile=False)
        empty = festim.ImplicitSpecies(n=sites, others=[trapped])
        problem.species.append(trapped)
        problem.reactions.append(
            festim.Reaction(
                reactant=[mobile, empty],
                product=trapped,
                k_0=9e-17,
                E_k=0.39,
                p_0=1e13,
                E_p=energy,
                volume=volume,
            )
        )
    problem.show_progress_bar = False
    return problem


TUNGSTEN = festim.Material(D_0=4.1e-7, E_D=0.39)
