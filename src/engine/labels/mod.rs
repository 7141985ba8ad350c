//! Meshing every label of a segmentation at once.
//!
//! One pass over the volume finds the cells whose corners differ, and lists each under every label
//! that it holds, in [`sheets`]. A label's list is what the fast path would make of its mask, so the
//! same tables [`emit`] it. The work goes with the triangles, not with the number of labels.

mod emit;
mod samples;
mod sheets;

use std::{collections::HashMap, ops::Range};

use emit::Emitter;
use rayon::prelude::*;
use samples::Samples;
use sheets::Sheet;

use super::{
    Backend, Emit, Extractor, Method, Normals,
    cpu::Table,
    job::{Frame, Rules},
    source::sealed::Kind,
};
use crate::{
    Error, Inside, Mesh, Result, Volume,
    base::{arena::Arena, memory, simd::with_simd, workers::Workers},
    geometry,
};

/// The cells of a slice are counted in 32 bits, with five triangles each.
const LARGEST_SLICE: usize = 1 << 28;

impl Extractor<'_> {
    /// Meshes each label of a segmentation, or `only` some, and gives them in rising order.
    ///
    /// Each is the closed mesh of its own binary mask, whatever the extractor's level and inside.
    /// Label 0 and NaN are the background, and a label that no sample has gives no mesh. With the
    /// usual options all are made in one pass. A GPU, a mask or another method takes each label's
    /// box in turn. Fails if a sample is not a whole number.
    ///
    /// ```
    /// use quickmarch::{Extractor, Volume};
    ///
    /// let volume = Volume::new(&[3u8, 0, 7, 7], [4, 1, 1])?;
    /// let meshes = Extractor::default().extract_labels(&volume, None)?;
    /// let sizes: Vec<_> = meshes.iter().map(|(label, mesh)| (*label, mesh.triangles().len())).collect();
    /// assert_eq!(sizes, [(3, 8), (7, 16)]);
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn extract_labels(
        &self,
        volume: &Volume<'_>,
        only: Option<&[i128]>,
    ) -> Result<Vec<(i128, Mesh)>> {
        if let Some((even, bend)) = volume.evened() {
            let mut meshes = self.extract_labels(&even, only)?;
            meshes.iter_mut().try_for_each(|(_, mesh)| self.bend(mesh, &even, &bend))?;
            return Ok(meshes);
        }
        let options = self.clone().level(0.5).inside(Inside::Above).closed(true);
        options.check_method(self.backend)?;
        if !Rules::new(&options, Kind::Volume(volume))?.has_cells(volume.dims()) {
            return Ok(Vec::new());
        }
        let mut wanted = only.map(<[_]>::to_vec);
        wanted.iter_mut().for_each(|wanted| wanted.sort_unstable());
        let (arena, frame, workers) =
            (Arena::default(), Frame::of_volume(volume), Workers::new(self.threads, None));
        let samples = Samples::new(volume, frame.walk, wanted.as_deref(), &arena)?;
        if (samples.dims[0] + 2).saturating_mul(samples.dims[1] + 2) > LARGEST_SLICE {
            return Err(Error::Invalid(format!(
                "a slice of labels has at most {LARGEST_SLICE} samples; crop the volume"
            )));
        }
        let table = Table::of(&frame, Method::Cubes);
        let sheets = sheets::sheets(&samples, table, &arena, workers)?;
        let mut by_key = HashMap::<u64, Vec<usize>>::new();
        for (number, sheet) in sheets.iter().enumerate() {
            by_key.entry(sheet.key).or_default().push(number);
        }
        let mut labels = Vec::from_iter(by_key.values().map(Vec::as_slice));
        labels.sort_by_key(|own| (sheets[own[0]].label, own[0]));

        let is_usual = matches!(self.backend, Backend::Auto | Backend::Cpu)
            && (self.method, self.emit, self.mask_dims()) == (Method::Cubes, Emit::Indexed, None);
        let meshes = if is_usual {
            let (start, has_normals) =
                (frame.walk.map(|n| volume.start[n]), self.normals == Normals::Gradient);
            let emitter = Emitter { samples: &samples, table, frame, start, has_normals };
            let meshes = with_simd!(self.checked_set()?, simd => emitter.meshes(simd, &sheets, &labels, workers));
            let mut meshes = meshes.expect("the instruction set was checked")?;
            if self.normals == Normals::Face {
                let add = |mesh| geometry::add_face_normals(mesh, frame.cell, &arena, workers);
                meshes
                    .par_iter_mut()
                    .with_min_len(if self.threads == 1 { usize::MAX } else { 1 })
                    .try_for_each(add)?;
            }
            meshes
        } else {
            let of_label = |own: &&[usize]| {
                let own = Vec::from_iter(own.iter().map(|&number| sheets[number]));
                options.of_mask(volume, &samples, frame.walk, &own)
            };
            labels.iter().map(of_label).collect::<Result<_>>()?
        };
        let named = labels.iter().map(|own| sheets[own[0]].label).zip(meshes);
        Ok(named.filter(|(_, mesh)| !mesh.is_empty()).collect())
    }

    /// Meshes the mask of one label, within its box and the samples that its normals reach.
    fn of_mask(
        &self,
        volume: &Volume<'_>,
        samples: &Samples<'_>,
        walk: [usize; 3],
        sheets: &[Sheet<'_>],
    ) -> Result<Mesh> {
        let cells = || {
            sheets.iter().flat_map(|sheet| {
                sheet.places.iter().map(|&[i, j]| [i as usize, j as usize, sheet.k])
            })
        };
        let walked: [Range<usize>; 3] = [0, 1, 2].map(|n| {
            let (low, high) = cells()
                .fold((usize::MAX, 0), |(low, high), cell| (cell[n].min(low), cell[n].max(high)));
            low.saturating_sub(3)..samples.dims[n].min(high + 3)
        });
        let [columns, rows, slices] = walked.clone();
        let mut mask =
            memory::reserve(columns.len() * rows.len() * slices.len(), "a label's mask")?;
        for (j, k) in slices.flat_map(|k| rows.clone().map(move |j| (j, k))) {
            for first in columns.clone().step_by(12) {
                let offsets = std::array::from_fn(|n| {
                    samples.locate([(first + n).min(columns.end - 1), j, k])
                });
                mask.extend(
                    &samples.matches(&offsets, sheets[0].key)[..(columns.end - first).min(12)],
                );
            }
        }

        let (mut ranges, mut strides, mut stride) = (walked.clone(), [0; 3], 1);
        for (axis, range) in walk.into_iter().zip(walked) {
            (strides[axis], stride) = (stride, stride * range.len() as isize);
            ranges[axis] = range;
        }
        let place = volume.clone().crop(ranges.clone())?;
        let mut own = Volume::strided::<u8>(&mask, place.dims(), strides, 0)?;
        (own.parent, own.start) = (place.parent, place.start);
        match &self.mask {
            Some(mask) => self.clone().mask(mask.clone().crop(ranges)?).extract(&own),
            None => self.extract(&own),
        }
    }
}
