//! Labels, and the steps that finish a mesh.

mod components;
mod labels;
mod simplify;
mod smooth;
mod solids;
#[path = "../support/mod.rs"]
mod support;
mod walls;

use quickmarch::{Error, Extractor, Mesh, Result, Transform, Volume};
use support::*;

/// The closed surface of the samples of a cube that are inside, by their place from its middle.
fn voxels(side: usize, is_inside: impl Fn([f32; 3]) -> bool) -> Mesh {
    let middle = (side - 1) as f32 / 2.0;
    let mask = volume([side; 3], |index| is_inside(index.map(|n| n as f32 - middle)));
    let centred = Transform::from_spacing([1.0; 3], [-f64::from(middle); 3]).unwrap();
    Extractor::new(0.5).closed(true).extract(&mask.with_transform(centred)).unwrap()
}

fn length(vector: [f32; 3]) -> f32 {
    dot(vector, vector).sqrt()
}

fn is_in_torus([x, y, z]: [f32; 3]) -> bool {
    (x.hypot(y) - 12.0).hypot(z) < 5.0
}

/// Many components, handles and cavities, and parts of one voxel.
fn sponge(seed: u64, side: usize) -> Mesh {
    let mut random = fastrand::Rng::with_seed(seed);
    let share = 0.15 + 0.7 * random.f32();
    Extractor::new(share).closed(true).extract(&volume([side; 3], |_| random.f32())).unwrap()
}

fn topology(mesh: &Mesh) -> (usize, i64) {
    let measures = mesh.measure().unwrap();
    (measures.components, measures.euler)
}

/// A wavy sheet that leaves its box on four sides.
fn sheet() -> Mesh {
    let mask = volume([30, 24, 16], |[x, y, z]| {
        (z as f32) < 7.5 + 3.0 * (x as f32 / 5.0).sin() + 2.0 * (y as f32 / 4.0).cos()
    });
    Extractor::new(0.5).extract(&mask).unwrap()
}

const STEPS: [fn(Mesh) -> Result<Mesh>; 6] = [
    |mesh| mesh.smoothed(20),
    |mesh| mesh.simplified(0.01, None),
    |mesh| mesh.simplified(0.0, Some(0.3)),
    Mesh::largest_component,
    |mesh| mesh.without_components_under(0.01),
    Mesh::without_cavities,
];

#[test]
fn a_single_voxel_stays_sound_when_it_is_smoothed_and_simplified_to_a_hundredth() {
    let voxel = Extractor::new(0.5).extract(&spike([3; 3], [1; 3])).unwrap();
    let before = assert_sound(&voxel).volume;
    let smooth = voxel.smoothed(20).unwrap();
    assert!((assert_sound(&smooth).volume / before - 1.0).abs() < 0.01);
    let measures = assert_sound(&smooth.simplified(0.01, None).unwrap());
    assert_eq!((measures.components, measures.euler), (1, 2));
    assert!(measures.volume >= 0.1 * before);
}

#[test]
fn every_step_keeps_noise_sound() {
    for seed in 0..24 {
        let mut mesh = sponge(seed, 10);
        for step in STEPS {
            assert_sound(&step(mesh.clone()).unwrap());
        }
        let before = topology(&mesh);
        for step in &STEPS[..3] {
            mesh = step(mesh).unwrap();
            assert_sound(&mesh);
            assert_eq!(topology(&mesh), before, "{seed}");
        }
    }
}

#[test]
fn every_step_gives_the_same_bytes_on_any_number_of_threads() {
    // Large enough for three threads to share.
    let waves = volume([64; 3], |index| index.iter().map(|&n| (n as f32 / 2.0).sin()).sum::<f32>());
    let mesh = Extractor::new(0.2).closed(true).extract(&waves).unwrap();
    assert!(mesh.vertices().len() > 50_000);
    for (n, step) in STEPS.into_iter().enumerate() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| step(mesh.clone()).unwrap())
        });
        assert_same_bytes(&three, &one, &format!("step {n}"));
    }
}

#[test]
fn every_step_takes_any_mesh_and_refuses_only_a_position_that_is_not_finite() {
    let mut random = fastrand::Rng::with_seed(1);
    for step in STEPS {
        assert_eq!(step(Mesh::default()).unwrap(), Mesh::default());
        let broken = Mesh::new(vec![[0.0; 3], [1.0, f32::NAN, 0.0]], vec![[0, 1, 1]]).unwrap();
        assert!(matches!(step(broken), Err(Error::Invalid(why)) if why.contains("vertex 1")));
        for _ in 0..300 {
            let count = random.u32(1..12);
            let scale = random::pick(&mut random, &[1e-30, 1.0, 1e30]);
            let vertices = (0..count).map(|_| [(); 3].map(|()| f32::from(random.u8(..3)) * scale));
            let vertices = vertices.collect();
            let triangles = (0..random.u32(..30)).map(|_| [(); 3].map(|()| random.u32(..count)));
            let soup = Mesh::new(vertices, triangles.collect()).unwrap();
            let done = step(soup.clone()).unwrap();
            assert!(done.triangles().len() <= soup.triangles().len());
            assert!(done.vertices().as_flattened().iter().all(|part| part.is_finite()), "{soup:?}");
            Mesh::new(done.vertices().to_vec(), done.triangles().to_vec()).unwrap();
        }
    }
}

#[test]
fn values_are_found_in_world_space_under_any_matrix() {
    let rows = [[0.0, -2.0, 0.5, 10.0], [1.5, 0.0, 0.0, -4.0], [0.0, 0.3, 1.0, 7.0]];
    let transform = Transform::from_rows(rows).unwrap();
    let linear = |[x, y, z]: [f64; 3]| 3.0 * x - y + 0.5 * z;
    let samples = volume([5, 6, 7], |index| linear(transform.apply(index.map(|n| n as f64))));
    let scaled: Volume = samples.with_transform(transform).with_scale(2.0, 1.0).unwrap();
    let indices = [[0.0; 3], [1.25, 4.5, 0.1], [4.0, 5.0, 6.0], [4.6, 2.0, 2.0], [1.0, -0.6, 1.0]];
    let points = indices.map(|index| transform.apply(index));
    let values = scaled.values_at(&points.map(|at| at.map(|part| part as f32))).unwrap();
    for (value, at) in values.iter().zip(&points[..3]) {
        assert!((f64::from(*value) - (2.0 * linear(*at) + 1.0)).abs() < 1e-4, "{value} at {at:?}");
    }
    assert!(values[3].is_nan() && values[4].is_nan());
}
