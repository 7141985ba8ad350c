"""SEG objects against highdicom's reading, and RT Structure Sets against Matplotlib's polygons."""

from pathlib import Path

import highdicom
import matplotlib.path
import numpy as np
import pytest
from pydicom import uid

from dicom_segmentations import contour, scan, seg, structure_set
from dicom_segments_read import assert_same_points, read_segments
from generated import generated, positions_of, read
from test_generated_dicom import NATIVE, Grid, decorate
from writers import save, zipped

pytestmark = pytest.mark.filterwarnings("ignore")

NAMES = ["Liver", "Left lung, upper", "=1+1", "Größe 5 µm", "日本語", "12", "a/b", "PTV_7000"]


def draw_colors(draw, count):
    return [tuple(map(int, color)) for color in draw.rng.integers(0, 256, (count, 3))]


def draw_source(draw, name, has_images):
    return draw.one_of(name, "a", zipped("a", "b")) if has_images else name


def draw_masks(draw, shape, count, may_overlap):
    """With empty slices, empty segments, and segments of one slice."""
    masks = draw.rng.random((*shape, count)) < draw.one_of(0.1, 0.5, 0.95)
    masks &= draw.rng.random((shape[0], 1, 1, count)) < draw.one_of(0.2, 0.6, 1)
    masks[draw.integer(0, shape[0] - 1), 0, 0, draw.integer(0, count - 1)] = True
    return masks if may_overlap else masks & (masks.cumsum(-1) == 1)


