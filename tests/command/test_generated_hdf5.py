"""HDF5 beside h5py, ITK and VTK, and NetCDF beside netCDF4 and xarray, on files drawn at random."""

import json
import warnings

import h5py
import netCDF4
import numpy as np
import SimpleITK
import vtk
import xarray

from generated import TYPES, agrees, at_coordinates, generated, on_grid

NAMES = ["v", "raw data", "Größe", "a.b-c", "volume"]


def one_frame(draw, values, letters):
    """From an array whose axes have these letters: a frame's number, their count, and [x, y, z]."""
    others = [n for n, letter in enumerate(letters) if letter not in "xyz"]
    frames = values.transpose(*others, *map(letters.index, "xyz"))
    frames = frames.reshape(-1, *frames.shape[-3:])
    frame = draw.integer(0, len(frames) - 1)
    return frame, len(frames), frames[frame]


def storage(draw, shape, dtype):
    """h5py's options for a layout, an index of chunks, and filters."""
    if draw.chance(0.25):
        plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        plist.set_layout(h5py.h5d.COMPACT)
        return {"dcpl": plist} if np.prod(shape) < 4000 and draw.chance(0.3) else {}
    chunks = draw.one_of(shape, (1,) * len(shape), *[[draw.integer(1, n) for n in shape]] * 4)
    options = {"chunks": tuple(chunks)}
    if draw.chance():
        options["maxshape"] = [draw.one_of(n, n, n + 7, None) for n in shape]
    if draw.chance(0.15):
        options["dcpl"] = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        options["dcpl"].set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    if draw.chance(0.3):
        return options
    options["compression"] = draw.one_of(None, "gzip", "gzip", "lzf", "szip")
    if options["compression"] == "szip" and (np.prod(chunks) < 32 or dtype.kind == "b"):
        del options["compression"]
    options["shuffle"] = draw.chance()
    # Szip needs whole samples, which scale-offset does not give it.
    can_scale = dtype.str[1:] not in ("b1", "f2") and options.get("compression") != "szip"
    if can_scale and draw.chance(0.2):
        options["scaleoffset"] = 2 if dtype.kind == "f" else 0
    else:
        options["fletcher32"] = draw.chance()
    return options


def clutter(draw, file, dataset):
    """What else a file holds, and is of no concern."""
    for n in range(draw.one_of(0, 3, 12, 90)):
        owner = draw.one_of(file, dataset.parent, dataset)
        owner.attrs[draw.one_of(f"note {n}", b"\xb5%d" % n)] = draw.one_of(
            draw.text(),
            np.bytes_(draw.text().encode("latin-1", "replace")),
            [draw.text(), draw.text()],
            np.arange(draw.one_of(1, 500)),
            np.zeros(2, [("a", "i4"), ("b", "f8", 3)]),
            h5py.Empty("f4"),
            dataset.ref,
            np.nan,
            True,
            1j,
        )
        name = draw.one_of(f"other {n}", b"\xe9%d" % n)
        dataset.parent[name] = draw.one_of(
            n,
            draw.text(),
            np.arange(5),
            np.zeros((3, 4)),
            np.dtype("f4"),
            file["/"],
            dataset.parent,
            h5py.SoftLink("/nowhere"),
            h5py.SoftLink(f"other {n}"),
            h5py.ExternalLink("missing.h5", "/"),
        )


def place(draw, dataset, letters):
    """Names the axes and gives them a geometry. Returns the coordinates along x, y and z."""
    at = {letter: np.arange(side) for letter, side in zip(letters, dataset.shape, strict=True)}
    way = draw.one_of("scales", "labels", "tags", "NeXus", "none" if letters == "zyx" else "tags")
    if way in ("scales", "NeXus"):
        for n, letter in enumerate(letters):
            if letter in "xyz":
                at[letter] = draw.coordinates(len(at[letter]))
            options = storage(draw, at[letter].shape, np.dtype(bool))
            scale = dataset.parent.create_dataset(letter, data=at[letter], **options)
            if way == "scales":
                scale.make_scale(draw.one_of("", letter))
                dataset.dims[n].attach_scale(scale)
        if way == "NeXus":
            dataset.parent.attrs["axes"] = draw.one_of(list(letters), ":".join(letters))
        return [at[letter] for letter in "xyz"]
    if way == "labels":
        for dimension, letter in zip(dataset.dims, letters, strict=True):
            dimension.label = letter
    elif way == "tags":
        axes = [{"key": letter, "description": draw.text()} for letter in letters]
        dataset.attrs["axistags"] = json.dumps({"axes": axes})
    if [letter for letter in letters if letter in "xyz"] == list("zyx") and draw.chance():
        dataset.attrs["element_size_um"] = spacing = draw.spacing()
        return [at[letter] * step for letter, step in zip("xyz", spacing[::-1], strict=True)]
    return [at[letter] for letter in "xyz"]


