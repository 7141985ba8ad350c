"""Labels beside zmesh and VTK."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import nibabel
import numpy as np
import zmesh
from scipy.ndimage import distance_transform_edt
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkSurfaceNets3D

import cases
from cases import Case
from contenders import Quickmarch, Run, timed
from report import heading, ms, ratio, row, typical

ROUNDS = 3


def cells(count: int, side: int = 256) -> Case:
    """Each sample has the label of the nearest of some random ones, as packed cells do."""
    seeds = np.zeros((side,) * 3, np.uint16)
    places = np.random.default_rng(0).choice(seeds.size, count, replace=False)
    seeds.flat[places] = np.arange(1, count + 1)
    nearest = distance_transform_edt(seeds == 0, return_distances=False, return_indices=True)
    return Case(f"{count:,} cells", seeds[tuple(nearest)], 0)


def segmentations() -> Iterator[Case]:
    if data := cases.data_folder():
        image = nibabel.Nifti1Image.from_filename(data / "volumes/AllenAtlas.nii.gz")
        yield Case("AllenAtlas", np.ascontiguousarray(np.asarray(image.dataobj).T), 0)
    yield from map(cells, (200, 2000))


def with_zmesh(case: Case) -> int:
    mesher = zmesh.Mesher((1, 1, 1))
    mesher.mesh(case.samples, close=True)
    return sum(len(mesher.get(label, normals=False).faces) for label in mesher.ids())


def surface_nets(case: Case, labels: list[int], rounds: int) -> vtkSurfaceNets3D:
    """Ready to run. Its input gets a border of background, so that it closes the labels."""
    padded = np.pad(case.samples, 1)
    image = vtkImageData()
    nets = vtkSurfaceNets3D()
    image.SetDimensions(*padded.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(padded.ravel()))
    nets.SetInputData(image)
    for number, label in enumerate(labels):
        nets.SetLabel(number, label)
    nets.SetSmoothing(rounds > 0)
    nets.SetNumberOfIterations(rounds)
    nets.SetOutputMeshTypeToTriangles()
    return nets


def with_surface_nets(case: Case, labels: list[int], split: bool) -> int:
    """Without smoothing. One sort splits the faces, which is far quicker than a filter a label."""
    nets = surface_nets(case, labels, 0)
    nets.Update()
    net = nets.GetOutput()
    if not split:
        return int(net.GetNumberOfPolys())
    points = vtk_to_numpy(net.GetPoints().GetData())
    faces = vtk_to_numpy(net.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    sides = vtk_to_numpy(net.GetCellData().GetArray("BoundaryLabels")).ravel()
    order = np.argsort(sides, kind="stable")
    meshes = []
    for own in np.split(order, np.flatnonzero(np.diff(sides[order])) + 1):
        if sides[own[0]]:
            used, corners = np.unique(faces[own // 2], return_inverse=True)
            meshes.append((points[used], corners.reshape(-1, 3)))
    return sum(len(corners) for _, corners in meshes)


def beside_zmesh(ours: Quickmarch, folder: Path) -> None:
    """None makes normals."""
    peers = "zmesh ms", "Speed-up", "Nets ms", "With the split ms", "Speed-up"
    heading("Labels", "Case", "Labels", "Triangles", "Our ms", "ns a triangle", *peers)
    for case in segmentations():
        raw = case.save(folder)
        present = [int(n) for n in np.unique(case.samples) if n]
        works: list[Callable[[], int]] = [partial(with_zmesh, case)]
        works += [partial(with_surface_nets, case, present, split) for split in (False, True)]
        theirs: list[list[Run]] = [[], [], []]
        mine: list[Run] = []
        for _ in range(ROUNDS):
            for work, runs in zip(works, theirs, strict=True):
                runs.append(Run(*timed(work)))
            mine += ours.bench(3, raw, "--labels", "all", "--normals", "none")
        triangles = mine[0].triangles
        own = typical(mine)
        if any(abs(runs[0].triangles / triangles - 1) > 0.03 for runs in theirs[::2]):
            raise SystemExit(f"{case.name}: a peer meshed another surface")
        marching, nets, split = map(typical, theirs)
        figures = [len(present), f"{triangles:,}", ms(own), f"{own / triangles * 1e9:.1f}"]
        figures += [ms(marching), ratio(f"zmesh on {case.name}", marching / own, least=3)]
        figures += [ms(nets), ms(split), ratio(f"nets on {case.name}", split / own, least=1)]
        row(case.name, *figures)
        raw.unlink()
    raws = [folder / "few.npy", folder / "many.npy"]
    for raw, count in zip(raws, (200, 2000), strict=True):
        np.save(raw, cells(count).samples)
    fresh = cost_of_more_labels(replace(ours, fresh_pages=True), raws)
    cost = ratio("ten times the labels", fresh, most=1.1)
    print(f"\nWith ten times the labels, a triangle takes {cost} the time.")
    print(f"If glibc recycles the smaller mesh, it takes {cost_of_more_labels(ours, raws):.2f}×.")
    for raw in raws:
        raw.unlink()


def cost_of_more_labels(ours: Quickmarch, raws: list[Path]) -> float:
    """The time of a triangle of the second volume, over that of the first."""
    each: list[list[float]] = [[], []]
    for _ in range(5 * ROUNDS):
        for raw, times in zip(raws, each, strict=True):
            mine = ours.bench(3, raw, "--labels", "all", "--normals", "none")
            times.append(typical(mine) / mine[0].triangles)
    return median(each[1]) / median(each[0])


def walls_beside_surface_nets(ours: Quickmarch, folder: Path) -> None:
    """Ours also gives each label its own mesh, and the peer does not. Neither makes normals."""
    heading("Shared walls, 20 rounds", "Case", "Triangles", "Our ms", "Nets ms", "Speed-up")
    options = "--labels", "all", "--shared-walls", "--smooth", 20, "--normals", "none"
    for case in segmentations():
        raw = case.save(folder)
        present = [int(n) for n in np.unique(case.samples) if n]
        triangles = ours.call("mesh", raw, *options, "-o", folder / "walls.vtp")["triangles"]
        theirs: list[Run] = []
        mine: list[Run] = []
        for _ in range(3 * ROUNDS):
            nets = surface_nets(case, present, 20)
            theirs.append(Run(timed(nets.Update)[0], nets.GetOutput().GetNumberOfPolys()))
            del nets
            mine += ours.bench(1, raw, *options)
        if abs(theirs[0].triangles / triangles - 1) > 0.03:
            raise SystemExit(f"{case.name}: the peer meshed another surface")
        own, peer = typical(mine), typical(theirs)
        least = 1 if case.name == "200 cells" else 0
        speed_up = ratio(f"walls on {case.name}", peer / own, least=least)
        row(case.name, f"{triangles:,}", ms(own), ms(peer), speed_up)
        raw.unlink()
        (folder / "walls.vtp").unlink()
