//! Positions, normals and winding against what geometry says.

use std::f64::consts::PI;

use quickmarch::{Anatomy, Extractor, Inside, Mesh, Normals, Space, Transform};

use crate::{assert_near, assert_sound, ball, dot, extract, spike, volume};

/// The least cosine between a vertex's normal and that of a triangle around it.
fn agreement(mesh: &Mesh) -> f32 {
    let cosines = mesh.triangles().iter().flat_map(|triangle| {
        let [a, b, c] = triangle.map(|n| mesh.vertices()[n as usize].map(f64::from));
        let side = |to: [f64; 3], n: usize| to[n % 3] - a[n % 3];
        let face =
            [0, 1, 2].map(|n| side(b, n + 1) * side(c, n + 2) - side(b, n + 2) * side(c, n + 1));
        let length = face.iter().map(|part| part * part).sum::<f64>().sqrt();
        triangle.map(|n| {
            dot(face.map(|part| (part / length) as f32), mesh.normals().unwrap()[n as usize])
        })
    });
    cosines.fold(1.0, f32::min)
}

#[test]
fn a_spheres_area_and_volume_converge_at_second_order() {
    let errors = [17, 33, 65, 129].map(|side| {
        let radius = 0.4 * (side - 1) as f64;
        let measures = assert_sound(&extract(&Extractor::new(0), &ball(side, radius as f32)));
        let area = 4.0 * PI * radius.powi(2);
        let volume = 4.0 / 3.0 * PI * radius.powi(3);
        [1.0 - measures.area / area, 1.0 - measures.volume / volume]
    });
    for pair in errors.windows(2) {
        for (coarse, fine) in pair[0].iter().zip(pair[1]) {
            assert!((3.5..4.5).contains(&(coarse / fine)), "{errors:?}");
        }
    }
}

#[test]
fn a_spheres_normals_are_radial() {
    for (normals, tolerance) in [(Normals::Gradient, 1e-5), (Normals::Face, 0.1)] {
        let mesh = extract(&Extractor::new(0).normals(normals), &ball(32, 12.3));
        for (at, normal) in mesh.vertices().iter().zip(mesh.normals().unwrap()) {
            let radial = at.map(|part| part - 15.5);
            assert_near(*normal, radial.map(|part| part / dot(radial, radial).sqrt()), tolerance);
        }
    }
}

#[test]
fn a_ramp_has_the_same_normal_everywhere_under_anisotropic_spacing() {
    let spacing = Transform::from_spacing([1.0, 1.0, 4.0], [0.0; 3]).unwrap();
    let ramp = volume([4; 3], |[i, _, k]| (i + k) as u8).with_transform(spacing);
    for normals in [Normals::Gradient, Normals::Face] {
        let mesh = extract(&Extractor::new(2.5).normals(normals), &ramp);
        assert_eq!(mesh.vertices().len(), 24);
        for (at, normal) in mesh.vertices().iter().zip(mesh.normals().unwrap()) {
            assert_eq!(at[0] + at[2] / 4.0, 2.5);
            assert_near(*normal, [-4.0, 0.0, -1.0].map(|part| part / 17f32.sqrt()), 1e-6);
        }
    }
}

#[test]
fn a_mirrored_spike_keeps_its_volume_and_its_normals_agree_with_the_winding() {
    let mirror = Transform::from_spacing([-1.0, 1.0, 1.0], [0.0; 3]).unwrap();
    let mesh = extract(&Extractor::new(0.5), &spike([3; 3], [1; 3]).with_transform(mirror));
    assert!((assert_sound(&mesh).volume - 1.0 / 6.0).abs() < 1e-12);
    assert!(agreement(&mesh) > 0.5);
}

