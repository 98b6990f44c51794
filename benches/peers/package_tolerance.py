"""The BGA's junction by scikit-fem and pyamg, on one graded mesh that is given to it.

The arguments are the order of the elements, the cells across a gap within the package, and the power of the grading.
"""

import sys
import time

import numpy as np
import pyamg
import skfem
from bga_terms import assemble
from blocks import block_mesh, boxes_of, faces_of, graded
from common import example, report


def main(order: int, cells: int, power: float) -> None:
    start, study = time.perf_counter(), example("bga/uniform-mesh.toml")
    model, x = study["model"], {name: variable["mean"] for name, variable in study["variables"].items()}
    faces = [faces_of(boxes_of(model), axis) for axis in range(3)]
    # A thin layer takes fewer cells, and the wide board more.
    counts = [[max(1, round(cells * (gap / 0.4) ** 0.3)) for gap in np.diff(at)] for at in faces]
    mesh, materials = block_mesh(model, [graded(at, count, power) for at, count in zip(faces, counts, strict=True)])
    element = skfem.ElementHex1() if order == 1 else skfem.ElementHex2()
    conduction, heat, film, _, junction = assemble(model, mesh, materials, element, 2 * order)
    matrix = sum((x[name] * term for name, term in conduction.items()), x["h"] * film).tocsr()
    solver = pyamg.ruge_stuben_solver(matrix, strength=("classical", {"theta": 0.5, "norm": "min"}))
    rise = solver.solve(x["q"] * heat, tol=1e-4, accel="cg", maxiter=1000)
    report(start, value=float(x["t_air"] + junction @ rise / junction.sum()), nodes=matrix.shape[0])


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
