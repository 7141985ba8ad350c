//! `Mesh::measure`.

use std::{
    collections::{BTreeMap, BTreeSet},
    f64::consts::PI,
};

use quickmarch::Mesh;

use crate::support::*;

#[test]
fn a_torus_has_its_textbook_measures() {
    let found = torus(300).measure().unwrap();
    assert!(found.watertight);
    assert_eq!((found.vertices, found.triangles), (90_000, 180_000));
    assert_eq!((found.components, found.euler, found.degenerate_triangles), (1, 0, 0));
    assert!((found.area / (12.0 * PI * PI) - 1.0).abs() < 1e-3, "{found:?}");
    assert!((found.volume / (6.0 * PI * PI) - 1.0).abs() < 1e-3, "{found:?}");
}

#[test]
fn a_mesh_without_triangles_is_not_watertight() {
    assert!(!Mesh::default().measure().unwrap().watertight);
    let found = Mesh::new(CORNERS.into(), vec![]).unwrap().measure().unwrap();
    assert_eq!((found.unused_vertices, found.components, found.euler), (4, 0, 0));
}

#[test]
fn an_inside_out_mesh_has_a_negative_volume() {
    assert_eq!(tetrahedron().measure().unwrap().volume, 1.0);
    let flipped = Mesh::new(CORNERS.into(), FACES.map(|[a, b, c]| [a, c, b]).into()).unwrap();
    assert_eq!(flipped.measure().unwrap().volume, -1.0);
}

#[test]
fn the_volume_stays_accurate_far_from_the_origin() {
    let far = [7_654_321.0, -5_432_109.0, 6_543_211.0];
    let moved = CORNERS.map(|corner| std::array::from_fn(|n| corner[n] + far[n]));
    let volume = Mesh::new(moved.into(), FACES.into()).unwrap().measure().unwrap().volume;
    assert!((volume - 1.0).abs() < 1e-7, "{volume}");
}

#[test]
fn only_an_area_of_exactly_zero_is_degenerate() {
    let degenerate = |vertices: [[f32; 3]; 3]| {
        Mesh::new(vertices.into(), vec![[0, 1, 2]]).unwrap().measure().unwrap().degenerate_triangles
    };
    assert_eq!(degenerate([[0.0; 3], [1e-40, 0.0, 0.0], [0.0, 1e-40, 0.0]]), 0);
    assert_eq!(degenerate([[0.0; 3], [1.0, 0.0, 0.0], [0.5, 1e-20, 0.0]]), 0);
    assert_eq!(degenerate([[0.0; 3], [1.0, 2.0, 3.0], [2.0, 4.0, 6.0]]), 1);
}

#[test]
fn measures_depend_on_neither_threads_nor_the_order_of_triangles() {
    let ordered = torus(300);
    let mut triangles = ordered.triangles().to_vec();
    fastrand::Rng::with_seed(1).shuffle(&mut triangles);
    let mesh = Mesh::new(ordered.vertices().to_vec(), triangles).unwrap();
    let found = on_threads(1, || mesh.measure().unwrap());
    assert_eq!(found, on_threads(5, || mesh.measure().unwrap()));
    assert_eq!((found.watertight, found.euler, found.components), (true, 0, 1));
}

#[test]
fn faults_of_random_triangles_match_a_plain_count() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let len = rng.u32(1..12);
        let triangles: Vec<[u32; 3]> =
            (0..rng.usize(1..12)).map(|_| [(); 3].map(|()| rng.u32(..len))).collect();
        // No three points of a parabola lie on a line.
        let vertices = (0..len).map(|n| [n as f32, (n * n) as f32, 0.0]).collect();
        let found = Mesh::new(vertices, triangles.clone()).unwrap().measure().unwrap();

        let mut edges = BTreeMap::<_, Vec<_>>::new();
        let mut groups: Vec<BTreeSet<u32>> = vec![];
        let mut distinct = BTreeSet::new();
        for &[a, b, c] in &triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                edges.entry((from.min(to), from.max(to))).or_default().push(from);
            }
            let mut sorted = [a, b, c];
            sorted.sort();
            distinct.insert(sorted);
            let touched = groups.extract_if(.., |group| sorted.iter().any(|n| group.contains(n)));
            let joined = touched.flatten().chain(sorted).collect();
            groups.push(joined);
        }
        let count = |test: fn(&[u32]) -> bool| edges.values().filter(|edge| test(edge)).count();
        let used: usize = groups.iter().map(BTreeSet::len).sum();
        let collapsed = triangles.iter().filter(|[a, b, c]| a == b || b == c || c == a).count();

        assert_eq!(found.boundary_edges, count(|edge| edge.len() == 1));
        assert_eq!(found.nonmanifold_edges, count(|edge| edge.len() > 2));
        assert_eq!(found.misoriented_edges, count(|edge| matches!(edge, [a, b] if a == b)));
        assert_eq!(found.watertight, count(|edge| matches!(edge, [a, b] if a != b)) == edges.len());
        assert_eq!(found.duplicate_triangles, triangles.len() - distinct.len());
        assert_eq!(found.degenerate_triangles, collapsed);
        assert_eq!((found.components, found.unused_vertices), (groups.len(), len as usize - used));
        assert_eq!(found.euler, (used + triangles.len()) as i64 - edges.len() as i64);
    }
}
