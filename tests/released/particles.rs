//! The cases whose source is a set of particles.

use quickmarch::{Extractor, Kernel, Particles, Scene, SceneContent};

use crate::{Runner, inputs::random};

pub fn kernels(run: &mut Runner) {
    let point = |n: usize| [0, 1, 2].map(|axis| (0.5 * random(3 * n + axis) - 0.2) as f32);
    let cluster: Vec<_> = (0..20).map(point).collect();
    let radii: Vec<_> = (0..20).map(|n| (0.05 + 0.04 * random(n + 100)) as f32).collect();
    let kernels =
        [("sph", Kernel::Sph), ("metaball", Kernel::Metaball), ("compact", Kernel::Compact)];
    for (name, kernel) in kernels {
        let particles = Particles::new(&cluster[..]).kernel(kernel);
        let extractor = || Extractor::new(particles.level());
        let equal = particles.clone().radius(0.07).cell(0.09);
        run.each_kind_of_mesh(name, extractor(), &equal);
        let unequal = particles.clone().radii(&radii[..]).cell(0.06);
        run.mesh(&format!("{name}/radii"), extractor(), &unequal);
        let lone = Particles::new(&cluster[..1]).kernel(kernel).radius(0.07);
        run.mesh(&format!("{name}/default-cell"), extractor(), &lone);
    }

    // The stray particle is meshed in a box of its own.
    let spray = Particles::new([&cluster[..], &[[9.0, -4.0, 2.0]]].concat());
    let spray = spray.clone().radius(spray.estimate_radius().unwrap()).cell(0.08);
    run.each_method("two-groups", Extractor::new(0.4), &spray);

    // These scenes call the system's `sin`, but round its `f64` to `f32`, which hides its last bits.
    for (name, cell) in [("metaballs", 0.12), ("fluid", 0.09)] {
        let scene = Scene::new(name, 0.4).unwrap();
        let SceneContent::Particles(particles) = scene.content else { panic!("{name}") };
        run.mesh(&format!("scene/{name}"), Extractor::new(scene.levels[0]), &particles.cell(cell));
    }
}
