"""Small files of every kind that is read, for mutation. As a program, it writes fuzz/'s corpus."""

import contextlib
import gzip
import sys
import tempfile
import warnings
from pathlib import Path

import imagecodecs
import nibabel
import nrrd
import numcodecs
import numpy as np
import pyvista
import scipy.io
import tifffile
import trimesh
import vtk
import xarray
import zarr
from PIL import Image
from pydicom import uid

import dicom_files
import segmentation_files
import writers
from dicom_segmentations import small_seg, small_structure_set
from seeds_hdf5 import HDF5_AND_OTHERS
from writers import encode, image, item, noise, save, smooth, vtk_file, vtk_image

SMALL = noise(shape=(2, 3, 5))
RUNS = smooth(shape=(2, 16, 16))
COLORS = noise("u1", (2, 3, 5, 3))
SHAPE = trimesh.creation.box()
DUMP = (
    "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS xy xz yz pp pp pp\n"
    "0 9 1\n0 8 -1\n0 7 2\nITEM: ATOMS id xs ys zs diameter\n1 0.1 0.2 0.3 1\n"
)
VTU = (
    '<VTKFile type="UnstructuredGrid"><Piece NumberOfPoints="1"><PointData>'
    '<DataArray type="Float32" Name="radius" format="binary">BAAAAAAAgD8=</DataArray></PointData>'
    '<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">1 2 3</DataArray>'
    "</Points></Piece></VTKFile>"
)


def text(content):
    return lambda name: Path(name).write_text(content)


def tiff(samples=RUNS, **options):
    return lambda name: tifffile.imwrite(name, samples, **options)


def array(**options):
    return lambda name: zarr.create_array(name, data=RUNS, **{"chunks": (2, 16, 8)} | options)


def pictures(syntax, encoder, samples=RUNS):
    data = image(samples, frames=True, SliceThickness=1)
    return lambda name: save(encode(data, syntax, map(encoder, samples), 2), name)


def grid(*settings):
    return lambda name: vtk_file(name, vtk_image(COLORS if "vtk" in name else SMALL), *settings)


def ome_zarr(name):
    scale = {"type": "scale", "scale": [1, 2, 3]}
    axes = [{"name": axis, "type": "space", "unit": "micrometer"} for axis in "zyx"]
    ome = {
        "multiscales": [
            {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}
        ]
    }
    zarr.create_group(name, attributes={"ome": ome}).create_array("0", data=SMALL)


def zipped_zarr(name):
    array()("inner")
    writers.zipped("inner", "a").rename(name)


def archived_series(name):
    writers.series("inner", SMALL)
    if name.endswith(".zip"):
        writers.zipped("inner", "a").rename(name)
    else:
        dicom_files.tarred("inner", name)


def dicom(make):
    return lambda name: save(make(), name)


def slices(name):
    Path(name).mkdir()
    Image.fromarray(SMALL[0]).save(f"{name}/1.png")
    Image.fromarray(SMALL[1]).save(f"{name}/2.tif")


def named_slices(name):
    Path(name).mkdir()
    for z, channel in np.ndindex(2, 2):
        Image.fromarray(COLORS[z, ..., channel]).save(f"{name}/z{z}_c{channel}.png")


def coordinates(name):
    axes = {"depth": [0, 3.0], "lat": [9, 5, 4.0], "lon": np.arange(5.0)}
    array = xarray.DataArray(np.where(SMALL % 3, SMALL / 9, np.nan), axes, name="a")
    packed = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1, "compressors": None}
    array.to_zarr(name, zarr_format=2, consolidated=False, encoding={"a": packed})


def spm(name):
    nibabel.save(nibabel.Spm2AnalyzeImage(SMALL.astype("i2"), np.diag([2, 3, 4, 1])), name)
    if name == "fifth.hdr":
        scipy.io.savemat("fifth.mat", {"mat": np.eye(4)})


def rectilinear(name):
    grid = pyvista.RectilinearGrid([0, 1, 2, 4, 8.0], [0, 1, 5.0], [0, 1.0])
    grid["a"] = SMALL.ravel()
    writer = vtk.vtkXMLPRectilinearGridWriter()
    writer.SetInputData(grid), writer.SetFileName(name), writer.SetDataModeToAscii()
    writer.Write()


def points(is_xml):
    def write(name):
        ball = vtk.vtkSphereSource()
        writer = vtk.vtkXMLPolyDataWriter() if is_xml else vtk.vtkPolyDataWriter()
        ball.SetPhiResolution(3), ball.SetThetaResolution(3)
        writer.SetInputConnection(ball.GetOutputPort())
        writer.SetFileName(name)
        writer.Write()

    return write