@generated(40)
def test_hdf5_from_h5py(draw):
    letters = draw.one_of("zyx", "zyx", "tzyx", "zyxc", "".join(draw.shuffled("xyztc")))
    shape = draw.shape(len(letters), most=14 if len(letters) == 3 else 5)
    dtype = np.dtype(draw.one_of(*TYPES, "f2", "?")).newbyteorder(draw.one_of("<", "<", ">"))
    samples = draw.samples(shape, dtype)
    if draw.chance():
        # Runs, which filters can shorten.
        samples = np.sort(samples, axis=None)[np.arange(samples.size) // 9].reshape(shape)
    name = draw.one_of("", "entry/", "a/b c/") + draw.one_of(*NAMES)
    options = {
        "libver": (draw.one_of("earliest", "earliest", "v108", "v110", "latest"), "latest"),
        "userblock_size": draw.one_of(None, None, 512, 16384),
        "track_order": draw.chance(0.3),
    }
    with h5py.File("a.h5", "w", **options) as file:
        options = storage(draw, shape, dtype)
        if "dcpl" not in options or "chunks" in options:
            options["fillvalue"] = draw.one_of(None, samples.flat[0])
        kind = dtype
        if draw.chance(0.1):
            file["type"] = dtype
            kind = file["type"]
        dataset = file.create_dataset(name, shape, kind, track_order=draw.chance(0.3), **options)
        written = draw.one_of(..., ..., ..., np.s_[:1], np.s_[1:, :, 1:], np.s_[:0])
        dataset[written] = samples[written]
        coordinates = place(draw, dataset, letters)
        clutter(draw, file, dataset)
        series = draw.one_of(None, name, f"/{name}", "alias")
        if "axes" in dataset.parent.attrs:
            # They belong to the group, and not to the data set.
            series = series and name
        elif series:
            file["alias"] = draw.one_of(dataset, h5py.SoftLink(name))
        if series:
            file["second"] = samples
    with h5py.File("a.h5") as file:
        frame, frames, values = one_frame(draw, file[name][...], letters)
    agrees("a.h5", values, at_coordinates(*coordinates), frames=frames, frame=frame, series=series)


def dimensions(draw):
    """For each letter: the name of a dimension, and the attributes of its coordinates."""
    geographic = {
        "x": ("lon", {"units": "degrees_east"}),
        "y": ("lat", {"units": "degrees_north"}),
        "z": ("lev", {"positive": "up"}),
    }
    marked = {letter: (f"d{n}", {"axis": letter.upper()}) for n, letter in enumerate("xyz")}
    plain = {letter: (letter, {"units": "m"}) for letter in "xyz"}
    others = {"t": ("time", {"units": "days since 2000-01-01"}), "c": ("member", {})}
    return draw.one_of(geographic, marked, plain) | others


def letters_and_shape(draw):
    letters = draw.one_of("zyx", "tzyx", "xyz", "".join(draw.shuffled("xyztc")))
    return letters, draw.shape(len(letters), most=9 if len(letters) == 3 else 5)


def filters(draw, shape):
    options = {"chunksizes": [draw.integer(1, side) for side in shape]}
    compression = draw.one_of(None, "zlib", "zlib", "zstd", "bzip2")
    return options | {
        "compression": compression,
        "shuffle": draw.chance(),
        "fletcher32": draw.chance(),
    }


@generated(40)
def test_netcdf_from_netcdf4(draw):
    kind = draw.one_of(
        "NETCDF3_CLASSIC",
        "NETCDF3_64BIT_OFFSET",
        "NETCDF3_64BIT_DATA",
        "NETCDF4_CLASSIC",
        "NETCDF4",
    )
    is_classic = kind.startswith("NETCDF3")
    has_all_types = kind in ("NETCDF3_64BIT_DATA", "NETCDF4")
    dtype = draw.one_of(*TYPES if has_all_types else ["i1", "i2", "i4", "f4", "f8"])
    letters, shape = letters_and_shape(draw)
    known = dimensions(draw)
    names = [known[letter][0] for letter in letters]
    samples = np.ma.array(draw.samples(shape, dtype))
    name = draw.one_of(*NAMES)
    at = {}
    with netCDF4.Dataset("a.nc", "w", format=kind) as file:
        for n in range(draw.one_of(0, 2, 20)):
            file.setncattr(f"note{n}", draw.one_of(draw.text(), np.arange(n + 1.0), np.int16(n)))
        group = file.createGroup("model") if kind == "NETCDF4" and draw.chance(0.3) else file
        has_coordinates = known["x"][0] == "d0" or draw.chance(0.8)
        for n, (letter, side) in enumerate(zip(letters, shape, strict=True)):
            grows = (n == 0 or kind == "NETCDF4") and draw.chance(0.4)
            file.createDimension(names[n], None if grows else side)
            at[letter] = np.arange(side)
            if has_coordinates:
                own = file.createVariable(names[n], draw.one_of("f4", "f8"), [names[n]])
                own.setncatts(known[letter][1] | {"long_name": draw.text()})
                own[:] = draw.coordinates(side)
                at[letter] = np.asarray(own[:])
        if draw.chance():
            group.createVariable("flag", draw.one_of("i1", "i2", "S1"), names[:1])
            group.createVariable("surface", "f4", names[-2:])[...] = np.zeros(shape[-2:])

        options = filters(draw, shape) if not is_classic and draw.chance(0.7) else {}
        missing = draw.one_of(None, None, "_FillValue", "missing_value", "default", "range")
        if missing == "_FillValue":
            options["fill_value"] = samples.flat[0]
        variable = group.createVariable(name, dtype, names, **options)
        variable.comment = draw.text()
        if missing == "missing_value":
            variable.missing_value = np.asarray(samples).flat[:2]
        elif missing == "default":
            samples[draw.samples(shape, "?")] = np.ma.masked
        variable[...] = samples
        if missing == "range":
            variable.valid_range = np.sort(np.asarray(samples), axis=None)[[2, -2]]
        elif draw.chance(0.3):
            variable.setncatts({"scale_factor": draw.spacing(1)[0], "add_offset": -7.5})
        series = draw.one_of(None, name, f"{group.path}/{name}".lstrip("/"))
        if series and draw.chance():
            group.createVariable("second", "f4", names)[...] = np.ones(shape)
        path = f"{group.path}/{name}"

    with netCDF4.Dataset("a.nc") as file:
        # The conventions take any byte for data, unless a fill value is named. netCDF4 does not.
        file[path].set_auto_mask(dtype[1] != "1" or missing not in (None, "default"))
        values = np.ma.filled(file[path][...].astype(float), np.nan)
        if dtype[1] == "1" and missing in ("missing_value", "range"):
            variable = file[path]
            variable.set_auto_maskandscale(False)
            stored = variable[...]
            if missing == "range":
                hidden = (stored < variable.valid_range[0]) | (stored > variable.valid_range[1])
            else:
                hidden = np.isin(stored, variable.missing_value)
            variable.set_auto_scale(True)
            values = np.where(hidden, np.nan, variable[...])
    frame, frames, values = one_frame(draw, values, letters)
    positions = at_coordinates(*(at[letter] for letter in "xyz"))
    options = {"frames": frames, "frame": frame, "series": series}
    agrees("a.nc", values, positions, may_warn=["default fill value"], **options)


@generated(20)
def test_netcdf_from_xarray(draw):
    engine = draw.one_of("netcdf4", "h5netcdf", "scipy")
    letters, shape = letters_and_shape(draw)
    known = dimensions(draw)
    names = [known[letter][0] for letter in letters]
    coordinates = {}
    for letter, name, side in zip(letters, names, shape, strict=True):
        if letter == "t":
            coordinates[name] = np.datetime64("2020-01-01", "ns") + np.arange(side) * 86400 * 10**9
        elif letter == "c":
            coordinates[name] = draw.one_of(np.arange(side), list("abcde")[:side])
        else:
            coordinates[name] = (name, draw.coordinates(side), known[letter][1])
    samples = draw.samples(shape, draw.one_of("f4", "f8", "i1", "u1", "i4", "?"))
    encoding = {}
    if samples.dtype.kind == "f":
        samples[draw.samples(shape, "?") & draw.chance()] = np.nan
        packed = {"dtype": "i2", "scale_factor": 0.05, "add_offset": 3.0, "_FillValue": -9999}
        encoding = draw.one_of({}, {"_FillValue": -1e30}, packed)
    elif engine == "scipy" and samples.dtype != "?":
        samples = draw.samples(shape, "i1")
    if engine != "scipy" and draw.chance():
        encoding |= {"zlib": True, "chunksizes": tuple(draw.integer(1, side) for side in shape)}
    variables = {"v": (names, samples, {"long_name": draw.text()})}
    if draw.chance():
        variables["area"] = (names[-2:], np.ones(shape[-2:]))
    data = xarray.Dataset(variables, coordinates, {"history": draw.text()})
    growing = names[:1] if draw.chance() and letters[0] != "c" else []
    with warnings.catch_warnings(action="ignore"):
        data.to_netcdf("a.nc", engine=engine, encoding={"v": encoding}, unlimited_dims=growing)

    with xarray.open_dataset("a.nc", engine=engine) as data:
        frame, frames, values = one_frame(draw, data["v"].values, letters)
        positions = at_coordinates(*(data[known[letter][0]].values for letter in "xyz"))
    agrees("a.nc", values, positions, frames=frames, frame=frame)


@generated(6)
def test_images_from_itk(draw):
    samples = draw.samples(draw.shape(draw.integer(3, 4)), draw.one_of("u1", "i2", "f4"))
    image = SimpleITK.GetImageFromArray(samples, isVector=samples.ndim == 4)
    direction, spacing, origin = draw.direction(), draw.spacing(), draw.origin()
    image.SetDirection(direction.ravel()), image.SetSpacing(spacing), image.SetOrigin(origin)
    image.SetMetaData("note", draw.text() or "none")
    SimpleITK.WriteImage(image, "a.h5")
    frames = samples.reshape(*samples.shape[:3], -1).T
    positions = on_grid(frames.shape[1:], np.c_[direction * spacing, origin])
    agrees("a.h5", frames[-1], positions, frames=len(frames), frame=len(frames) - 1)


@generated(6)
def test_images_that_vtk_reads(draw):
    shape = draw.shape(3)
    first = [draw.integer(-3, 3) for _ in shape]
    with h5py.File("a.vtkhdf", "w") as file:
        file.create_group("VTKHDF").attrs.update(
            Version=[2, 0],
            Type=np.bytes_("ImageData"),
            WholeExtent=np.c_[first, np.add(first, shape) - 1].ravel(),
            Origin=draw.origin(),
            Spacing=draw.spacing(),
            Direction=draw.direction().ravel(),
        )
        file["VTKHDF/PointData/p"] = points = draw.samples(shape[::-1], "f4")
        file["VTKHDF/CellData/c"] = cells = draw.samples(np.subtract(shape[::-1], 1), "f4")
        file["VTKHDF/PointData"].attrs["Scalars"] = np.bytes_("p")
    reader = vtk.vtkHDFReader(file_name="a.vtkhdf")
    reader.Update()
    image = reader.GetOutput()
    at = np.reshape([image.GetPoint(n) for n in range(points.size)], (*points.shape, 3))
    at = at.transpose(2, 1, 0, 3)
    agrees("a.vtkhdf", points.T, at)
    agrees("a.vtkhdf", cells.T, (at[1:, 1:, 1:] + at[:-1, :-1, :-1]) / 2, series="c")