def palette(colors, numbers, dtype):
    table = np.zeros((max(numbers) + 1, 3), dtype)
    table[numbers] = np.array(colors) * (np.iinfo(dtype).max // 255)
    return highdicom.PaletteColorLUTTransformation.from_combined_lut(table)


@generated(24)
def test_each_segment_has_highdicoms_mask_place_name_and_colour(draw):
    # highdicom pads a frame of under eight bits to a byte, and cannot read that back.
    grid = Grid(draw, least=3)
    kind = draw.one_of("BINARY", "BINARY", "FRACTIONAL", "LABELMAP")
    count = draw.integer(1, 4)
    order = draw.rng.permutation(grid.shape[0])
    has_images = draw.chance()
    elements = grid.elements | {"SliceThickness": draw.one_of(grid.step, 0.5, 7)}
    images = scan(grid.shape[1:], map(grid.position, order), has_images and "a", **elements)
    masks = draw_masks(draw, grid.shape, count, kind != "LABELMAP")
    names = draw.shuffled(NAMES)[:count]
    colors = draw_colors(draw, count)
    numbers = list(range(1, count + 1))
    options = {"colors": colors, "omit_empty_frames": draw.chance(0.8)}
    packed = [] if kind == "BINARY" else [uid.RLELossless, uid.JPEGLSLossless]
    values = masks
    if kind == "FRACTIONAL":
        values = masks * draw.rng.uniform(0.1, 1, masks.shape)
        options["max_fractional_value"] = draw.one_of(255, 100, 15)
    elif kind == "LABELMAP":
        numbers = sorted(map(int, 1 + draw.rng.choice(draw.one_of(9, 999), count, replace=False)))
        values = (masks * numbers).sum(-1).astype("u2")
        if draw.chance():
            table = palette(colors, numbers, "u1" if max(numbers) < 256 else "u2")
            options |= {"colors": None, "palette_color_lut_transformation": table}
    # The encoder of JPEG-LS fails on noise, for which it takes too small a buffer.
    for syntax in (draw.one_of(*NATIVE[:2], *packed), NATIVE[0]):
        try:
            data = seg(
                images, values, names, kind, numbers=numbers, transfer_syntax_uid=syntax, **options
            )
            break
        except RuntimeError:
            assert syntax == uid.JPEGLSLossless
    peer = highdicom.seg.segread(save(decorate(draw, data), "a/seg.dcm"))

    volume, segments = read_segments(draw_source(draw, "a/seg.dcm", has_images))
    # highdicom loses the numbers over 255 when it takes a label map apart.
    is_map = kind == "LABELMAP"
    theirs = peer.get_volume(combine_segments=is_map, allow_missing_positions=True)
    assert list(segments) == numbers
    assert volume.spacing == pytest.approx([*grid.spacing[::-1], grid.step], rel=1e-4)
    assert not has_images or volume.shape == grid.shape[::-1]
    for n, number in enumerate(numbers):
        indices = np.argwhere(theirs.array == number if is_map else theirs.array[..., n] >= 0.5)
        expected = indices @ theirs.affine[:3, :3].T + theirs.affine[:3, 3]
        assert_same_points(segments[number].points, expected)
        assert segments[number][:2] == (names[n], colors[n])
    if kind == "FRACTIONAL":
        n = draw.integer(0, count - 1)
        fractions = read("a/seg.dcm", labels=False, frame=n)[0]
        found, expected = np.asarray(fractions), theirs.array[..., n]
        np.testing.assert_allclose(np.sort(found[found > 0]), np.sort(expected[expected > 0]), 1e-6)


def draw_loop(draw, centre, least, most):
    """A star whose corners lie between two radii."""
    count = draw.integer(12, 30)
    angles = (np.arange(count) + draw.rng.random(count)) * 2 * np.pi / count
    radii = draw.rng.uniform(least, most, (count, 1))
    loop = centre + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    return loop[:: draw.one_of(1, -1)]


def draw_section(draw, width):
    """One structure in one plane: loops side by side, each perhaps with a hole and an island."""
    for centre in draw.shuffled([0.25, 0.75])[: draw.integer(1, 2)]:
        radii = [(0.18, 0.24), (0.08, 0.12), (0.03, 0.06)][: draw.integer(1, 3)]
        yield [draw_loop(draw, [centre, 0.5], *both) * width for both in radii]


def as_contours(draw, nested):
    """A hole is a contour of its own, or is joined to the outer one by a channel of no width."""
    if len(nested) > 1 and draw.chance():
        outer, hole, *islands = nested
        nested = [np.vstack([outer, outer[:1], hole, hole[:1]]), *islands]
    return [np.vstack([loop, loop[:1]]) if draw.chance(0.2) else loop for loop in nested]


def area(loop):
    x, y = loop.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@generated(16)
def test_a_structure_is_the_pixels_within_an_odd_number_of_its_loops(draw):
    grid = Grid(draw)
    depth, size = grid.shape[0], draw.shape(2, 24, 40)
    width = min(size[1] * grid.spacing[1], size[0] * grid.spacing[0]) * draw.one_of(0.9, 0.9, 1.6)
    has_images = draw.chance(0.6)
    is_uneven = has_images and draw.chance(0.3)
    ranks = np.cumsum(draw.rng.uniform(1, 2, depth)) if is_uneven else np.arange(depth)
    tilt = draw.one_of(0, 0, 0.1) * grid.step * grid.column
    origins = [grid.position(rank) + rank * tilt for rank in ranks]
    scan(size, origins, has_images and "a", **grid.elements)
    in_plane = np.array([grid.row, grid.column])

    # The first structure has two neighbouring slices, which show the step.
    sections = {}
    for name in draw.shuffled(NAMES)[: draw.integer(1, 3)]:
        start = draw.integer(0, depth - 2)
        slices = range(start, draw.integer(start + 1 + (not sections), depth))
        sections[name] = {k: list(draw_section(draw, width)) for k in slices}
    kind = draw.one_of("CLOSED_PLANAR", "CLOSEDPLANAR_XOR")
    structures = {
        name: draw.shuffled(
            [
                contour(origins[k] + loop @ in_plane, kind)
                for k, section in own.items()
                for nested in section
                for loop in as_contours(draw, nested)
            ]
        )
        for name, own in sections.items()
    }
    numbers = list(map(int, 1 + draw.rng.choice(400, len(sections), replace=False)))
    colors = draw_colors(draw, len(sections))
    data = decorate(draw, structure_set(structures, numbers, colors, of=draw.one_of("1.2.3", "")))
    data.file_meta.TransferSyntaxUID = draw.one_of(*NATIVE)
    save(data, Path("a/rs.dcm"))

    told = "on the grid of CT series 1" if has_images else "on a grid of their own"
    source = draw_source(draw, "a/rs.dcm", has_images)
    volume, segments = read_segments(source, [told], ["unevenly"] * is_uneven + ["no pixel's"])
    positions = positions_of(volume)
    for number, color, (name, own) in zip(numbers, colors, sections.items(), strict=True):
        inside, doubtful = np.zeros((2, *volume.shape), bool)
        total = 0
        for k, section in own.items():
            at = np.abs((positions[0, 0] - origins[k]) @ grid.normal).argmin()
            # Slices that are within a hundredth of a step of being even are made so.
            slack = 1e-3 + 0.02 * grid.step * is_uneven
            assert abs((positions[0, 0, at] - origins[k]) @ grid.normal) < slack
            centres = (positions[:, :, at].reshape(-1, 3) - origins[k]) @ in_plane.T
            for nested in section:
                for n, loop in enumerate(nested):
                    path = matplotlib.path.Path(np.vstack([loop, loop[:1]]), closed=True)
                    wide, narrow = (
                        path.contains_points(centres, radius=by).reshape(volume.shape[:2])
                        for by in (4e-4, -4e-4)
                    )
                    inside[:, :, at] ^= wide
                    doubtful[:, :, at] |= wide != narrow
                    total += (-1) ** n * area(loop) * grid.step
        assert segments[number][:2] == (name, color)
        assert ((segments[number].mask == inside) | doubtful).all()
        if has_images:
            pixels = (positions[0, 0, 0] - origins[0]) @ in_plane.T / grid.spacing[::-1]
            assert volume.shape[2] == depth
            np.testing.assert_allclose(pixels, pixels.round(), atol=1e-3)
        else:
            assert inside.sum() * np.prod(volume.spacing) == pytest.approx(total, rel=0.01)
