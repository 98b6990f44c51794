"""FORM on the BGA example: OpenTURNS with forward differences, over a scikit-fem model that assembles each term once."""

import time
from typing import Any

import openturns as ot
import skfem
from bga_terms import assemble
from blocks import block_mesh
from common import SUPERLU, example, report
from scipy.sparse.linalg import splu


def main() -> None:
    start, study = time.perf_counter(), example("bga/uniform-mesh.toml")
    model, variables = study["model"], study["variables"]
    mesh, materials = block_mesh(model)
    conduction, heat, film, area, junction = assemble(model, mesh, materials, skfem.ElementHex1(), 2)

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
