"""Random files and images of SimpleITK, nibabel and mrcfile, beside those libraries."""

import warnings

import mrcfile
import nibabel
import numpy as np
import scipy.io
import SimpleITK

from generated import TYPES, agrees, generated, on_grid

TO_RAS = np.diag([-1, -1, 1])


def itk_image(draw, rank, dtype, components=1, is_turned=True):
    shape = draw.shape(rank, 2, 7) + (components,) * (components > 1)
    image = SimpleITK.GetImageFromArray(draw.samples(shape, dtype), isVector=components > 1)
    image.SetSpacing(draw.spacing(rank))
    image.SetOrigin(draw.origin(rank))
    if is_turned and rank >= 3:
        direction = np.eye(rank)
        direction[:3, :3] = draw.direction()
        image.SetDirection(direction.ravel().tolist())
    return image


def itk_frame(draw, image):
    """A random frame indexed [x, y, z], its positions, its number, and the number of frames."""
    rank = image.GetDimension()
    samples = SimpleITK.GetArrayFromImage(image)
    sides = [*image.GetSize(), 1, 1][:4]
    samples = samples.reshape(*sides[::-1], -1).transpose(0, 4, 3, 2, 1)
    frames = samples.reshape(-1, *sides[:3])
    frame = draw.integer(0, len(frames) - 1)
    points = [
        [*image.TransformIndexToPhysicalPoint([*index, 0][:rank]), 0][:3]
        for index in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    ]
    matrix = np.column_stack([*np.subtract(points[1:], points[0]), points[0]])
    return frames[frame], on_grid(sides[:3], matrix), frame, len(frames)


@generated(60)
def test_files_of_simpleitk(draw):
    kind = draw.one_of("mha", "mhd", "nrrd", "nhdr", "nii", "nii.gz", "hdr", "vtk", "mrc")
    is_nifti = kind in ("nii", "nii.gz", "hdr")
    rank = 3 if kind in ("vtk", "mrc") else draw.one_of(2, 3, 3, 4)
    components = draw.one_of(1, 1, 2, 3) if kind != "mrc" and not (is_nifti and rank == 4) else 1
    dtype = draw.one_of("u1", "i2", "u2", "f4") if kind == "mrc" else draw.one_of(*TYPES)
    image = itk_image(draw, rank, dtype, components, is_turned=kind not in ("vtk", "mrc"))
    for key in draw.shuffled(["0020|4000", "0008|103e", "note", "ITK_FileNotes"])[
        : draw.integer(0, 3)
    ]:
        image.SetMetaData(key, draw.text()[:70])
    SimpleITK.WriteImage(image, f"a.{kind}", useCompression=draw.chance())

    # These writers keep everything, though MetaIO cannot read back every comment that it writes.
    is_whole = kind in ("mha", "mhd")
    values, positions, frame, frames = itk_frame(
        draw, image if is_whole else SimpleITK.ReadImage(f"a.{kind}")
    )
    # ITK turns NIfTI's own frame into LPS.
    positions = positions @ TO_RAS if is_nifti else positions
    agrees(
        f"a.{kind}", values, positions, frame=frame, frames=frames, may_warn=["taken as unsigned"]
    )


@generated(15)
def test_tiff_and_png_of_simpleitk(draw):
    kind = draw.one_of("tif", "tif", "png")
    dtype = draw.one_of("u1", "u2") if kind == "png" else draw.one_of("u1", "i1", "u2", "i2", "f4")
    image = itk_image(draw, 3 if kind == "tif" else 2, dtype, is_turned=False)
    SimpleITK.WriteImage(image, f"a.{kind}", useCompression=draw.chance())
    values, positions, _, _ = itk_frame(draw, SimpleITK.ReadImage(f"a.{kind}"))
    agrees(f"a.{kind}", values, positions, warns=["no spacing along z"] * (kind == "tif"))


@generated(20)
def test_images_of_simpleitk(draw):
    image = itk_image(draw, draw.one_of(2, 3, 3, 4), draw.one_of(*TYPES), draw.one_of(1, 1, 3))
    values, positions, frame, frames = itk_frame(draw, image)
    agrees(image, values, positions, frame=frame, frames=frames, within=1e-12)
    agrees(image, values, positions @ TO_RAS, frame=frame, frames=frames, space="ras")


