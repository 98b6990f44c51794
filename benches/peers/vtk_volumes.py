"""The least and the total volume of the cells in a .vtu file, as VTK finds them."""

import sys
import time

import vtk
from common import report


def main(file: str) -> None:
    start, reader, sizes = time.perf_counter(), vtk.vtkXMLUnstructuredGridReader(), vtk.vtkCellSizeFilter()
    reader.SetFileName(file)
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    array = sizes.GetOutput().GetCellData().GetArray("Volume")
    volumes = [array.GetValue(at) for at in range(array.GetNumberOfTuples())]
    report(start, least=min(volumes), total=sum(volumes), version=vtk.vtkVersion.GetVTKVersion())


if __name__ == "__main__":
    main(sys.argv[1])
