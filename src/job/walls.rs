//! Meshing the labels of a segmentation with shared walls.

use super::{plan::Plan, refusal::Refusal};
use crate::{Mesh, Normals, Result, Walls, base::workers::Workers, engine::labels::net_of};

impl Plan<'_> {
    /// The finished walls of a job with [`shared_walls`](crate::Job::shared_walls). Fails if
    /// two of its labels overlap, as those of [different layers](Self::more_layers) can.
    ///
    /// ```
    /// use quickmarch::{Job, Labels, Volume};
    ///
    /// let samples = [1u8, 2, 1, 2, 1, 2, 1, 2];
    /// let mut job = Job::default();
    /// job.labels = Some(Labels::All);
    /// job.shared_walls = true;
    /// let walls = job.plan(&Volume::new(&samples, [2; 3])?, None)?.walls()?;
    /// assert_eq!((walls.contacts()[0].labels, walls.contacts()[0].area), ([1, 2], 4.0));
    /// for (_, part) in walls.parts(false)? {
    ///     assert!(part.check()?.solid && part.measure()?.volume == 4.0);
    /// }
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn walls(&self) -> Result<Walls> {
        let volume = self.source.volume().filter(|_| self.job.shared_walls);
        let volume = volume.ok_or(Refusal::Walls("a job that does not set `shared_walls`"))?;
        self.check_layers()?;
        let layers = Vec::from_iter([volume].into_iter().chain(self.more_layers));
        let request = self.label_request();
        if !request.rules.has_cells(volume.dims()) {
            return Ok(Walls::default());
        }
        let only = self.wanted_labels();
        Workers::new(self.job.threads, None).in_pool(|| {
            let net =
                request.inputs().guard(|| net_of(&layers, only.as_deref(), self.workers(None)))?;
            self.job.steps.apply_to_net(net)
        })
    }

    pub(super) fn wall_parts(&self) -> Result<Vec<(i128, Mesh)>> {
        Workers::new(self.job.threads, None)
            .in_pool(|| self.walls()?.parts(self.job.normals != Normals::None))
    }
}