def three_mf(name):
    corners = "".join(f'<vertex x="{x}" y="{y}" z="0"/>' for x, y in [(0, 0), (1, 0), (0, 1)])
    mesh = (
        f"<mesh><vertices>{corners}</vertices><triangles>"
        '<triangle v1="0" v2="1" v3="2"/></triangles></mesh>'
    )
    model = (
        f'<model><resources><object id="1">{mesh}</object>'
        '</resources><build><item objectid="1"/></build></model>'
    )
    link = (
        '<Relationship Target="/3D/3dmodel.model" '
        'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>'
    )
    for path, content in [
        ("inner/3D/3dmodel.model", model),
        ("inner/_rels/.rels", f"<Relationships>{link}</Relationships>"),
    ]:
        Path(path).parent.mkdir(parents=True)
        Path(path).write_text(content)
    writers.zipped("inner", "a").rename(name)


def bgeo(name):
    counts = np.array([5, 2, 0, 0, 0, 0, 0, 0, 0], ">i4").tobytes()
    Path(name).write_bytes(
        b"BgeoV" + counts + np.array([0, 0, 0, 1, 1, 2, 3, 1], ">f4").tobytes() + b"\0\xff"
    )


VOLUMES = {
    "series": lambda name: writers.series(name, SMALL, RescaleSlope=2),
    "rle": lambda name: writers.series(
        name, COLORS, change=lambda data, _: data.compress(uid.RLELossless)
    ),
    "deflated": lambda name: writers.series(
        name,
        SMALL,
        change=lambda data, _: item(
            data.file_meta, TransferSyntaxUID=uid.DeflatedExplicitVRLittleEndian
        ),
    ),
    "enhanced.dcm": lambda name: save(writers.enhanced(RUNS, [(0, 0, 0), (-2, 1, 0)]), name),
    **{f"{kind}.dcm": pictures(*how) for kind, how in writers.PICTURES.items()},
    "lossy.dcm": pictures(uid.JPEGBaseline8Bit, imagecodecs.jpeg8_encode, RUNS.astype("u1")),
    "12-bit.dcm": pictures(
        uid.JPEGExtended12Bit, lambda pixels: imagecodecs.jpeg8_encode(pixels, bitspersample=12)
    ),
    "mosaic.dcm": dicom(lambda: dicom_files.mosaic(SMALL)),
    "gated.dcm": dicom(
        lambda: dicom_files.nuclear(SMALL, TimeSlotVector=[1, 1], SliceVector=[2, 1])
    ),
    "dimensions.dcm": dicom(
        lambda: item(
            dicom_files.with_dimensions(SMALL, [1, 0], [0, 0]),
            RealWorldValueMappingSequence=[dicom_files.real_world(0.01)],
        )
    ),
    "binary-seg.dcm": dicom(lambda: small_seg("BINARY", colors=[(9, 99, 199)] * 2)),
    "fractional-seg.dcm": dicom(lambda: small_seg("FRACTIONAL")),
    "map-seg.dcm": dicom(lambda: small_seg("LABELMAP", transfer_syntax_uid=uid.RLELossless)),
    "contours.dcm": dicom(small_structure_set),
    "table": lambda name: writers.series(
        name, SMALL, ModalityLUTSequence=[dicom_files.lookup_table(3, [5, 9])], PixelPaddingValue=7
    ),
    **dict.fromkeys(["series.zip", "series.tar", "series.tgz"], archived_series),
    "imagej.tif": tiff(SMALL, imagej=True, metadata={"axes": "ZYX", "spacing": 2, "unit": "um"}),
    "ome.tif": tiff(SMALL, ome=True, metadata={"axes": "ZYX", "PhysicalSizeX": 2}),
    "colors.tif": tiff(COLORS.transpose(0, 3, 1, 2), photometric="rgb", planarconfig=2),
    "bits.tif": tiff(SMALL % 999, bitspersample=11, bigtiff=True),
    "floats.tif": tiff(SMALL / 3, compression="zlib", predictor=True, byteorder=">"),
    **{
        f"{kind}.tif": tiff(compression=kind, tile=(16, 16))
        for kind in ("lzw", "packbits", "zstd", "lzma")
    },
    "geo.tif": tiff(
        SMALL[0],
        extratags=[
            (33550, "d", 3, (2, 3, 0)),
            (33922, "d", 6, (0, 0, 0, 5, 6, 0)),
            (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 2)),
            (42112, "s", 0, '<GDALMetadata><Item role="scale">2</Item></GDALMetadata>'),
            (42113, "s", 0, str(SMALL[0, 0, 0])),
        ],
    ),
    "shaped.tif": tiff(COLORS, metadata={"axes": "XYZC"}, photometric="minisblack"),
    "modulo.ome.tif": tiff(RUNS.reshape(2, 2, 8, 16), metadata={"axes": "ZAYX"}),
    "a.bmp": Image.fromarray(COLORS[0]).save,
    "palette.bmp": Image.fromarray(COLORS[0]).quantize(4).save,
    "runs.bmp": lambda name: writers.bmp_in_runs(name, COLORS[0, ..., 0] % 16, 4),
    "a.jpg": Image.fromarray(COLORS[0]).save,
    "slices": slices,
    "named": named_slices,
    "xarray.zarr": coordinates,
    "fourth.hdr": spm,
    "fifth.hdr": spm,
    "a.pvtr": rectilinear,
    "ome.zarr": ome_zarr,
    "shards.zarr": array(shards=(2, 16, 16)),
    "delta.zarr": array(
        zarr_format=2, filters=[numcodecs.Delta("u2")], compressors=numcodecs.LZ4()
    ),
    **{
        f"{kind}.zarr": array(zarr_format=2, compressors=numcodecs.Blosc(kind, 9, shuffle))
        for shuffle, kind in enumerate(["zstd", "blosclz", "lz4"])
    },
    "zarr.zip": zipped_zarr,
    "a.npz": lambda name: np.savez_compressed(name, SMALL),
    "a.npy": lambda name: np.save(name, SMALL),
    "a.mrc": lambda name: writers.mrc(name, SMALL),
    "a.mha": lambda name: writers.itk(name, SMALL, compress=True),
    "a.mhd": lambda name: writers.itk(name, SMALL),
    "a.nrrd": lambda name: nrrd.write(
        name, SMALL, {"encoding": "ascii", "space directions": np.eye(3)}
    ),
    "a.seg.nrrd": lambda name: segmentation_files.organs(name, encoding="raw"),
    "table.nii": lambda name: segmentation_files.nifti(
        name, SMALL, extension=segmentation_files.caret_table('<Label Key="1">a &amp; b</Label>')
    ),
    "a.nii": lambda name: nibabel.save(nibabel.Nifti1Image(SMALL, np.eye(4)), name),
    "a_5x3x2_u16.raw.gz": lambda name: Path(name).write_bytes(gzip.compress(SMALL.tobytes())),
    "text.vtk": grid("FileTypeToASCII"),
    "binary.vtk": grid("FileTypeToBinary"),
    "text.vti": grid("DataModeToAscii"),
    "base64.vti": grid("DataModeToBinary"),
    "raw.vti": grid("CompressorTypeToLZ4", ("EncodeAppendedData", 0)),
    "a.cube": text(writers.cube(SMALL, atoms=-1, after="1 5")),
    "a.dx": text(writers.opendx(SMALL)),
    **HDF5_AND_OTHERS,
}

