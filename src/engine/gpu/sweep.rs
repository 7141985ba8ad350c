//! Meshing a source slab by slab, when it or its mesh is too large for the GPU.
//!
//! Each slab is as thick as the engine's memory allows. If its mesh then turns out too large, it is
//! tried again with half the slices. The meshes are joined on the host.

use std::ops::Range;

use super::{slab::Slab, stack::Stack};
use crate::{
    Activity, Error, Mesh, Normals, Result, Size,
    base::{interrupt, progress::Meter},
};

/// The outcome of work on a slab.
pub(super) enum Attempt<T> {
    Done(T),
    /// A thinner slab may work. The error is reported if this one has a single slice.
    TooLarge(Error),
}

impl<T> Attempt<T> {
    pub fn try_map<U>(self, then: impl FnOnce(T) -> Result<U>) -> Result<Attempt<U>> {
        match self {
            Self::Done(value) => then(value).map(Attempt::Done),
            Self::TooLarge(error) => Ok(Attempt::TooLarge(error)),
        }
    }
}

/// An engine's passes over the slabs of one source.
///
/// `first_vertex` is the number of vertices in earlier slabs, and is added to each index.
pub(super) trait SlabMesher {
    /// Whether a slab's samples and scratch memory fit well enough to try it.
    fn fits(&self, slab: &Slab) -> bool;

    fn count(&mut self, slab: &Slab, first_vertex: u64) -> Result<Attempt<Size>>;

    fn mesh(&mut self, slab: &Slab, first_vertex: u64, normals: Normals) -> Result<Attempt<Mesh>>;
}

/// Meshes a stack that has slices. `whole` is the size of its mesh, if it was counted at once and
/// only the mesh did not fit.
pub(super) fn mesh_in_slabs(
    mesher: &mut dyn SlabMesher,
    stack: &Stack,
    whole: Option<Size>,
    normals: Normals,
) -> Result<Mesh> {
    let has_normals = normals != Normals::None;
    let check_host = |size: Size| size.reserve(has_normals).map(drop);
    let mut sweep = Sweep { stack, done: 0, most: stack.slices(), size: Size::default() };
    if let Some(size) = whole {
        check_host(size)?;
        sweep.most = stack.slices().div_ceil(2);
    }
    let mut is_known_to_fit = whole.is_some();
    let mut meshes = Vec::new();
    let meter = Meter::start(Activity::Meshing, stack.slices() as usize);
    while !sweep.is_finished() {
        let before = sweep.done;
        sweep.advance(mesher, |mesher, slab, first_vertex| {
            mesher.mesh(slab, first_vertex, normals)?.try_map(|mesh| {
                let size = Size::of(&mesh);
                meshes.push(mesh);
                Ok(size)
            })
        })?;
        meter.advance((sweep.done - before) as usize);
        // Counting everything first would upload each sample twice. So the rest is counted only if
        // the mesh seems too large, to report its size before it has filled the host's memory.
        if !is_known_to_fit && sweep.estimate().and_then(check_host).is_err() {
            check_host(sweep.count_all(mesher)?)?;
            is_known_to_fit = true;
        }
    }
    join(meshes, sweep.size, has_normals)
}

/// The progress through a stack.
#[derive(Clone, Copy)]
struct Sweep<'a> {
    stack: &'a Stack,
    /// The slices that have been meshed.
    done: u64,
    /// The most slices that a slab may have.
    most: u64,
    /// Of the mesh so far.
    size: Size,
}

impl Sweep<'_> {
    fn is_finished(&self) -> bool {
        self.done == self.stack.slices()
    }

    /// Does `work` on the next slab, with fewer slices for as long as it is too large.
    fn advance(
        &mut self,
        mesher: &mut dyn SlabMesher,
        mut work: impl FnMut(&mut dyn SlabMesher, &Slab, u64) -> Result<Attempt<Size>>,
    ) -> Result<()> {
        loop {
            interrupt::checkpoint();
            let slices = self.thickest(mesher);
            let thickness = slices.end - slices.start;
            match work(mesher, &self.stack.slab(slices), self.size.vertices as u64)? {
                Attempt::Done(size) => {
                    self.done += thickness;
                    self.size = Size::new(
                        self.size.vertices as u64 + size.vertices as u64,
                        self.size.triangles as u64 + size.triangles as u64,
                    )?;
                    return Ok(());
                }
                Attempt::TooLarge(error) if thickness == 1 => return Err(error),
                Attempt::TooLarge(_) => self.most = thickness.div_ceil(2),
            }
        }
    }

    /// The next slice, and as many more as fit.
    fn thickest(&self, mesher: &dyn SlabMesher) -> Range<u64> {
        let mut fitting = self.done + 1;
        let mut too_far = self.stack.slices().min(self.done + self.most) + 1;
        while too_far - fitting > 1 {
            let end = fitting.midpoint(too_far);
            if mesher.fits(&self.stack.slab(self.done..end)) {
                fitting = end
            } else {
                too_far = end
            }
        }
        self.done..fitting
    }

    /// The size of the whole mesh, if the other slices are like those so far.
    fn estimate(&self) -> Result<Size> {
        let factor = self.stack.slices() as f64 / self.done as f64;
        let scaled = |count: usize| (count as f64 * factor) as u64;
        Size::new(scaled(self.size.vertices), scaled(self.size.triangles))
    }

    /// The exact size of the whole mesh, from a count of the other slices.
    fn count_all(mut self, mesher: &mut dyn SlabMesher) -> Result<Size> {
        self.most = self.stack.slices();
        while !self.is_finished() {
            self.advance(mesher, |mesher, slab, first_vertex| mesher.count(slab, first_vertex))?;
        }
        Ok(self.size)
    }
}

