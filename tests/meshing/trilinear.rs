//! `mc33` has the topology of the trilinear interpolant.

use std::collections::HashSet;

use fastrand::Rng;
use quickmarch::{Backend, Extractor, Inside, Mesh, Method, Normals, Volume};

use crate::{assert_sound, dot, extract, indices, soup, volume};

fn mc33(level: f64) -> Extractor<'static> {
    Extractor::new(level).method(Method::Mc33)
}

fn topology(mesh: &Mesh) -> (usize, i64) {
    let measures = mesh.measure().unwrap();
    let faults =
        [measures.nonmanifold_edges, measures.misoriented_edges, measures.duplicate_triangles];
    assert_eq!((faults, measures.degenerate_triangles), ([0; 3], 0));
    (measures.components, measures.euler)
}

/// The interpolant at `fineness` points in each cell, made one axis at a time.
fn subdivided(coarse: &Volume, fineness: usize) -> Volume<'static> {
    let mut dims = coarse.dims();
    let mut samples: Vec<f32> = indices(dims).map(|at| coarse.value(at).unwrap() as f32).collect();
    for axis in 0..3 {
        let run = dims[..axis].iter().product::<usize>();
        let mut finer = Vec::new();
        for line in samples.chunks(run * dims[axis]) {
            for n in 0..fineness * (dims[axis] - 1) {
                let ends = &line[n / fineness * run..];
                let t = (n % fineness) as f32 / fineness as f32;
                finer.extend(ends[..run].iter().zip(&ends[run..]).map(|(a, b)| a + t * (b - a)));
            }
            finer.extend(&line[line.len() - run..]);
        }
        samples = finer;
        dims[axis] = fineness * (dims[axis] - 1) + 1;
    }
    Volume::from_vec(samples, dims).unwrap()
}

/// A narrow neck shows only in a fine subdivision, so one that disagrees is made finer.
#[track_caller]
fn assert_trilinear(mesh: &Mesh, coarse: &Volume, level: f64) {
    let ours = topology(mesh);
    let cubes = Extractor::new(level).normals(Normals::None).backend(Backend::Cpu).threads(1);
    let agrees =
        |fineness| topology(&cubes.extract(&subdivided(coarse, fineness)).unwrap()) == ours;
    let longest = coarse.dims().into_iter().max().unwrap() - 1;
    let samples: Vec<_> = indices(coarse.dims()).map(|at| coarse.value(at).unwrap()).collect();
    assert!([16, 64, 512 / longest].into_iter().any(agrees), "{ours:?} for {samples:?}");
}

fn cell(case: usize, mut size: impl FnMut() -> f32) -> Volume<'static> {
    volume([2; 3], |[i, j, k]| if case >> (i + 2 * j + 4 * k) & 1 == 1 { size() } else { -size() })
}

