//! The one pass over a volume of labels that finds the nodes of its net of walls.

use std::ops::RangeInclusive;

use super::{
    keys::{Key, KeyVolume},
    merge::merged,
    numbers::{Found, KeyNumbers},
    rows::{CellRows, for_each_key},
};
use crate::{
    Activity, Result, Size, Transform, Volume,
    base::{arena::Arena, memory, progress::Meter, workers::Workers},
    engine::traversal::walk_of,
    geometry::walls::{Frame, Junction, Layer, Net, Node},
};

const WHAT: &str = "the walls between the labels";

/// The layers have samples, and one size. `only` is sorted, without overlaps. Fails if a sample is not
/// a whole number, or if the labels of two layers overlap.
pub(crate) fn net_of(
    layers: &[&Volume<'_>],
    only: Option<&[RangeInclusive<i128>]>,
    workers: Workers<'_>,
) -> Result<Net> {
    let volume = layers[0];
    let merged = (layers.len() > 1).then(|| merged(layers, only, workers)).transpose()?;
    let arena = Arena::default();
    let walk = walk_of(&volume.layout);
    let samples = match &merged {
        Some((numbers, _)) => KeyVolume::new(numbers, walk, None, &arena)?,
        None => KeyVolume::new(volume, walk, only, &arena)?,
    };
    let [columns, rows, slices] = samples.dims;
    Size::new(columns.max(rows).max(slices) as u64 + 1, 0)?;
    let found = Found::new();
    let mut layers = memory::filled(slices + 1, Layer::default(), WHAT)?;
    let meter = Meter::start(Activity::Searching, layers.len());
    let threads = workers.count(columns.saturating_mul(rows).saturating_mul(slices) >> 15);
    workers.try_share(threads, layers.iter_mut().enumerate(), |mut layers| {
        let mut finder = NodeFinder::new(&samples, &found, &arena);
        match samples.key_size {
            1 => finder.sweep::<u8>(&mut layers, &meter),
            2 => finder.sweep::<u16>(&mut layers, &meter),
            4 => finder.sweep::<u32>(&mut layers, &meter),
            _ => finder.sweep::<u64>(&mut layers, &meter),
        }
    })?;

    let placement = &volume.parent;
    let first_cell = placement.apply(volume.start.map(|start| start as f64 - 0.5));
    let lattice = Transform::from_steps(walk.map(|axis| placement.steps[axis]), first_cell)?;
    let rounding = lattice.rounding_error(samples.dims.map(|len| len + 1)) as f32;
    let mut labels = found.into_labels();
    if let Some((_, meanings)) = &merged {
        labels.iter_mut().for_each(|label| *label = meanings[*label as usize]);
    }
    Net::new(&layers, &labels, Frame { lattice, bend: volume.bend(), rounding })
}

/// One thread's lists of the layer at hand.
struct NodeFinder<'a, 's> {
    samples: &'s KeyVolume<'s>,
    found: &'s Found,
    numbers: KeyNumbers,
    arena: &'a Arena,
    nodes: Vec<Node>,
    junctions: Vec<Junction>,
    knots: Vec<[u32; 8]>,
}

impl<'a, 's> NodeFinder<'a, 's> {
    fn new(samples: &'s KeyVolume<'s>, found: &'s Found, arena: &'a Arena) -> Self {
        let numbers = KeyNumbers::new();
        Self { samples, found, numbers, arena, nodes: vec![], junctions: vec![], knots: vec![] }
    }

    fn sweep<'l, K: Key>(
        &mut self,
        layers: &mut dyn Iterator<Item = (usize, &'l mut Layer<'a>)>,
        meter: &Meter,
    ) -> Result<()>
    where
        'a: 'l,
    {
        let [columns, rows, _] = self.samples.dims;
        let mut cells = CellRows::<K>::new(self.samples, self.arena)?;
        for (k, layer) in layers {
            for j in 0..=rows {
                memory::grow(&mut self.nodes, columns + 1, WHAT)?;
                memory::grow(&mut self.junctions, columns + 1, WHAT)?;
                memory::grow(&mut self.knots, columns + 1, WHAT)?;
                cells.visit([j, k], |i, keys, real| {
                    self.add([i as u32, j as u32, k as u32], keys, real)
                })?;
            }
            *layer = Layer {
                nodes: self.arena.copy(&self.nodes)?,
                junctions: self.arena.copy(&self.junctions)?,
                knots: self.arena.copy(&self.knots)?,
            };
            self.nodes.clear();
            self.junctions.clear();
            self.knots.clear();
            meter.advance(1);
        }
        Ok(())
    }

    #[inline(always)]
    fn add<K: Key>(&mut self, cell: [u32; 3], keys: [K; 8], real: u8) -> Result<()> {
        let Self { samples, found, numbers, .. } = self;
        // The corners and the number of each label. Several keys can stand for one.
        let mut labels = [(!real, 0); 9];
        let mut count = usize::from(real != 0xff);
        for_each_key(keys, real, |key, corners| {
            let number = found.number_of(key, samples, numbers)?;
            match labels[..count].iter_mut().find(|label| label.1 == number) {
                Some(label) => label.0 |= corners,
                None => {
                    labels[count] = (corners, number);
                    count += 1;
                }
            }
            Ok(())
        })?;
        if count < 2 {
            return Ok(());
        }
        let labels = &labels[..count];
        let at = |corner: u8| {
            let own = |&(corners, number): &(u8, u32)| u32::from(corners >> corner & 1) * number;
            own(&labels[0]) + own(&labels[1]) + labels[2..].iter().map(own).sum::<u32>()
        };
        let junction = Junction::new(labels);
        self.nodes.push(Node { cell, labels: [at(6), at(5), at(3), at(7)] });
        self.junctions.push(junction);
        if !junction.is_regular {
            self.knots.push([0, 1, 2, 3, 4, 5, 6, 7].map(at));
        }
        Ok(())
    }
}
