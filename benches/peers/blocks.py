"""The grid of a study's blocks, and its mesh for scikit-fem."""

import itertools
from typing import Any

import numpy as np
import skfem

Box = tuple[str, Any, Any]


def boxes_of(model: dict[str, Any]) -> list[Box]:
    """Give each copy of each block: its material and its two corners."""
    boxes = []
    for block in model["blocks"]:
        repeat = block.get("repeat", {"count": [1, 1, 1], "pitch": [0, 0, 0]})
        for copy in itertools.product(*map(range, repeat["count"])):
            offset = np.multiply(copy, repeat["pitch"])
            boxes.append((block["material"], block["min"] + offset, block["max"] + offset))
    return boxes


def faces_of(boxes: list[Box], axis: int) -> Any:
    return np.unique(np.round([corner[axis] for _, *corners in boxes for corner in corners], 9))


def graded(faces: Any, counts: list[int], power: float) -> Any:
    """Cut each gap into its count of cells, which shrink towards both its ends if `power` is above 1."""
    planes = [faces[:1]]
    for (low, high), count in zip(itertools.pairwise(faces), counts, strict=True):
        even = np.linspace(-1, 1, count + 1)[1:]
        planes.append(low + (high - low) * (1 + np.sign(even) * (1 - (1 - np.abs(even)) ** power)) / 2)
    return np.concatenate(planes)


def block_mesh(model: dict[str, Any], axes: list[Any] | None = None) -> tuple[Any, Any]:
    """Give the mesh on these planes, or else on those of `max_step`, in metres; and the material of each element."""
    boxes = boxes_of(model)
    if axes is None:
        faces = [faces_of(boxes, axis) for axis in range(3)]
        counts = [np.ceil(np.diff(at) / step - 1e-9) for at, step in zip(faces, model["max_step"], strict=True)]
        axes = [graded(at, list(map(int, cells)), 1) for at, cells in zip(faces, counts, strict=True)]
    mesh = skfem.MeshHex.init_tensor(*axes)
    centres = mesh.p[:, mesh.t].mean(axis=1).T
    materials = np.full(len(centres), "", dtype=object)
    for material, low, high in boxes:
        materials[((centres > low) & (centres < high)).all(axis=1)] = material
    filled = np.flatnonzero(materials != "")
    return mesh.restrict(filled).scaled([1e-3] * 3), materials[filled]