/// Many cells side by side, with a mask that leaves out those between them.
fn in_a_row(cells: &[Volume]) -> (Volume<'static>, Volume<'static>) {
    let dims = [3 * cells.len(), 2, 2];
    let value = |[i, j, k]: [usize; 3]| cells[i / 3].value([i % 3, j, k]).unwrap_or(0.0) as f32;
    (volume(dims, value), volume(dims, |[i, ..]| i % 3 < 2))
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn thousands_of_cells_have_the_topology_of_their_subdivision() {
    let random = &mut Rng::with_seed(1);
    let extractor = mc33(0.0).backend(Backend::Cpu);
    let mut seen = HashSet::new();
    let mut cells = Vec::new();
    let mut shapes = HashSet::new();
    // Tunnels are rare, so of many cells only the first few with each list of triangles are kept.
    for round in 0..60_000 {
        let case = if round % 4 == 0 { [0x69, 0x96][round / 4 % 2] } else { random.usize(1..255) };
        let cell = cell(case, || (4.0 * random.f32()).exp());
        let mesh = extractor.extract(&cell).unwrap();
        if (0..3).any(|n| seen.insert((n, case, mesh.triangles().to_vec()))) {
            assert_trilinear(&mesh, &cell, 0.0);
            shapes.insert((topology(&mesh), mesh.triangles().len()));
            cells.push(cell);
        }
    }
    assert!(cells.len() > 2000, "{}", cells.len());
    // Chernyaev's tunnels: 4.1.2, 6.1.2, 10.1.2 and 12.1.2, 7.4.2, and 13.5.2 with its triangle.
    for tunnel in [((1, 0), 12), ((1, 0), 13), ((1, 0), 14), ((1, 0), 15), ((2, 1), 16)] {
        assert!(shapes.contains(&tunnel), "{tunnel:?}");
    }
    let (row, mask) = in_a_row(&cells);
    extract(&mc33(0.0).mask(mask), &row);
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn small_grids_have_the_topology_of_their_subdivision() {
    let random = &mut Rng::with_seed(2);
    for _ in 0..300 {
        let grid = volume([(); 3].map(|()| random.usize(2..5)), |_| random.f32() - 0.5);
        assert_trilinear(&mc33(0.0).extract(&grid).unwrap(), &grid, 0.0);
    }
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn ties_have_the_topology_of_a_level_just_below_whichever_side_is_inside() {
    let random = &mut Rng::with_seed(3);
    let mut cells = Vec::new();
    for round in 0..1000 {
        let most = [1, 2, 4][round % 3];
        let cell = volume([2; 3], |_| random.i8(-most..=most));
        let [above, below] = [Inside::Above, Inside::Below]
            .map(|side| mc33(0.0).inside(side).extract(&cell).unwrap());
        assert_trilinear(&above, &cell, -2e-3);
        assert_eq!(topology(&below), topology(&above));
        cells.push(cell);
    }
    let (row, mask) = in_a_row(&cells);
    extract(&mc33(0.0).mask(mask), &row);
}

#[test]
fn a_saddle_at_the_level_joins_the_corners_above_it() {
    // Between opposite corners, the body's saddle is at (2 * corner - 6) / 8.
    for (corner, expected) in [(2, (2, 2)), (3, (1, 0)), (4, (1, 0))] {
        let cell = volume([2; 3], |[i, j, k]| if i == j && j == k { corner } else { -1 });
        assert_eq!(topology(&extract(&mc33(0.0), &cell)), expected);
    }
    let diagonal = volume([2, 2, 1], |[i, j, _]| i == j);
    assert_eq!(assert_sound(&extract(&mc33(0.5).closed(true), &diagonal)).components, 1);
    assert_eq!(assert_sound(&extract(&mc33(0.51).closed(true), &diagonal)).components, 2);
}

#[test]
fn neighbours_whose_shared_face_ties_repeat_no_triangle() {
    let planes = [[13, -1, -1, -7], [-1, 1, 7, -7], [15, -9, -3, -1]];
    let pair = volume([3, 2, 2], |[i, j, k]| planes[i][2 * j + k]);
    assert_trilinear(&extract(&mc33(0.0), &pair), &pair, -2e-3);
    assert_sound(&extract(&mc33(0.0).closed(true), &pair));
}

#[test]
fn a_tunnel_that_other_tables_miss_joins_two_blobs() {
    let planes = [[26, -27, 78, 6], [-95, 87, 28, -63]];
    let padded = volume([4; 3], |at| match at {
        [i @ 1..3, j @ 1..3, k @ 1..3] => planes[i - 1][2 * j + k - 3],
        _ => -100,
    });
    let mesh = extract(&mc33(0.0), &padded);
    assert_eq!(assert_sound(&mesh).euler, 2);
    assert_trilinear(&mesh, &padded, 0.0);
}

#[test]
fn the_size_of_the_samples_changes_nothing() {
    let noise = |scale: f64| {
        let random = &mut Rng::with_seed(4);
        extract(
            &mc33(0.0).normals(Normals::None),
            &volume([9; 3], |_| scale * (random.f64() - 0.5)),
        )
    };
    assert_eq!(noise(2f64.powi(900)), noise(1.0));
    assert_eq!(noise(2f64.powi(-900)), noise(1.0));
}

#[test]
fn samples_of_very_different_sizes_give_the_same_patches_on_every_back_end() {
    let random = &mut Rng::with_seed(7);
    // Beside these, the products of the others are subnormal, or vanish.
    let extremes = [f64::NAN, f64::INFINITY, 1e308, -1e300, 1e155, -1e77, 1e-160, -1e-310, 0.0];
    for size in [1.0, 1e-308] {
        let mut sample = |_| match random.u8(..5) {
            0 => extremes[random.usize(..extremes.len())],
            _ => size * (random.f64() - 0.5),
        };
        let wild = volume([16; 3], &mut sample);
        for side in [Inside::Above, Inside::Below] {
            extract(&mc33(0.0).inside(side).normals(Normals::None), &wild);
        }
    }
}

#[test]
fn a_smooth_surface_has_the_triangles_of_cubes() {
    let ball = crate::ball(12, 4.3);
    assert_eq!(soup(&extract(&mc33(0.0), &ball)), soup(&extract(&Extractor::new(0), &ball)));
}

#[test]
fn a_slice_full_of_the_largest_patches_is_counted() {
    let random = &mut Rng::with_seed(5);
    let mut cells = std::iter::repeat_with(|| cell(0x69, || (4.0 * random.f32()).exp()));
    let largest =
        cells.find(|cell| mc33(0.0).extract(cell).unwrap().triangles().len() == 16).unwrap();
    let mirrored = volume([129, 70, 2], |at| largest.value(at.map(|n| n % 2)).unwrap());
    assert_eq!(extract(&mc33(0.0), &mirrored).triangles().len(), 16 * 128 * 69);
}

#[test]
fn inner_vertices_lie_within_their_cells_and_face_outwards() {
    let random = &mut Rng::with_seed(6);
    let mesh = extract(&mc33(0.0).closed(true), &volume([20; 3], |_| random.f32() - 0.5));
    let mut areas = vec![[0.0; 3]; mesh.vertices().len()];
    for triangle in mesh.triangles() {
        let [a, b, c] = triangle.map(|n| mesh.vertices()[n as usize]);
        let area = [(1, 2), (2, 0), (0, 1)]
            .map(|(u, v)| (b[u] - a[u]) * (c[v] - a[v]) - (b[v] - a[v]) * (c[u] - a[u]));
        triangle
            .iter()
            .for_each(|&corner| (0..3).for_each(|n| areas[corner as usize][n] += area[n]));
    }
    let is_inner = |n: &usize| mesh.vertices()[*n].iter().all(|part| part.fract() != 0.0);
    let inner: Vec<_> = (0..areas.len()).filter(is_inner).collect();
    let outwards = inner.iter().filter(|&&n| dot(areas[n], mesh.normals().unwrap()[n]) > 0.0);
    assert!(inner.len() > 200);
    assert_eq!(outwards.count(), inner.len());
}
