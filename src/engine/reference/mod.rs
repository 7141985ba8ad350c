//! The `reference` back end: plain scalar code that defines the right answer, written to be read.
//!
//! A field is sampled at every point of its grid, and is then a volume like any other.

mod volume;

use super::{
    Emit,
    request::Rules,
    run::VolumeInput,
    run::{Prepared, Run},
    traversal::Traversal,
};
use crate::{
    Grid, Mesh, Result, Size, Volume,
    base::memory,
    field::{Closure, sampler::Sampler},
};

/// The mesh has gradient normals if they are wanted, and otherwise none.
pub(super) fn extract(run: &Run<'_>, emit: Emit) -> Result<Mesh> {
    let mesh = match run.source {
        Prepared::Volume(input) => volume::extract(&input, None)?,
        Prepared::Closure(closure, grid) => of_closure(closure, grid, run.rules)?,
        Prepared::Sampled(sampler) => of_sampler(sampler, run.rules)?,
    };
    match emit {
        Emit::Indexed => Ok(mesh),
        Emit::Atomic => without_indices(&mesh),
    }
}

/// Normals come from differences, for which a chunk is sampled one point beyond its border.
fn of_closure(closure: &Closure<'_>, grid: &Grid, rules: Rules) -> Result<Mesh> {
    let halo = grid.is_chunk && rules.gradient;
    let samples = sample(grid.dims.map(|side| side + 2 * usize::from(halo)), |index| {
        let at = [0, 1, 2].map(|n| grid.coordinate(n, index[n] as isize - isize::from(halo)));
        let mut value = [f32::NAN];
        closure(&[at], &mut value);
        value[0]
    })?;
    let volume = Volume::of_grid(&samples, grid, halo)?;
    volume::extract(
        &VolumeInput { volume: &volume, mask: None, rules, traversal: Traversal::of_grid(grid) },
        None,
    )
}

/// The parts, one after another, with normals from the exact gradient.
fn of_sampler(sampler: &dyn Sampler, rules: Rules) -> Result<Mesh> {
    let mut meshes = Vec::new();
    for (part, grid) in sampler.parts().iter().enumerate() {
        let samples = sample(grid.dims, |index| sampler.value(part, grid.point(index)))?;
        let volume = Volume::of_grid(&samples, grid, false)?;
        let input =
            VolumeInput { volume: &volume, mask: None, rules, traversal: Traversal::of_grid(grid) };
        meshes.push(volume::extract(&input, Some(&|at| sampler.gradient(part, at)))?);
    }
    let total = |count: fn(&Mesh) -> usize| meshes.iter().map(|mesh| count(mesh) as u64).sum();
    let size = Size::new(total(|mesh| mesh.vertices.len()), total(|mesh| mesh.triangles.len()))?;
    let mut all = size.reserve(rules.gradient)?;
    for mesh in meshes {
        let first = all.vertices.len() as u32;
        all.vertices.append(&mesh.vertices);
        if let Some((all, normals)) = all.normals.as_mut().zip(mesh.normals()) {
            all.append(normals);
        }
        for triangle in mesh.triangles() {
            all.triangles.append(&[triangle.map(|index| first + index)]);
        }
    }
    Ok(all)
}

fn sample([x, y, z]: [usize; 3], value: impl Fn([usize; 3]) -> f32) -> Result<Vec<f32>> {
    let count = (x * y).saturating_mul(z);
    let mut samples =
        memory::reserve(count, "the whole grid, which the reference back end samples,")?;
    samples.extend((0..count).map(|n| value([n % x, n / x % y, n / x / y])));
    Ok(samples)
}

fn without_indices(mesh: &Mesh) -> Result<Mesh> {
    let triangles = mesh.triangles.len() as u64;
    let mut plain = Size::new(3 * triangles, triangles)?.reserve(mesh.normals.is_some())?;
    for triangle in mesh.triangles() {
        let first = plain.vertices.len() as u32;
        plain.triangles.append(&[[first, first + 1, first + 2]]);
        plain.vertices.append(&triangle.map(|n| mesh.vertices[n as usize]));
        if let Some((plain, normals)) = plain.normals.as_mut().zip(mesh.normals()) {
            plain.append(&triangle.map(|n| normals[n as usize]));
        }
    }
    Ok(plain)
}
