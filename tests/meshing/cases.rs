//! No cracks, whatever the signs.

use std::collections::HashSet;

use quickmarch::{Extractor, Normals};

use crate::{assert_sound, extract, indices, spike, volume};

#[test]
fn all_256_cases_are_sound_when_padded_and_when_closed() {
    let mut triangles = 0;
    for case in 1..256 {
        let inside = |[i, j, k]: [usize; 3]| case >> (i + 2 * j + 4 * k) & 1 == 1;
        let cell = volume([2; 3], inside);
        let padded =
            volume([4; 3], |at| at.iter().all(|n| (1..3).contains(n)) && inside(at.map(|n| n - 1)));
        let closed = assert_sound(&extract(&Extractor::new(0.5).closed(true), &cell));
        let open = assert_sound(&extract(&Extractor::new(0.5), &padded));
        assert_eq!((closed.triangles, closed.euler), (open.triangles, open.euler));
        triangles += extract(&Extractor::new(0.5), &cell).triangles().len();
    }
    assert_eq!(triangles, 820);
}

#[test]
fn every_pair_of_neighbouring_cases_is_sound() {
    for axis in 0..3 {
        // All 4096 patterns of two cells, side by side, with a layer of outside between them.
        let pairs = volume([64; 3], |mut at| {
            at.rotate_left(axis);
            let [i, j, k] = at.map(|n| n % 4);
            let [a, b, c] = at.map(|n| n / 4);
            i < 3 && j < 2 && k < 2 && (a + 16 * b + 256 * c) >> (i + 3 * j + 6 * k) & 1 == 1
        });
        assert_sound(&extract(&Extractor::new(0.5).closed(true), &pairs));
    }
}

#[test]
fn diagonal_inside_corners_stay_apart() {
    let diagonal = volume([2, 2, 1], |[i, j, _]| i == j);
    let measures = assert_sound(&extract(&Extractor::new(0.5).closed(true), &diagonal));
    assert_eq!(measures.components, 2);
}

#[test]
fn a_spike_is_an_octahedron() {
    let measures = assert_sound(&extract(&Extractor::new(0.5), &spike([3; 3], [1; 3])));
    assert_eq!((measures.vertices, measures.triangles), (6, 8));
    assert!((measures.volume - 1.0 / 6.0).abs() < 1e-12);
}

#[test]
fn samples_equal_to_the_level_give_distinct_vertices_and_a_sound_mesh() {
    let mut random = fastrand::Rng::with_seed(2);
    let interior = |at: [usize; 3]| at.iter().all(|n| (1..23).contains(n));
    let ties = volume([24; 3], |at| if interior(at) { random.i8(-1..=1) } else { -1 });
    let mesh = extract(&Extractor::new(0), &ties);
    assert_sound(&mesh);
    let places: HashSet<_> = mesh.vertices().iter().map(|at| at.map(f32::to_bits)).collect();
    assert_eq!(places.len(), mesh.vertices().len());
}

#[test]
fn the_last_layer_of_cells_counts() {
    let block = volume([4; 3], |at| if at.iter().all(|n| (1..3).contains(n)) { 1 } else { -1 });
    let measures = assert_sound(&extract(&Extractor::new(0), &block));
    assert_eq!((measures.vertices, measures.triangles), (24, 44));
}

#[test]
fn the_last_corner_gives_one_triangle_and_closes() {
    let corner = spike([4; 3], [3; 3]);
    assert_eq!(extract(&Extractor::new(0.5), &corner).triangles().len(), 1);
    assert_sound(&extract(&Extractor::new(0.5).closed(true), &corner));
}

#[test]
fn a_full_volume_closes_into_a_box_half_a_cell_beyond_it() {
    let mesh = extract(&Extractor::new(0.5).closed(true), &volume([3, 4, 5], |_| 1u8));
    assert_eq!(assert_sound(&mesh).euler, 2);
    assert_eq!(mesh.bounds(), Some([[-0.5; 3], [2.5, 3.5, 4.5]]));
}

#[test]
fn there_is_one_vertex_for_each_crossing_edge_and_only_the_border_is_open() {
    let mut random = fastrand::Rng::with_seed(3);
    let dims = [13, 9, 7];
    let noise = volume(dims, |_| random.f32());
    let inside = |at| noise.value(at).map(|value| value >= 0.5);
    let crosses = |at: [usize; 3], axis: usize| {
        let next = [0, 1, 2].map(|n| at[n] + usize::from(n == axis));
        inside(next).is_some() && inside(next) != inside(at)
    };
    let edges: usize = indices(dims).map(|at| (0..3).filter(|&n| crosses(at, n)).count()).sum();
    let mesh = extract(&Extractor::new(0.5), &noise);
    assert_eq!(mesh.vertices().len(), edges);

    let sides = mesh.triangles().iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
    let sides: HashSet<_> = sides.collect();
    assert_eq!(sides.len(), 3 * mesh.triangles().len());
    for &(a, b) in sides.iter().filter(|&&(a, b)| !sides.contains(&(b, a))) {
        let [a, b] = [a, b].map(|n| mesh.vertices()[n as usize]);
        let on_border = |n: usize| a[n] == b[n] && [0.0, (dims[n] - 1) as f32].contains(&a[n]);
        assert!((0..3).any(on_border), "{a:?} {b:?}");
    }
}

#[test]
fn a_mask_that_is_off_at_any_corner_drops_the_cell() {
    let cell = volume([2; 3], |at| if at == [0; 3] { 1 } else { -1 });
    let masked = |mask| extract(&Extractor::new(0).mask(mask), &cell);
    assert_eq!(masked(volume([2; 3], |_| -0.25f32)).triangles().len(), 1);
    for off in indices([2; 3]) {
        for zero in [0.0, -0.0, f32::NAN] {
            let mesh = masked(volume([2; 3], |at| if at == off { zero } else { 1.0 }));
            assert_eq!((mesh.vertices().len(), mesh.triangles().len()), (0, 0));
        }
    }
}

#[test]
fn a_box_as_a_mask_gives_the_mesh_of_that_crop() {
    let mut random = fastrand::Rng::with_seed(4);
    let noise = volume([12; 3], |_| random.f32());
    let ranges = [2..9, 0..7, 5..12];
    let mask = volume([12; 3], |at| (0..3).all(|n| ranges[n].contains(&at[n])));
    let plain = Extractor::new(0.5).normals(Normals::None);
    assert_eq!(
        extract(&plain.clone().mask(mask), &noise),
        extract(&plain, &noise.crop(ranges).unwrap())
    );
}
