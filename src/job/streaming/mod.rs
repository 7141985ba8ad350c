//! Meshing a volume that stays in its file, into meshes that stay on the disk.
//!
//! The file is read once, in windows. [`series`] cuts each into *bricks* whose meshes fit the budget,
//! [`brick`] meshes one, and [`ledger`] finds where its share lies in the whole mesh, where
//! [`collector`] writes it. [`finish`] then applies a job's steps.

mod band;
mod brick;
mod collector;
mod components;
mod finish;
mod ledger;
mod measure;
mod series;

use std::path::Path;

use collector::Collector;
use series::Series;

use super::{
    choice::Goal,
    description::{Job, Labels, SurfaceOf},
    extractor::Extractor,
};
use crate::{
    Activity, Inside, Result, Volume,
    base::progress::Meter,
    engine::{source::SourceRef, traversal::walk_of},
    io::{Pass, Spool, StreamedVolume},
};

/// The slices and the rows that a brick holds before and after its own, for normals and masks.
const BEFORE: usize = 1;
const AFTER: usize = 2;

/// For the command and Python; not part of the stable interface.
#[doc(hidden)]
pub struct Streamed {
    pub of: SurfaceOf,
    pub spool: Spool,
    /// See [`Job::better_side`].
    pub better_side: Option<Inside>,
}

impl StreamedVolume {
    /// What [`Plan::run`](crate::Plan::run) makes of the whole volume, to the bit, in one pass over
    /// the file. The meshes are kept on the disk of `output`.
    ///
    /// Components are chosen on the disk too. Smoothing, simplifying and a band need the mesh that is
    /// then left in memory, and fail if the budget cannot hold it. Fails before it reads anything if
    /// [`Job::choose_streamed`] does.
    ///
    /// ```no_run
    /// use quickmarch::{Job, io::{Object, ReadOptions, write_objects}};
    ///
    /// let mut job = Job::new([300]);
    /// job.steps.largest = true;
    /// let mut volume = ReadOptions::new().open("huge.nii.gz")?.memory(256 << 20);
    /// let meshes = volume.run(&job, "bone.ply")?;
    /// write_objects("bone.ply", &[Object::spooled("bone", &meshes[0].1)], None)?;
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn run(&mut self, job: &Job, output: impl AsRef<Path>) -> Result<Vec<(SurfaceOf, Spool)>> {
        job.choose_streamed()?;
        let meshes = self.extract_job(job, &|extractor| extractor, output.as_ref())?;
        let mut meshes = Vec::from_iter(meshes.into_iter().map(|mesh| (mesh.of, mesh.spool)));
        self.finish(job, meshes.iter_mut().map(|(_, spool)| spool).collect(), &mut |_| ())?;
        Ok(meshes)
    }

    /// For the command; not part of the stable interface.
    ///
    /// The meshes of [`run`](Self::run) before finishing. `adjust` may name a GPU.
    #[doc(hidden)]
    pub fn extract_job(
        &mut self,
        job: &Job,
        adjust: &dyn Fn(Extractor<'static>) -> Extractor<'static>,
        output: &Path,
    ) -> Result<Vec<Streamed>> {
        if let Some(labels) = &job.labels {
            let mut all = Vec::new();
            self.for_each_layer(&mut |layer| {
                all.extend(layer.stream(&[adjust(job.extractor(0))], Some(labels), output)?);
                Ok(())
            })?;
            all.sort_by_key(|mesh| mesh.of.label());
            return Ok(all);
        }
        let extractors = job.levels.iter().map(|&level| adjust(job.extractor(level)));
        self.stream(&Vec::from_iter(extractors), None, output)
    }

    /// What each extractor makes of the whole volume, to the bit, in one pass. The meshes are kept
    /// on the disk of `output`.
    ///
    /// Fails before it reads anything for atomic emit and the methods of tetrahedra, and if the
    /// memory cannot hold what the file's format decodes at once.
    pub fn extract(
        &mut self,
        extractors: &[Extractor<'_>],
        output: impl AsRef<Path>,
    ) -> Result<Vec<Spool>> {
        let meshes = self.stream(extractors, None, output.as_ref())?;
        Ok(meshes.into_iter().map(|mesh| mesh.spool).collect())
    }

    fn stream(
        &mut self,
        extractors: &[Extractor<'_>],
        labels: Option<&Labels>,
        output: &Path,
    ) -> Result<Vec<Streamed>> {
        let mut outline = self.outline().clone();
        let walk = walk_of(&outline.outlined().expect("a streamed volume is an outline"));
        outline.layout.walk = Some(walk.map(|axis| axis as u8));
        let budget = self.budget();
        let upper =
            |extractor: &Extractor<'_>| extractor.job.upper_level.filter(|_| labels.is_none());
        // Each extractor of the pass, and whether it makes a sheet of a band.
        let mut parts = Vec::new();
        for extractor in extractors {
            drop(extractor.plan(Goal::Stream, SourceRef::Volume(&outline))?);
            let sheet =
                |level| Extractor { level, job: extractor.job.for_sheets(), ..extractor.clone() };
            match upper(extractor) {
                Some(upper) => parts.extend([(sheet(extractor.level), true), (sheet(upper), true)]),
                None => parts.push((extractor.clone(), false)),
            }
        }
        let mut meshes = self.stream_parts(&parts, &outline, labels, output)?;
        for (number, extractor) in extractors.iter().enumerate().filter(|it| upper(it.1).is_some())
        {
            let extractor = extractor.clone().threads(budget.threads(extractor.job.threads));
            let plan = extractor.plan(Goal::Stream, SourceRef::Volume(&outline))?;
            let lower = meshes.remove(number);
            let upper = meshes.remove(number);
            let spool = band::join(&plan, [lower.spool, upper.spool], &budget)?;
            meshes.insert(number, Streamed { spool, ..lower });
        }
        Ok(meshes)
    }

    fn stream_parts(
        &mut self,
        parts: &[(Extractor<'_>, bool)],
        outline: &Volume<'_>,
        labels: Option<&Labels>,
        output: &Path,
    ) -> Result<Vec<Streamed>> {
        let budget = self.budget();
        let threads = parts.iter().map(|it| budget.threads(it.0.job.threads)).max().unwrap_or(1);
        let walk = walk_of(&outline.layout);
        let source = self.path().to_owned();
        let mut collector = Collector::new(&budget, threads, &source, output);
        let mut all = Vec::new();
        for (extractor, is_sheet) in parts {
            all.push(Series::new(extractor, labels, *is_sheet, outline, walk, &mut collector)?);
        }

        let meter = Meter::start(Activity::Meshing, all.len() * outline.dims()[walk[2]]);
        let pass =
            Pass { axis: walk[2], margins: [BEFORE, AFTER], has_mask: true, threads, output };
        self.pass(&pass, &budget, &mut |window| {
            all.iter_mut().try_for_each(|series| series.add(window, &mut collector, &meter))
        })?;
        let mut sides = all.iter().map(Series::better_side);
        let with_side = |(of, spool)| Streamed { of, spool, better_side: sides.next().flatten() };
        Ok(collector.finish()?.into_iter().map(with_side).collect())
    }
}
