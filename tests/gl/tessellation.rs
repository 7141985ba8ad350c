//! The geometry shader, captured with transform feedback.

use std::collections::HashMap;

use quickmarch::{
    Error, Extractor, Kernel, Mesh, Method, Normals, Result, Source,
    gl::{CacheMisses, Context, Tessellation, Viewpoint},
};

use crate::{
    driver::Driver,
    field, reference, spray,
    support::{assert_sound, ball, dot},
};

const LATTICES: [Method; 4] = [Method::Mt5, Method::Mt6, Method::Ccl, Method::Simplex];

/// In buffers that are too small at first.
fn captured(
    (driver, gl): (&Driver, &Context),
    extractor: &Extractor,
    source: &dyn Source,
    tessellation: Tessellation,
) -> Result<Mesh> {
    // SAFETY: the buffers are the test's, and nothing else uses them.
    let into = |buffers| unsafe { gl.tessellate_into(extractor, source, tessellation, buffers) };
    let size = match into(driver.buffers(3, true, 1)) {
        Err(Error::TooSmall { needed, .. }) => needed,
        other => return other.map(|_| Mesh::default()),
    };
    let buffers = driver.buffers(size.vertices, true, size.triangles);
    assert_eq!(into(buffers)?, size);
    Ok(driver.mesh(buffers, size))
}

fn corners(mesh: &Mesh, vectors: &[[f32; 3]]) -> Vec<[[f32; 3]; 3]> {
    mesh.triangles().iter().map(|triangle| triangle.map(|n| vectors[n as usize])).collect()
}

/// By the bits of its positions.
fn welded(mesh: &Mesh) -> Mesh {
    let mut numbers = HashMap::new();
    let mut places = Vec::new();
    let mut number = |at: [f32; 3]| {
        *numbers
            .entry(at.map(f32::to_bits))
            .or_insert_with(|| (places.len() as u32, places.push(at)).0)
    };
    let triangles =
        corners(mesh, mesh.vertices()).into_iter().map(|at| at.map(&mut number)).collect();
    Mesh::new(places, triangles).unwrap()
}

