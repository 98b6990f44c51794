"""The mesh of a study's blocks, for scikit-fem."""

import itertools
from typing import Any

import numpy as np
import skfem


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
