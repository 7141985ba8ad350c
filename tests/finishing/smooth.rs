//! Smoothing removes the staircase, and nothing else.

use std::f64::consts::PI;

use super::*;

#[test]
fn a_ball_of_voxels_keeps_its_volume_and_gets_the_area_of_a_sphere() {
    for (side, rounds) in [(45, 20), (46, 20), (45, 100)] {
        let ball = voxels(side, |at| length(at) <= 20.0);
        let before = assert_sound(&ball);
        let sphere = 4.0 * PI * 400.0;
        assert!(before.area / sphere > 1.07);
        let smooth = ball.clone().smoothed(rounds).unwrap();
        let after = assert_sound(&smooth);
        assert!((after.volume / before.volume - 1.0).abs() < 0.01, "{after:?}");
        assert!((after.area / sphere - 1.0).abs() < 0.02, "{after:?}");
        assert_eq!(smooth.triangles(), ball.triangles());
        for (at, normal) in smooth.vertices().iter().zip(smooth.normals().unwrap()) {
            assert!(dot(*at, *normal) / length(*at) > 0.97, "{normal:?} at {at:?}");
        }
    }
}

#[test]
fn thin_parts_survive() {
    let shapes: [fn([f32; 3]) -> bool; 6] = [
        |[x, y, _]| x.hypot(y) < 0.5,
        |[x, y, _]| x.hypot(y) < 1.5,
        |[x, y, _]| x.hypot(y) < 3.0,
        |[_, _, z]| z == 0.0,
        |at| length(at) < 2.5,
        |at| (9.0..11.0).contains(&length(at)),
    ];
    for (n, shape) in shapes.into_iter().enumerate() {
        let mesh = voxels(31, shape);
        let before = assert_sound(&mesh).volume;
        let after = assert_sound(&mesh.smoothed(20).unwrap()).volume;
        assert!((0.85..1.15).contains(&(after / before)), "shape {n}: {after} of {before}");
    }
}

#[test]
fn an_open_border_stays_in_its_plane() {
    let mesh = sheet();
    let smooth = mesh.clone().smoothed(20).unwrap();
    let mut moved = 0;
    for (before, after) in mesh.vertices().iter().zip(smooth.vertices()) {
        for (axis, last) in [(0, 29.0), (1, 23.0)] {
            if [0.0, last].contains(&before[axis]) {
                assert_eq!(after[axis], before[axis]);
                moved += usize::from(after != before);
            }
            assert!((0.0..=last).contains(&after[axis]));
        }
    }
    assert!(moved > 100);
    assert!(smooth.measure().unwrap().area < 0.96 * mesh.measure().unwrap().area);
}

#[test]
fn a_border_in_a_slanted_plane_stays_too() {
    let rows = [[0.8, -0.6, 0.0, 0.0], [0.6, 0.8, 0.1, 0.0], [0.0, 0.0, 1.0, 0.0]];
    let transform = Transform::from_rows(rows).unwrap();
    let dome = volume([20, 20, 10], |[x, y, z]| length([x as f32, y as f32 - 9.5, z as f32]) < 8.0);
    let mesh = Extractor::new(0.5).extract(&dome.with_transform(transform)).unwrap();
    let off = |at: &[f32; 3]| transform.index_of(at.map(f64::from))[0].abs();
    let smooth = mesh.clone().smoothed(20).unwrap();
    let pairs = mesh.vertices().iter().zip(smooth.vertices());
    let border: Vec<_> = pairs.filter(|(before, _)| off(before) < 1e-4).collect();
    assert!(border.len() > 20 && border.iter().all(|(_, after)| off(after) < 1e-4));
}

#[test]
fn the_size_and_the_place_of_a_mesh_do_not_matter() {
    let torus = voxels(37, is_in_torus);
    let expected = torus.clone().smoothed(20).unwrap();
    for (scale, shift) in [(1e-12, 0.0), (1e12, 0.0), (1.0, 4000.0)] {
        let moved = torus.vertices().iter().map(|at| at.map(|part| part * scale + shift)).collect();
        let smooth = Mesh::new(moved, torus.triangles().to_vec()).unwrap().smoothed(20).unwrap();
        for (at, expected) in smooth.vertices().iter().zip(expected.vertices()) {
            assert_near(at.map(|part| (part - shift) / scale), *expected, 1e-3);
        }
    }
}