/// Each slab's mesh is freed once it is copied, so the whole is never in memory twice.
fn join(meshes: Vec<Mesh>, size: Size, has_normals: bool) -> Result<Mesh> {
    let mut whole = size.reserve(has_normals)?;
    for mesh in meshes {
        whole.vertices.append(&mesh.vertices);
        whole.triangles.append(&mesh.triangles);
        if let Some((all, normals)) = whole.normals.as_mut().zip(mesh.normals()) {
            all.append(normals);
        }
    }
    Ok(whole)
}

#[cfg(test)]
mod tests {
    use super::{super::slab::Part, *};

    /// Gives slice `k` one vertex at height `k`, and one triangle that names only that vertex.
    #[derive(Default)]
    struct FakeMesher {
        /// The most slices whose samples fit, and the most whose mesh fits.
        most_staged: i32,
        most_meshed: i32,
        /// The first slice and the end of each slab that was tried.
        tried: Vec<[i32; 2]>,
    }

    fn slices(slab: &Slab) -> Range<i32> {
        slab.last().first_slice..slab.last().end_slice
    }

    impl SlabMesher for FakeMesher {
        fn fits(&self, slab: &Slab) -> bool {
            slab.pieces.len() == 1 && slices(slab).len() as i32 <= self.most_staged
        }

        fn count(&mut self, slab: &Slab, _: u64) -> Result<Attempt<Size>> {
            let count = slices(slab).len() as u64;
            Size::new(count, count).map(Attempt::Done)
        }

        fn mesh(&mut self, slab: &Slab, first_vertex: u64, _: Normals) -> Result<Attempt<Mesh>> {
            let slices = slices(slab);
            self.tried.push([slices.start, slices.end]);
            if slices.len() as i32 > self.most_meshed {
                return Ok(Attempt::TooLarge(Error::Invalid(format!("no room for {slices:?}"))));
            }
            let count = slices.len() as u64;
            let mut mesh = Size::new(count, count)?.reserve(false)?;
            for (k, index) in slices.zip(first_vertex as u32..) {
                mesh.vertices.append(&[[0.0, 0.0, k as f32]]);
                mesh.triangles.append(&[[index; 3]]);
            }
            Ok(Attempt::Done(mesh))
        }
    }

    fn stack(slices: i32) -> Stack {
        Stack::new(vec![Part { dims: [2, 2, slices], start: [0; 3], blocks: 0..0 }], false)
    }

    #[test]
    fn slabs_are_as_thick_as_fits_and_are_halved_when_their_mesh_does_not() {
        for (most_staged, most_meshed, whole, tried) in [
            (4, 9, None, &[[0, 4], [4, 8], [8, 9]][..]),
            (7, 3, None, &[[0, 7], [0, 4], [0, 2], [2, 4], [4, 6], [6, 8], [8, 9]]),
            (9, 9, Some(Size { vertices: 9, triangles: 9 }), &[[0, 5], [5, 9]]),
        ] {
            let mut mesher = FakeMesher { most_staged, most_meshed, ..FakeMesher::default() };
            let mesh = mesh_in_slabs(&mut mesher, &stack(9), whole, Normals::None).unwrap();
            assert_eq!(mesher.tried, tried);
            assert!(mesh.vertices().iter().map(|at| at[2] as u32).eq(0..9));
            assert!(mesh.triangles().iter().map(|triangle| triangle[0]).eq(0..9));
        }
    }

    #[test]
    fn a_single_slice_that_is_too_large_gives_its_error() {
        let mut mesher = FakeMesher { most_staged: 2, ..FakeMesher::default() };
        let error = mesh_in_slabs(&mut mesher, &stack(5), None, Normals::None).unwrap_err();
        assert_eq!(error.to_string(), "no room for 0..1");
    }

    #[test]
    fn a_mesh_that_seems_too_large_for_the_host_is_counted_before_it_is_made() {
        const SLICES: i32 = 1 << 29;
        // The first slab suggests more vertices than 32 bits can number.
        let parts = vec![Part { dims: [2, 2, SLICES], start: [0; 3], blocks: 0..0 }; 16];
        let stack = Stack::new(parts, false);
        let mut mesher =
            FakeMesher { most_staged: SLICES, most_meshed: 4, ..FakeMesher::default() };
        assert!(mesh_in_slabs(&mut mesher, &stack, None, Normals::None).is_err());
        assert_eq!(mesher.tried.iter().filter(|[first, end]| end - first <= 4).count(), 1);
    }
}
