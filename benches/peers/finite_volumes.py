"""The mean temperature of a package's die, by graded finite volumes on three grids, extrapolated.

The argument is a JSON study in millimetres, heated in "die" and cooled on all free faces but those at x = 0 and y = 0.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyamg
import scipy.sparse
from blocks import boxes_of, faces_of, graded
from common import report

CELLS = (8, 12, 18)
POWER = 2.5


def solve(model: dict[str, Any], cells: int) -> float:
    boxes = boxes_of(model)
    faces = [faces_of(boxes, axis) for axis in range(3)]
    planes = [graded(at, [cells] * (len(at) - 1), POWER) for at in faces]
    centres = [(at[1:] + at[:-1]) / 2 for at in planes]
    sides = np.meshgrid(*(1e-3 * np.diff(at) for at in planes), indexing="ij")
    volume = sides[0] * sides[1] * sides[2]
    k, is_die = np.zeros((*volume.shape, 3)), np.zeros(volume.shape, dtype=bool)
    for material, low, high in boxes:
        within = np.ix_(*((at > low[axis]) & (at < high[axis]) for axis, at in enumerate(centres)))
        k[within], is_die[within] = model["materials"][material]["conductivity"], material == "die"
    is_solid = k[..., 0] > 0
    numbers = np.where(is_solid, np.cumsum(is_solid).reshape(is_solid.shape) - 1, -1)
    count, h = int(is_solid.sum()), model["convection"][0]["h"]

    diagonal, links = np.zeros(count), []
    for axis in range(3):
        area = volume / sides[axis]
        half = sides[axis] / 2 / np.where(is_solid, k[..., axis], 1) / area
        padded = [
            np.pad(np.moveaxis(values, axis, 0), [(1, 1), (0, 0), (0, 0)], constant_values=-1)
            for values in (numbers, half, area)
        ]
        (below, above), halves, areas = ((values[:-1], values[1:]) for values in padded)
        inner = (below >= 0) & (above >= 0)
        links.append((1 / (halves[0] + halves[1])[inner], below[inner], above[inner]))
        for side, (solid, other) in enumerate([(below, above), (above, below)]):
            free = (solid >= 0) & (other < 0)
            free[0] &= axis == 2
            np.add.at(diagonal, solid[free], 1 / (halves[side][free] + 1 / (h * areas[side][free])))
    conductance, first, second = map(np.concatenate, zip(*links, strict=True))
    between = scipy.sparse.coo_matrix((conductance, (first, second)), (count, count))
    between = (between + between.T).tocsr()
    matrix = scipy.sparse.diags(diagonal + np.asarray(between.sum(axis=1)).ravel()) - between
    share = (volume * is_die)[is_solid] / volume[is_die].sum()
    rise, status = pyamg.ruge_stuben_solver(matrix.tocsr()).solve(
        share, tol=1e-6, accel="cg", maxiter=500, return_info=True
    )
    assert status == 0, "the solver has not converged"
    return float(model["convection"][0]["ambient"] + model["heat"][0]["power"] * share @ rise)


def main(study: Path) -> None:
    """The error falls with the square of the cells; the two extrapolations show how well."""
    start, model = time.perf_counter(), json.loads(study.read_text())["model"]
    found = [solve(model, cells) for cells in CELLS]
    rough, best = (
        found[at + 1] + (found[at + 1] - found[at]) / ((CELLS[at + 1] / CELLS[at]) ** 2 - 1) for at in (0, 1)
    )
    report(start, value=best, error=abs(best - rough))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
