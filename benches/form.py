#!/usr/bin/env python3
"""Measure FORM on the BGA example against OpenTURNS over scikit-fem, and a model of ten times the nodes.

Needs `pip install openturns scikit-fem`. Exits with 1 if a target is missed or the answers differ.
"""

import itertools
import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
import processes
import skfem
from processes import ROOT, SUPERLU
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass, unit_load

EXAMPLE = ROOT / "examples" / "bga"
LEAST_SPEED_UP = 50
MOST_MB = (1000, 8000)
TEN_TIMES_STEP_MM = 0.115


def block_mesh(model: dict[str, Any]) -> tuple[Any, Any]:
    """Give the example's mesh, in metres, and the material of each element."""
    boxes = []
    for block in model["blocks"]:
        repeat = block.get("repeat", {"count": [1, 1, 1], "pitch": [0, 0, 0]})
        for copy in itertools.product(*map(range, repeat["count"])):
            offset = np.multiply(copy, repeat["pitch"])
            boxes.append((block["material"], block["min"] + offset, block["max"] + offset))
    axes = []
    for axis, step in enumerate(model["max_step"]):
        faces = np.unique(np.round([corner[axis] for _, *corners in boxes for corner in corners], 9))
        gaps = [np.linspace(a, b, 1 + int(np.ceil((b - a) / step - 1e-9)))[1:] for a, b in itertools.pairwise(faces)]
        axes.append(np.concatenate([faces[:1], *gaps]))
    mesh = skfem.MeshHex.init_tensor(*axes)
    centres = mesh.p[:, mesh.t].mean(axis=1).T
    materials = np.full(len(centres), "", dtype=object)
    for material, low, high in boxes:
        materials[((centres > low) & (centres < high)).all(axis=1)] = material
    filled = np.flatnonzero(materials != "")
    return mesh.restrict(filled).scaled([1e-3] * 3), materials[filled]


def peer_form(superlu: dict[str, Any]) -> tuple[float, int]:
    """Give beta and the number of solves, with each term assembled once and forward differences."""
    study = tomllib.loads((EXAMPLE / "evaluate.toml").read_text())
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
        field = splu(matrix.tocsc(), **superlu).solve(x["q"] * heat + x["h"] * x["t_air"] * area)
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
    return form.getResult().getGeneralisedReliabilityIndex(), function.getCacheInput().getSize()


def main() -> int:
    binary = processes.parser(__doc__).parse_args().bin
    result, seconds, peak_mb = processes.run(binary, EXAMPLE / "form.toml")
    beta = result["failure"]["junction"]["beta"]
    print(f"wearout: {seconds:.2f} s, {result['evaluations']} solves, beta {beta:.5f}, {peak_mb:.0f} MB", flush=True)
    missed = peak_mb >= MOST_MB[0]

    for name, superlu in SUPERLU.items():
        start = time.perf_counter()
        peer_beta, solves = peer_form(superlu)
        peer_seconds = time.perf_counter() - start
        ratio = peer_seconds / seconds
        print(
            f"peer, {name} SuperLU: {peer_seconds:.0f} s, {solves} solves, beta {peer_beta:.5f}; ratio {ratio:.0f}",
            flush=True,
        )
        missed |= abs(peer_beta - beta) > 2e-3 or (name == "default" and ratio < LEAST_SPEED_UP)

    with tempfile.TemporaryDirectory() as folder:
        study = processes.extending(EXAMPLE / "form.toml", Path(folder), model={"max_step": TEN_TIMES_STEP_MM})
        model = json.loads(subprocess.check_output([binary, "check", str(study), "--json"]))["model"]
        result, seconds, peak_mb = processes.run(binary, study)
    print(f"{model}: {seconds:.0f} s, {result['evaluations']} solves, {peak_mb:.0f} MB")
    print(f"targets: a ratio of {LEAST_SPEED_UP} to the default peer; under {MOST_MB[0]} MB and {MOST_MB[1]} MB")
    return int(missed or peak_mb >= MOST_MB[1])


if __name__ == "__main__":
    sys.exit(main())
