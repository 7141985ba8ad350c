//! Where some rows of a segmentation lie in the meshes of its labels.

use super::{
    LabelCells,
    layers::{CELL_BYTES, LAYER_BYTES, LabelLayer},
};
use crate::{
    Method, Size,
    engine::{
        cpu::Table,
        share::{GROUPS, LayerShare, Region},
    },
};

impl LabelCells<'_> {
    /// What the lists take, as it is held against the limit of a brick.
    pub fn bytes(&self) -> u64 {
        self.layers.iter().map(|layer| LAYER_BYTES + CELL_BYTES * layer.cells.len() as u64).sum()
    }

    /// For each label, its layers in the region and the one after it.
    pub fn shares(&self, region: &Region) -> impl Iterator<Item = Vec<LayerShare>> {
        self.labels.iter().map(move |own| {
            let mut start = Size::default();
            let mut shares = Vec::with_capacity(own.len());
            for layer in &self.layers[own.clone()] {
                if layer.k >= region.layers.start {
                    let [first, end] = [region.rows.start, region.rows.end]
                        .map(|row| self.before(layer, start, row));
                    shares.push(LayerShare::between(layer.k, first, end));
                }
                start.vertices += layer.counts.vertices() as usize;
                start.triangles += layer.counts.triangles as usize;
            }
            shares
        })
    }

    /// Where a row starts in each group of a layer, which follows `start` in its mesh.
    fn before(&self, layer: &LabelLayer<'_>, start: Size, row: usize) -> [usize; GROUPS] {
        let is_before = |&place: &u32| self.samples.column_and_row(place)[1] < row;
        let counts = match layer.places.partition_point(is_before) {
            cells if cells == layer.cells.len() => layer.counts,
            cells => Table::of(&self.traversal, Method::Cubes).counts(&layer.cells[..cells]),
        };
        let after =
            |axes: usize| start.vertices + layer.counts.own[..axes].iter().sum::<u32>() as usize;
        [
            after(0) + counts.own[0] as usize,
            after(1) + counts.own[1] as usize,
            after(2) + counts.own[2] as usize,
            after(3),
            start.triangles + counts.triangles as usize,
            start.triangles + layer.counts.triangles as usize,
        ]
    }
}