#[test]
fn normals_follow_a_sheared_mirrored_grid_of_any_size() {
    for size in [1e-25, 1e-9, 1.0, 1e25] {
        let rows = [[0.0, 1.0, 0.7, 3.0], [2.0, 0.5, 0.0, -1.0], [0.0, 0.0, 0.6, 0.0]];
        let transform =
            Transform::from_rows(rows.map(|row| row.map(|entry| entry * size))).unwrap();
        let sheared = ball(32, 12.3).with_transform(transform);
        for normals in [Normals::Gradient, Normals::Face] {
            let mesh = extract(&Extractor::new(0).normals(normals), &sheared);
            let expected = 1.2 * 4.0 / 3.0 * PI * (12.3 * size).powi(3);
            assert!((assert_sound(&mesh).volume / expected - 1.0).abs() < 0.01);
            assert!(agreement(&mesh) > 0.7, "{size} {normals:?}: {}", agreement(&mesh));
        }
    }
}

#[test]
fn inside_below_and_a_negative_slope_both_face_outwards() {
    let above = extract(&Extractor::new(0), &ball(12, 4.2));
    let negated = ball(12, 4.2).with_scale(-2.0, 10.0).unwrap();
    let below = extract(&Extractor::new(10).inside(Inside::Below), &negated);
    assert_eq!(below.triangles(), above.triangles());
    assert!(agreement(&below) > 0.9);
    let cavity = extract(&Extractor::new(10), &negated);
    assert!(cavity.measure().unwrap().volume < 0.0 && agreement(&cavity) > 0.9);
}

#[test]
fn a_neighbour_that_is_not_finite_leaves_the_octahedron_as_it_is() {
    let clean = extract(&Extractor::new(0.5), &spike([5; 3], [2; 3]));
    for bad in [f32::NAN, f32::NEG_INFINITY] {
        for place in crate::indices([5; 3]).filter(|&at| at != [2; 3]) {
            let spoiled =
                volume([5; 3], |at| if at == place { bad } else { f32::from(at == [2; 3]) });
            assert_eq!(extract(&Extractor::new(0.5), &spoiled), clean);
        }
    }
}

#[test]
fn a_checkerboards_normals_have_unit_length_and_point_outwards() {
    let board = volume([6; 3], |[i, j, k]| (i + j + k) % 2 == 0);
    for normals in [Normals::Gradient, Normals::Face] {
        let mesh = extract(&Extractor::new(0.5).closed(true).normals(normals), &board);
        assert_eq!(assert_sound(&mesh).components, 108);
        assert!(agreement(&mesh) > 0.5);
    }
}

#[test]
fn every_normal_in_noise_leaves_the_inside_along_its_edge() {
    let mut random = fastrand::Rng::with_seed(6);
    let noise = volume([10; 3], |_| random.f32());
    let mesh = extract(&Extractor::new(0.5), &noise);
    for (at, normal) in mesh.vertices().iter().zip(mesh.normals().unwrap()) {
        let axis = at.iter().position(|part| part.fract() != 0.0).unwrap();
        let starts_inside = noise.value(at.map(|part| part as usize)).unwrap() >= 0.5;
        assert_eq!(normal[axis] > 0.0, starts_inside);
    }
}

#[test]
fn a_space_turns_the_world_as_the_anatomy_says() {
    let place = Transform::from_spacing([1.0; 3], [-11.0, -21.0, 29.0]).unwrap();
    let unknown = spike([3; 3], [1; 3]).with_transform(place);
    assert!(unknown.clone().in_space(Space::Ras).is_err());
    for (anatomy, space, middle) in [
        (Anatomy::Lps, Space::World, [-10.0, -20.0, 30.0]),
        (Anatomy::Lps, Space::Lps, [-10.0, -20.0, 30.0]),
        (Anatomy::Lps, Space::Ras, [10.0, 20.0, 30.0]),
        (Anatomy::Las, Space::Ras, [10.0, -20.0, 30.0]),
        (Anatomy::Lps, Space::Index, [1.0; 3]),
    ] {
        let turned = unknown.clone().with_anatomy(anatomy).in_space(space).unwrap();
        let mesh = extract(&Extractor::new(0.5), &turned);
        assert_sound(&mesh);
        assert_eq!(mesh.bounds(), Some([-0.5, 0.5].map(|half| middle.map(|part| part + half))));
    }
}
