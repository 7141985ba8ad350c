//! Writes meshes and pictures in the background. No file is ever replaced.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use quickmarch::io;

use super::background::BackgroundTask;
use crate::command::{
    console::count,
    finishing::Piece,
    meshing::totals,
    output::{Outputs, listed},
    view::{
        Wake,
        labels::Visibility,
        mesher::{MeshBuffers, Meshed},
        png::{self, Picture},
    },
};

pub struct Saver {
    wake: Wake,
    running: Vec<Running>,
    written: Vec<PathBuf>,
}

struct Running {
    path: PathBuf,
    task: BackgroundTask<Saved>,
}

/// What one export or picture has written.
struct Saved {
    files: Vec<PathBuf>,
    /// What follows their names in the message.
    remark: String,
}

/// Which meshes are exported, and how.
pub struct ExportChoice {
    pub visibility: Visibility,
    pub one_object: bool,
}

impl Saver {
    pub fn new(wake: Wake) -> Self {
        Self { wake, running: Vec::new(), written: Vec::new() }
    }

    /// Writes the meshes that are drawn, without meshing again.
    pub fn export(
        &mut self,
        path: &Path,
        meshed: &Meshed,
        buffers: &[MeshBuffers],
        choice: ExportChoice,
    ) -> Result<()> {
        let path = self.free(path);
        ensure!(meshed.triangles() > 0, "there is no surface to export");
        io::check_output(&path)?;
        let read = |(&level, buffers): (_, &MeshBuffers)| {
            let mesh =
                (buffers.size.triangles > 0).then(|| buffers.read(meshed.request.has_normals()));
            Ok(Piece::of_level(&meshed.request.job, level, mesh.transpose()?.unwrap_or_default()))
        };
        let pieces = match &meshed.finished {
            Some(finished) => finished.pieces.clone(),
            None => {
                meshed.request.job.levels.iter().zip(buffers).map(read).collect::<Result<_>>()?
            }
        };
        let ExportChoice { visibility, one_object } = choice;
        let hidden = pieces.iter().filter(|piece| !visibility.shows(piece)).count();
        let is_drawn = move |piece: &Piece| !piece.mesh.is_empty() && visibility.shows(piece);
        ensure!(pieces.iter().any(&is_drawn), "there is nothing to export: every label is hidden");
        let units = meshed
            .request
            .model
            .subject
            .volume()
            .and_then(|opened| opened.units())
            .map(String::from);
        self.start(path, move |outputs, path| {
            let drawn = pieces.iter().filter(|piece| is_drawn(piece));
            let mut objects = Vec::from_iter(drawn.map(Piece::object));
            objects.iter_mut().for_each(|object| object.is_part = one_object);
            let [_, triangles] = totals(objects.iter().copied());
            let mut remarks = vec![format!(", {} triangles", count(triangles))];
            remarks.extend(match hidden {
                0 => None,
                1 => Some("1 hidden label is left out".into()),
                _ => Some(format!("{} hidden labels are left out", count(hidden))),
            });
            remarks.extend(outputs.write_objects(path, &objects, units.as_deref())?);
            Ok(remarks.join("; "))
        });
        Ok(())
    }

    pub fn save_picture(&mut self, path: &Path, picture: Picture) {
        self.start(self.free(path), move |outputs, path| {
            png::write(outputs, path, &picture).map(|()| String::new())
        });
    }

    pub fn is_busy(&self) -> bool {
        !self.running.is_empty()
    }

    pub fn poll(&mut self) -> Option<Result<String>> {
        let mut each = self.running.iter().enumerate();
        let (n, outcome) = each.find_map(|(n, running)| Some((n, running.task.poll()?)))?;
        self.running.remove(n);
        Some(outcome.map(|saved| self.record(saved)))
    }

    /// Remembers the files, and returns the message for the user.
    fn record(&mut self, Saved { files, remark }: Saved) -> String {
        self.written.extend_from_slice(&files);
        format!("wrote {}{remark}", listed(&files))
    }

    /// Every file that is complete.
    pub fn written(&self) -> &[PathBuf] {
        &self.written
    }

    /// Waits for what is being written.
    pub fn finish(&mut self) -> Result<()> {
        let outcomes: Vec<_> = self.running.drain(..).map(|running| running.task.wait()).collect();
        outcomes.into_iter().try_for_each(|outcome| outcome.map(|saved| _ = self.record(saved)))
    }

    fn start(
        &mut self,
        path: PathBuf,
        write: impl FnOnce(&mut Outputs, &Path) -> Result<String> + Send + 'static,
    ) {
        let target = path.clone();
        let save = move || {
            // The name is free, so it cannot be an input.
            let mut outputs = Outputs::default();
            let remark = write(&mut outputs, &target)?;
            Ok(Saved { files: outputs.written().into(), remark })
        };
        self.running.push(Running { path, task: BackgroundTask::start(&self.wake, save) });
    }

    /// `head.ply`, or else `head-2.ply`, and so on.
    fn free(&self, wanted: &Path) -> PathBuf {
        let numbered = |number: usize| {
            let mut name = wanted.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{number}."));
            name.push(wanted.extension().unwrap_or_default());
            wanted.with_file_name(name)
        };
        let is_free = |path: &PathBuf| {
            !path.is_file() && self.running.iter().all(|running| running.path != *path)
        };
        let mut names = [wanted.to_owned()].into_iter().chain((2..).map(numbered));
        names.find(is_free).expect("the names never end")
    }
}