@generated(50)
def test_files_and_images_of_nibabel(draw):
    kind, name = draw.one_of(
        (nibabel.Nifti1Image, "a.nii"),
        (nibabel.Nifti1Image, "a.nii.gz"),
        (nibabel.Nifti1Image, "a.nii.bz2"),
        (nibabel.Nifti2Image, "a.nii"),
        (nibabel.Nifti1Pair, "a.img"),
        (nibabel.Nifti2Pair, "a.hdr"),
        (nibabel.Spm2AnalyzeImage, "a.img"),
        (nibabel.Spm99AnalyzeImage, "a.hdr"),
    )
    is_nifti = "Nifti" in kind.__name__
    dtype = draw.one_of(*TYPES) if is_nifti else draw.one_of("u1", "i2", "i4", "f4", "f8")
    samples = draw.samples(draw.shape(draw.one_of(2, 3, 3, 4, 5), 1, 6), dtype)
    affine = np.eye(4)
    affine[:3] = np.column_stack([draw.direction() * draw.spacing(), draw.origin()])
    header = kind.header_class(endianness=draw.one_of("<", ">"))
    header["descrip"] = draw.text().encode()[:79]
    image = kind(samples, affine, header, dtype=dtype)
    if samples.dtype.kind == "f" and draw.chance():
        # nibabel then scales the samples to fit.
        image.set_data_dtype("i2")
    if is_nifti:
        image.header.set_xyzt_units(draw.one_of("mm", "micron", "meter", "unknown"), "sec")
        image.header.extensions.append(
            nibabel.nifti1.Nifti1Extension("comment", draw.text().encode())
        )
        codes = draw.one_of((0, 1), (2, 0), (1, 4), (3, 3))
        image.set_qform(affine, codes[0])
        image.set_sform(affine, codes[1])
    nibabel.save(image, name)
    if not is_nifti and draw.chance():
        # As SPM itself writes it.
        stored = scipy.io.loadmat("a.mat")
        kept = {key: stored[key] for key in draw.one_of(["M"], ["mat"], ["M", "mat"])}
        scipy.io.savemat("a.mat", kept, do_compression=draw.chance())

    image = nibabel.load(name)
    sides = [*image.shape, 1][:3]
    frames = np.asarray(image.dataobj).reshape(*sides, -1, order="F")
    frame = draw.integer(0, frames.shape[3] - 1)
    for source in (name, image):
        # A quaternion in 32 bits is imprecise near a half turn.
        positions = on_grid(sides, image.affine)
        agrees(
            source, frames[..., frame], positions, frame=frame, frames=frames.shape[3], within=2e-4
        )


@generated(30)
def test_maps_of_mrcfile(draw):
    dtype = draw.one_of("<", ">") + draw.one_of("i1", "i2", "u2", "f2", "f4")
    samples = draw.samples(draw.shape(draw.one_of(2, 3, 3, 4), 2, 7), dtype)
    compression = draw.one_of(None, None, "gzip", "bzip2")
    spacing = np.array(draw.spacing())
    order = draw.shuffled([0, 1, 2]) if draw.chance(0.3) else [0, 1, 2]
    with (
        mrcfile.new("a.mrc", compression=compression) as file,
        warnings.catch_warnings(action="ignore"),
    ):
        file.set_data(samples)
        if samples.ndim == 3 and draw.chance(0.2):
            file.set_image_stack()
        file.voxel_size = tuple(spacing)
        file.header.mapc, file.header.mapr, file.header.maps = np.add(order, 1)
        origin = np.zeros(3)
        if draw.chance():
            origin[:] = draw.origin()
            file.header.origin = tuple(origin)
        elif draw.chance():
            file.nstart = start = [draw.integer(-20, 20) for _ in range(3)]
            origin[order] = start * spacing[order]
        if draw.chance(0.2) and order == [0, 1, 2]:
            file.header.mx = file.header.my = 0
        file.set_extended_header(np.zeros(draw.one_of(0, 3, 1024), "V4"))
        file.header.label[1] = draw.text().encode()[:80]

    with mrcfile.open("a.mrc", permissive=True) as file:
        shape = (1,) * (4 - file.data.ndim) + file.data.shape
        frames = file.data.reshape(shape).copy()
    frame = draw.integer(0, len(frames) - 1)
    matrix = np.column_stack([np.diag(spacing)[:, order], origin])
    values = frames[frame].T
    agrees("a.mrc", values, on_grid(values.shape, matrix), frame=frame, frames=len(frames))
