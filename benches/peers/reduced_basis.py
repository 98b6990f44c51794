"""A basis of 20 vectors for the power module's mesh, by pyMOR's Arnoldi iteration on one factor.

The argument is a folder. It gets the matrices, for Wearout to read. The time runs from reading those files.
"""

import sys
import time
from pathlib import Path

import numpy as np
import skfem
from blocks import block_mesh
from common import example, report
from pymor.algorithms.krylov import arnoldi
from pymor.core.defaults import set_defaults
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.basic import LTIPGReductor
from scipy.io import mmread, mmwrite
from skfem.models.poisson import laplace, mass, unit_load
from threadpoolctl import threadpool_limits

ORDER, WATTS, FILM = 20, 0.5, 1000.0


def main(folder: Path) -> None:
    model, element = example("power-module/full.toml")["model"], skfem.ElementHex1()
    mesh, materials = block_mesh(model)
    cells = {
        name: skfem.Basis(mesh, element, elements=np.flatnonzero(materials == name), intorder=2)
        for name in model["materials"]
    }
    bottom = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: x[2] == 0), intorder=2)
    parts = [(material, cells[name]) for name, material in model["materials"].items()]
    conductance = sum(
        (material["conductivity"] * laplace.assemble(basis) for material, basis in parts), FILM * mass.assemble(bottom)
    )
    first, *rest = (material["density"] * material["specific_heat"] * mass.assemble(basis) for material, basis in parts)
    capacity, chip = sum(rest, first), unit_load.assemble(cells["silicon"])[:, None]
    chip /= chip.sum()
    for name, matrix in [("K", conductance), ("C", capacity)]:
        mmwrite(folder / f"{name}.mtx", matrix, symmetry="symmetric")
    mmwrite(folder / "chip.mtx", chip)

    # SciPy's reader of matrices heeds no environment variable.
    threadpool_limits(1)
    set_log_levels({"pymor": "ERROR"})
    set_defaults({"pymor.bindings.scipy.ScipySpSolveSolver.permc_spec": "MMD_AT_PLUS_A"})
    end, steps, start = model["time"]["end"], model["time"]["steps"], time.perf_counter()
    conductance, capacity, chip = (mmread(folder / f"{name}.mtx") for name in ("K", "C", "chip"))
    full = LTIModel.from_matrices(-conductance.tocsc(), chip, chip.T, E=capacity.tocsc())
    shifted = (np.sqrt(np.pi * steps) / end * full.E - full.A).assemble()
    basis = arnoldi(full.E, shifted, full.B.as_range_array(), ORDER)
    a, b, c, _, e = LTIPGReductor(full, basis, basis).reduce().to_abcde_matrices()

    state, step = np.zeros_like(b), np.linalg.inv(e - end / steps * a)
    for _ in range(steps):
        state = step @ (e @ state + end / steps * WATTS * b)
    report(start, value=model["time"]["initial"] + (c @ state).item())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