#[test]
#[ignore = "needs OpenGL"]
fn every_lattice_gives_the_triangles_of_the_cpu() {
    let driver = Driver::start();
    let gl = driver.watched(None);
    let waves = field("sin(2x + 0.3) + cos(3y) * z + 0.377", 15);
    let chunk = waves.clone().with_grid(waves.grid().chunk([-3..12, 1..9, 5..19]).unwrap());
    let balls = spray(Kernel::Metaball, 4, 7.0).cell(0.43);
    let sources: [(&dyn Source, f64, bool); 3] =
        [(&waves, 0.0, false), (&chunk, 0.0, true), (&balls, 1.0, false)];
    for (method, (source, level, closed)) in
        LATTICES.into_iter().flat_map(|method| sources.map(|source| (method, source)))
    {
        let extractor = Extractor::new(level).method(method).closed(closed);
        let ours = captured((&driver, &gl), &extractor, source, Tessellation::Object).unwrap();
        let theirs = reference(&extractor, source);
        assert_eq!(ours.triangles().len(), theirs.triangles().len(), "{method}");
        assert_eq!(welded(&ours).vertices().len(), theirs.vertices().len(), "{method}");

        // Each of ours is one of theirs, corner for corner.
        let mut left: Vec<_> = corners(&theirs, theirs.vertices())
            .into_iter()
            .zip(corners(&theirs, theirs.normals().unwrap()))
            .collect();
        left.sort_by(|a, b| a.0[0][0].total_cmp(&b.0[0][0]));
        let mut agreement = 0.0;
        for (places, normals) in
            corners(&ours, ours.vertices()).into_iter().zip(corners(&ours, ours.normals().unwrap()))
        {
            let is_near = |other: &[[f32; 3]; 3]| {
                places
                    .as_flattened()
                    .iter()
                    .zip(other.as_flattened())
                    .all(|(a, b)| (a - b).abs() < 1e-4)
            };
            let first = left.partition_point(|other| other.0[0][0] < places[0][0] - 1e-4);
            let found =
                left[first..].iter().position(|other| is_near(&other.0)).expect("the CPU has it");
            agreement += dot(left.remove(first + found).1[0], normals[0]);
        }
        assert!(agreement > 0.99 * ours.triangles().len() as f32, "{method}");
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn the_spaces_of_the_camera_give_a_sound_surface_and_projection_is_finer_where_it_is_near() {
    let driver = Driver::start();
    let gl = driver.watched(None);
    let axes = [[0.6, 0.8, 0.0], [0.0, 0.0, 1.0], [0.8, -0.6, 0.0]];
    let camera = Viewpoint { eye: axes[2].map(|part| 1.9 * part), axes, slopes: [0.7; 2] };
    for (method, tessellation, gain) in [
        (Method::Mt5, Tessellation::View(camera), 0.8..1.25),
        (Method::Ccl, Tessellation::Projection(camera), 1.7..3.5),
        (Method::Simplex, Tessellation::Projection(camera), 1.7..3.5),
    ] {
        let extractor = Extractor::new(0).method(method).normals(Normals::Face);
        let mesh = welded(
            &captured((&driver, &gl), &extractor, &field("sphere(0.8)", 24), tessellation).unwrap(),
        );
        assert_eq!(assert_sound(&mesh).euler, 2);
        assert!(mesh.vertices().iter().all(|&at| (dot(at, at).sqrt() - 0.8).abs() < 0.015));
        let near =
            mesh.vertices().iter().filter(|&&at| dot(at, [0.8, -0.6, 0.0]) > 0.0).count() as f64;
        let ratio = near / (mesh.vertices().len() as f64 - near);
        assert!(gain.contains(&ratio), "{method}: {ratio}");
    }

    let extractor = Extractor::new(0).method(Method::Mt6).closed(true);
    let solid = field("-1", 12);
    let afar = Viewpoint { eye: axes[2].map(|part| 6.0 * part), ..camera };
    let block = captured((&driver, &gl), &extractor, &solid, Tessellation::View(afar)).unwrap();
    assert!((7.0..10.4).contains(&assert_sound(&welded(&block)).volume));
    let away = Viewpoint { eye: axes[2].map(|part| -6.0 * part), ..camera };
    assert!(
        captured((&driver, &gl), &extractor, &solid, Tessellation::Projection(away))
            .unwrap()
            .is_empty()
    );
}

#[test]
#[ignore = "needs OpenGL"]
fn what_the_geometry_shader_cannot_do_is_refused() {
    let driver = Driver::start();
    let gl = driver.watched(None);
    let refusals: [(Method, &dyn Source, &str); 5] = [
        (Method::Rmt, &field("x", 4), "not rmt"),
        (Method::Mt6, &field("x", 30_000), "too many"),
        (Method::Mt6, &ball(4, 1.0), "a formula"),
        (Method::Mt6, &spray(Kernel::Sph, 4, 7.0), "metaballs"),
        (Method::Mt6, &spray(Kernel::Metaball, 1001, 7.0), "1000 metaballs"),
    ];
    for (method, source, words) in refusals {
        let outcome = captured(
            (&driver, &gl),
            &Extractor::new(1).method(method),
            source,
            Tessellation::Object,
        );
        assert!(matches!(&outcome, Err(Error::Invalid(why)) if why.contains(words)), "{outcome:?}");
    }
}

#[test]
fn the_morton_walk_misses_the_cache_less_than_the_linear_one() {
    for method in LATTICES {
        let CacheMisses { linear, morton } = CacheMisses::of(method).unwrap();
        assert!(1.0 < morton && morton < linear && linear < 6.0, "{method}: {morton} {linear}");
    }
}