OTHERS = {
    "mesh": {
        **{f"a.{kind}": SHAPE.export for kind in ("ply", "stl", "obj", "glb")},
        "text.ply": lambda name: SHAPE.export(name, encoding="ascii"),
        "text.stl": lambda name: SHAPE.export(name, "stl_ascii"),
        "a.vtp": points(is_xml=True),
        "a.3mf": three_mf,
    },
    "particles": {
        "a.vtk": points(is_xml=False),
        "a.bgeo": bgeo,
        "a.ply": trimesh.PointCloud(SHAPE.vertices).export,
        "a.npy": lambda name: np.save(name, np.eye(3)),
        "a.csv": text("x;y;z;radius\n0,5;1;2;0,25\n3;4;5;1\n"),
        "a.xyz": text("2\nwater\nO 0 0 0\nH 0.9 0 0\n"),
        "a.extxyz": text(
            2 * '1\npbc="T T T" Properties=species:S:1:pos:R:3:radius:R:1\nO 0 1 2 0.5\n'
        ),
        "binary.xyz": lambda name: SHAPE.vertices.astype("<f4").tofile(name),
        "a.vtp": points(is_xml=True),
        "a.vtu": text(VTU),
        "a.dump": text(2 * DUMP),
    },
    "labels": {
        "a.ctbl": text("# Colours\n1 bone 255 240 200 255\n2 skin 200 100 80 255\n"),
        "a.txt": text('1 255 0 0 1 1 1 "Left eye"\n'),
        "a.csv": text("id,name,color\n1,bone,#ffeecc\n"),
        "a.tsv": text("index\tname\tcolor\n1\tbone\trgb(9, 8, 7)\n2\tskin\tn/a\n"),
        "a.json": text('{"labels": {"background": 0, "all": [1, 2], "core": 2}}'),
    },
    "formula": {
        "a.txt": text("r = 0.5 + sin(3*x)^2 / 4\nmin(sphere(r), noise(x, y, z)) = abs(-y)\n"),
        "roots.txt": text("sign = 2; sign(x) + cbrt(y)^2 + root(z, 5) = x^(2/3)\n"),
    },
}


def seeds():
    """For each: its reader, the path to open, and its files."""
    for reader, makers in ({"volume": VOLUMES} | OTHERS).items():
        for name, make in makers.items():
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.chdir(folder),
                warnings.catch_warnings(action="ignore"),
            ):
                make(name)
                paths = sorted(path for path in Path().rglob("*") if path.is_file())
                files = {str(path): path.read_bytes() for path in paths if path.parts[0] != "inner"}
            yield reader, name, files


if __name__ == "__main__":
    for reader, name, files in seeds():
        parts = [(reader, name.encode()), *files.items()]
        packed = b"\n@@file ".join(f"{key}\n".encode() + data for key, data in parts)
        Path(sys.argv[1], f"{reader}-{name}").write_bytes(packed)
