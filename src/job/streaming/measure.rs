//! Measuring the labels of a streamed volume, and its meshes.

use std::collections::BTreeMap;

use crate::{
    Mesh, Result, Volume,
    io::{Spool, StreamedVolume},
};

/// The most memory that measuring takes for each triangle, beside the mesh itself.
const BYTES_FOR_TRIANGLE: u64 = 128;

impl StreamedVolume {
    /// [`Volume::count_labels`](crate::Volume::count_labels), in one pass for each layer.
    pub fn count_labels(&mut self) -> Result<BTreeMap<i128, u64>> {
        let mut all = BTreeMap::new();
        let mut failure = None;
        let mut count = |slab: &Volume<'_>| match slab.count_labels() {
            Ok(counts) => counts
                .into_iter()
                .for_each(|(label, count)| *all.entry(label).or_default() += count),
            Err(error) => failure = Some(error),
        };
        self.for_each_layer(&mut |layer| layer.scan(&mut count))?;
        failure.map_or(Ok(all), Err)
    }

    /// For the command; not part of the stable interface.
    ///
    /// One of its meshes, if that can be measured within the budget.
    #[doc(hidden)]
    pub fn load_to_measure(&self, spool: &Spool) -> Result<Mesh> {
        let size = spool.size();
        let triangles = size.triangles;
        self.budget().check(
            format_args!("measuring holds the whole mesh, and one of {triangles} triangles"),
            size.bytes(spool.has_normals()) + triangles as u64 * BYTES_FOR_TRIANGLE,
        )?;
        spool.to_mesh()
    }
}
