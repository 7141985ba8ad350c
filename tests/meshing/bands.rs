//! The band between two levels, and levels whose side follows their sign.

use quickmarch::{
    Emit, Error, Extractor, Field, Grid, Job, Method, Normals, Particles, Refusal, Transform,
};

use super::{
    solids::{assert_solid, far_grids, noise},
    *,
};

fn distance(index: [usize; 3]) -> f32 {
    index.map(|at| (at as f32 - 7.3).powi(2)).iter().sum::<f32>().sqrt()
}

fn sorted(vertices: impl Iterator<Item = [f32; 3]>) -> Vec<[u32; 3]> {
    let mut bits = Vec::from_iter(vertices.map(|at| at.map(f32::to_bits)));
    bits.sort_unstable();
    bits
}

#[test]
fn a_band_has_the_vertices_of_both_levels_however_thin_it_is() {
    let mirror = Transform::from_spacing([0.5, -1.0, 2.0], [3.0, 4.0, 5.0]).unwrap();
    let samples = volume([16; 3], distance).with_transform(mirror);
    for (high, method) in [(5.0, Method::Cubes), (3.02, Method::Cubes), (3.02, Method::Mc33)] {
        let band = extract(&Extractor::between(3, high).method(method), &samples);
        let sheets = [3.0, high].map(|it| Extractor::new(it).extract(&samples).unwrap());
        let both = sheets.iter().flat_map(|sheet| sheet.vertices().iter().copied());
        assert_eq!(sorted(band.vertices().iter().copied()), sorted(both));
        assert_solid(&band, &format!("{method} up to {high}"));
        assert_eq!(band.measure().unwrap().components, 2);
    }
}

#[test]
fn every_method_makes_a_shell_whose_normals_leave_it() {
    let ball = Field::from_formula(
        "sphere(0.5)".parse().unwrap(),
        Grid::new([-1.0; 3], [1.0; 3], 16).unwrap(),
    );
    for &method in Method::ALL {
        for normals in [Normals::Gradient, Normals::Face] {
            let shell = extract(&Extractor::between(0, 0.3).method(method).normals(normals), &ball);
            let measures = shell.measure().unwrap();
            assert!((measures.volume / 1.621 - 1.0).abs() < 0.05, "{method}: {measures:?}");
            for (at, normal) in shell.vertices().iter().zip(shell.normals().unwrap()) {
                let dot = |to: &[f32; 3]| (0..3).map(|n| at[n] * to[n]).sum::<f32>();
                assert_eq!(dot(normal) > 0.0, dot(at) > 0.42, "{method}");
            }
        }
    }
}

#[test]
fn a_step_that_jumps_over_the_band_has_a_thin_shell() {
    for top in [100.0, 1e9] {
        let step =
            volume([6; 3], |at| if at.iter().all(|n| (2..4).contains(n)) { top } else { 0f32 });
        let shell = extract(&Extractor::between(40, 60), &step);
        assert_solid(&shell, &format!("a step of {top}"));
        assert_eq!(shell.measure().unwrap().components, 2);
    }
}

