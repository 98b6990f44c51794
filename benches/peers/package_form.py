"""FORM on the BGA example: OpenTURNS with forward differences, over a scikit-fem model that assembles each term once."""

import time
from typing import Any

import numpy as np
import openturns as ot
import skfem
from blocks import block_mesh
from common import SUPERLU, example, report
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass, unit_load


def main() -> None:
    start, study = time.perf_counter(), example("bga/evaluate.toml")
    model, variables = study["model"], study["variables"]
    mesh, materials = block_mesh(model)
    element = skfem.ElementHex1()
    cells = {
        name: skfem.Basis(mesh, element, elements=np.flatnonzero(materials == name), intorder=2)
        for name in model["materials"]
    }
    conduction = {model["materials"][name]["conductivity"]: laplace.assemble(basis) for name, basis in cells.items()}
    heat = unit_load.assemble(cells["die"])
    outer = mesh.boundary_facets()
    cooled = np.isin(materials[mesh.f2t[0, outer]], [side.split(":")[0] for side in model["convection"][0]["on"]])
    off_symmetry = (mesh.p[:2, mesh.facets[:, outer]].max(axis=1) > 0).all(axis=0)
    surface = skfem.FacetBasis(mesh, element, facets=outer[cooled & off_symmetry], intorder=2)
    film, area = mass.assemble(surface), unit_load.assemble(surface)
    of_die = np.unique(mesh.t2f[:, materials == "die"])
    bottoms = mesh.p[2, mesh.facets[:, of_die]].min(axis=0)
    junction = unit_load.assemble(skfem.FacetBasis(mesh, element, facets=of_die[bottoms == bottoms.max()], intorder=2))

    def temperature(point: Any) -> list[float]:
        x = dict(zip(variables, point, strict=True))
        matrix = sum((x[name] * term for name, term in conduction.items()), x["h"] * film)
        field = splu(matrix.tocsc(), **SUPERLU).solve(x["q"] * heat + x["h"] * x["t_air"] * area)
        return [float(junction @ field / junction.sum())]

    means, spreads = ([variable[key] for variable in variables.values()] for key in ("mean", "std"))
    function = ot.MemoizeFunction(ot.PythonFunction(len(means), 1, temperature))
    function.setGradient(
        ot.NonCenteredFiniteDifferenceGradient([1e-4 * std for std in spreads], function.getEvaluation())
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(means, spreads)))
    solver = ot.AbdoRackwitz()
    for set_tolerance in (
        solver.setMaximumAbsoluteError,
        solver.setMaximumRelativeError,
        solver.setMaximumResidualError,
        solver.setMaximumConstraintError,
    ):
        set_tolerance(1e-3)
    solver.setStartingPoint(means)
    form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Greater(), 97.0))
    form.run()
    report(start, value=form.getResult().getGeneralisedReliabilityIndex())


if __name__ == "__main__":
    main()
