//! Sources and checks that the tests of all back ends share.

#![allow(dead_code, reason = "each program uses some")]

pub mod random;

use quickmarch::{Measures, Mesh, Volume};

#[track_caller]
pub fn assert_same_bytes(mesh: &Mesh, expected: &Mesh, context: &str) {
    let floats = |mesh: &Mesh| -> Vec<[u32; 3]> {
        let all = mesh.vertices().iter().chain(mesh.normals().unwrap_or_default());
        all.map(|vector| vector.map(f32::to_bits)).collect()
    };
    assert_eq!(format!("{mesh:?}"), format!("{expected:?}"), "{context}");
    let pairs =
        [(floats(mesh), floats(expected)), (mesh.triangles().into(), expected.triangles().into())];
    for (ours, theirs) in pairs {
        let first = ours.iter().zip(&theirs).enumerate().find(|(_, (a, b))| a != b);
        assert_eq!(first, None, "{context}");
    }
}

/// What `gl` promises: the same triangles, and positions within 1e-4 of a cell. Normals are held
/// to 1e-4 too.
#[track_caller]
pub fn assert_same_surface(mesh: &Mesh, expected: &Mesh, context: &str) {
    assert_eq!(format!("{mesh:?}"), format!("{expected:?}"), "{context}");
    let first = mesh.triangles().iter().zip(expected.triangles()).enumerate().find(|(_, (a, b))| a != b);
    assert_eq!(first, None, "{context}");

    // A triangle lies in one cell, so no cell is smaller than this.
    let apart = |a: [f32; 3], b: [f32; 3]| [0, 1, 2].map(|n| (a[n] - b[n]).abs());
    let corners = expected.triangles().iter().map(|corners| corners.map(|n| expected.vertices()[n as usize]));
    let cell = corners.flat_map(|[a, b, c]| [apart(a, b), apart(a, c)]).flatten().fold(0.0, f32::max);
    let normals = [mesh, expected].map(|mesh| mesh.normals().unwrap_or_default());
    for ([ours, theirs], unit) in [([mesh.vertices(), expected.vertices()], cell), (normals, 1.0)] {
        let is_near = |a, b| a == b || apart(a, b).iter().all(|&by| by <= 1e-4 * unit);
        let first = ours.iter().zip(theirs).enumerate().find(|(_, (a, b))| !is_near(**a, **b));
        assert_eq!(first, None, "{context}");
    }
}

/// Closed, consistently wound, facing outwards, with no repeated or collapsed triangle.
#[track_caller]
pub fn assert_sound(mesh: &Mesh) -> Measures {
    let measures = mesh.measure().unwrap();
    assert!(measures.watertight && measures.volume > 0.0, "{measures:?}");
    let faults =
        [measures.degenerate_triangles, measures.duplicate_triangles, measures.unused_vertices];
    assert_eq!(faults, [0; 3], "{measures:?}");
    assert!(mesh.vertices().as_flattened().iter().all(|part| part.is_finite()));
    for normal in mesh.normals().unwrap_or_default() {
        assert!((dot(*normal, *normal) - 1.0).abs() < 1e-5, "{normal:?}");
    }
    measures
}

#[track_caller]
pub fn assert_near(value: [f32; 3], expected: [f32; 3], tolerance: f32) {
    assert!(
        (0..3).all(|n| (value[n] - expected[n]).abs() <= tolerance),
        "{value:?} is not {expected:?}"
    );
}

pub fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    (0..3).map(|n| a[n] * b[n]).sum()
}

pub fn indices([x, y, z]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..x * y * z).map(move |n| [n % x, n / x % y, n / x / y])
}

pub fn volume<T: quickmarch::Sample>(
    dims: [usize; 3],
    sample: impl FnMut([usize; 3]) -> T,
) -> Volume<'static> {
    Volume::from_vec(indices(dims).map(sample).collect(), dims).unwrap()
}

/// Zeros, with a 1 at one index.
pub fn spike(dims: [usize; 3], at: [usize; 3]) -> Volume<'static> {
    volume(dims, |index| f32::from(index == at))
}

/// `radius² - r²` about the middle of a cube of samples.
pub fn ball(side: usize, radius: f32) -> Volume<'static> {
    volume([side; 3], |index| {
        let from_middle = index.map(|n| n as f32 - (side - 1) as f32 / 2.0);
        radius * radius - dot(from_middle, from_middle)
    })
}

/// The triangles by the bits of their positions and normals, in an order of their own.
pub fn soup(mesh: &Mesh) -> Vec<[[[u32; 3]; 2]; 3]> {
    let corner = |n: u32| {
        let normal = mesh.normals().map_or([0.0; 3], |normals| normals[n as usize]);
        [mesh.vertices()[n as usize], normal].map(|vector| vector.map(f32::to_bits))
    };
    let mut soup: Vec<_> = mesh.triangles().iter().map(|triangle| triangle.map(corner)).collect();
    soup.sort_unstable();
    soup
}