#[test]
fn caps_and_nan_cover_the_band_and_nothing_above_it() {
    let ramp = volume([7; 3], |[x, y, z]| if [x, y] == [3, 3] { f32::NAN } else { z as f32 });
    for [low, high] in [[1.5, 3.5], [2.25, 2.5], [2.0, 3.0]] {
        let slab = extract(&Extractor::between(low, high).closed(true), &ramp);
        assert_solid(&slab, &format!("{low} to {high}"));
        let measures = slab.measure().unwrap();
        // One piece, with the hole that the NaN leaves.
        assert_eq!((measures.components, measures.euler), (1, 0));
        let [least, greatest] = slab.bounds().unwrap();
        assert!(least[2] > low - 0.01 && greatest[2] < high + 0.5, "{least:?} {greatest:?}");
        assert!((36.0..49.0).contains(&(measures.volume / f64::from(high - low))), "{measures:?}");
    }
    let refused = Extractor::between(1.5, 3.5).closed(true).method(Method::Mt6).extract(&ramp);
    assert!(matches!(refused, Err(Error::Unavailable(why)) if why.contains("cubes and mc33 can")));
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn a_closed_band_of_noise_is_a_solid_wherever_it_lies() {
    let grids = [Transform::IDENTITY, far_grids()[1], far_grids()[4]];
    for seed in 0..36 {
        let plain = noise(seed, 7);
        let mut random = fastrand::Rng::with_seed(seed);
        let wild = [f32::NAN, f32::NAN, f32::INFINITY, f32::NEG_INFINITY];
        let holes = [0, 2, 4][seed as usize / 4 % 3];
        let samples = volume([7; 3], |at| match random.usize(..24) {
            hole if hole < holes => wild[hole],
            _ => plain.value(at).unwrap() as f32,
        });
        let samples = samples.with_transform(grids[seed as usize / 12]);
        for high in [1e-7, 0.02, 1.0] {
            for method in [Method::Cubes, Method::Mc33] {
                let band = Extractor::between(0, high).method(method).closed(true);
                let check = band.extract(&samples).unwrap().check().unwrap();
                assert!(check.solid, "{method}, seed {seed}, up to {high}: {check:?}");
            }
        }
    }
}

#[test]
fn thin_bands_of_formulas_and_particles_are_solids() {
    let grid = Grid::new([-1.0, -0.9, -1.1], [1.0; 3], 12).unwrap();
    let formula = "sin(5x) cos(4y) + sqrt(z + 0.8) - 1".parse().unwrap();
    let band = Extractor::between(0, 0.01).closed(true);
    assert_solid(&extract_on_host(&band, &Field::from_formula(formula, grid)), "a formula");
    let drops = Particles::new(vec![[0.1, 0.2, 0.3], [0.9, 0.2, 0.1], [9.0; 3]]).radius(0.5);
    let level = drops.level();
    assert_solid(&extract_on_host(&Extractor::between(level, 1.02 * level), &drops), "particles");
}

#[test]
fn uneven_slices_carry_a_band_with_them() {
    let origins = [0.0, 1.0, 5.0, 6.0].map(|z| [0.0, 0.0, z]);
    let ramp = volume([4; 3], |[.., z]| z as f32).with_slice_origins(&origins).unwrap();
    let slab = extract(&Extractor::between(1.25, 1.5).closed(true), &ramp);
    assert_solid(&slab, "uneven slices");
    let [low, high] = slab.bounds().unwrap();
    assert!((low[2] - 2.0).abs() < 1e-5 && (3.0..4.0).contains(&high[2]), "{low:?} {high:?}");
}

#[test]
fn a_mask_cuts_a_band_open() {
    let samples = volume([16; 3], distance);
    let half = volume([16; 3], |[x, ..]| u8::from(x <= 8));
    let band = extract(&Extractor::between(4, 4.05).mask(half), &samples);
    let check = band.check().unwrap();
    assert_eq!((band.bounds().unwrap()[1][0], check.self_intersections), (8.0, 0));
    assert_eq!(band.measure().unwrap().components, 2);
}

#[test]
fn a_band_that_cannot_be_made_is_refused() {
    let samples = volume([3; 3], distance);
    let refusal = |low: f64, high: f64, emit| {
        let mut job = Job::new([low]);
        job.upper_level = Some(high.into());
        job.emit = emit;
        job.plan(&samples, None).unwrap_err()
    };
    assert!(matches!(refusal(2.0, 2.0, Emit::Indexed), Refusal::EmptyBand(..)));
    assert!(matches!(refusal(2.0, f64::NAN, Emit::Indexed), Refusal::Level(_)));
    assert!(matches!(refusal(1.0, 2.0, Emit::Atomic), Refusal::Band(_)));
}

#[test]
fn both_signed_lobes_face_outwards() {
    let lobes = volume([3, 3, 7], |at| i8::from(at == [1, 1, 1]) - i8::from(at == [1, 1, 5]));
    for level in [0.5, -0.5] {
        let lobe = extract(&Extractor::new(level).signed(), &lobes);
        assert!((lobe.measure().unwrap().volume - 1.0 / 6.0).abs() < 1e-6);
    }
}
