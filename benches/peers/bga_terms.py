"""The BGA example's terms, each assembled once by scikit-fem."""

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import laplace, mass, unit_load


def assemble(model: dict[str, Any], mesh: Any, materials: Any, element: Any, order: int) -> tuple[Any, ...]:
    """Give the conduction for each variable, the heat, the film and its area, and the weights of the junction."""
    cells = {
        name: skfem.Basis(mesh, element, elements=np.flatnonzero(materials == name), intorder=order)
        for name in model["materials"]
    }
    conduction = {model["materials"][name]["conductivity"]: laplace.assemble(basis) for name, basis in cells.items()}
    heat = unit_load.assemble(cells["die"])
    outer = mesh.boundary_facets()
    cooled = np.isin(materials[mesh.f2t[0, outer]], [side.split(":")[0] for side in model["convection"][0]["on"]])
    off_symmetry = (mesh.p[:2, mesh.facets[:, outer]].max(axis=1) > 0).all(axis=0)
    surface = skfem.FacetBasis(mesh, element, facets=outer[cooled & off_symmetry], intorder=order)
    film, area = mass.assemble(surface), unit_load.assemble(surface)
    of_die = np.unique(mesh.t2f[:, materials == "die"])
    bottoms = mesh.p[2, mesh.facets[:, of_die]].min(axis=0)
    junction = unit_load.assemble(
        skfem.FacetBasis(mesh, element, facets=of_die[bottoms == bottoms.max()], intorder=order)
    )
    return conduction, heat, film, area, junction
