//! Checks that the viewer draws the same picture through a GPU back end as through `cpu`.

use std::{
    ffi::{OsStr, OsString},
    fs::File,
    io::BufReader,
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use quickmarch::Backend;
use serde_json::Value;

use super::{outcome::Skip, process::Process, sources::Scale};

/// A pixel differs if a channel does by more than this. So many pixels in 1,000 may.
const CHANNEL: u8 = 8;
const PIXELS: usize = 2;

pub struct Viewer<'a> {
    launcher: &'a [OsString],
    patience: Duration,
    /// The picture through `cpu`, once it has been drawn.
    expected: Option<(Scale, Picture)>,
}

struct Picture {
    width: usize,
    channels: usize,
    bytes: Vec<u8>,
}

impl<'a> Viewer<'a> {
    /// A check draws up to two pictures within `patience`.
    pub fn new(launcher: &'a [OsString], patience: Duration) -> Self {
        Self { launcher, patience: patience / 2, expected: None }
    }

    pub fn check(&mut self, backend: Backend, scale: Scale) -> Result<Value> {
        if !cfg!(feature = "viewer") {
            bail!(Skip("this build of quickmarch has no viewer".into()));
        }
        let expected = match self.expected.take().filter(|(drawn, _)| *drawn == scale) {
            Some((_, picture)) => picture,
            None => self.draw(Backend::Cpu, scale)?,
        };
        let compared = self.draw(backend, scale).and_then(|picture| picture.compare(&expected));
        self.expected = Some((scale, expected));
        compared.map(|()| Value::Null)
    }

    fn draw(&self, backend: Backend, scale: Scale) -> Result<Picture> {
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        let path = folder.path().join("picture.png");
        let sizes = scale.pick("--resolution 12 --size 96x64", "--resolution 200 --size 960x640");
        let options = format!("view --json --scene torus {sizes} --backend {backend} --screenshot");
        let arguments =
            Vec::from_iter(options.split(' ').map(OsStr::new).chain([path.as_os_str()]));
        let lines = match Process::start(self.launcher, &arguments)?.finish(self.patience) {
            Err(error) if backend == Backend::Cpu && error.to_string().contains("needs OpenGL") => {
                bail!(Skip("the viewer needs OpenGL 3.3".into()))
            }
            lines => lines.with_context(|| format!("view --backend {backend}"))?,
        };
        let (summaries, warnings): (Vec<_>, Vec<_>) =
            lines.into_iter().partition(|line| line.starts_with('{'));
        let summary: Value =
            serde_json::from_str(summaries.first().context("it printed no summary")?)?;
        ensure!(
            summary["backend"] == backend.name(),
            "the viewer meshed on {}, because {}",
            summary["backend"],
            summary["reason"]
        );
        let errors = summary["gl_errors"].as_u64().unwrap_or(0);
        ensure!(errors == 0, "OpenGL reported {errors} errors\n{}", warnings.join("\n"));

        let mut reader = png::Decoder::new(BufReader::new(File::open(path)?)).read_info()?;
        let mut bytes = vec![0; reader.output_buffer_size().unwrap_or(0)];
        let frame = reader.next_frame(&mut bytes)?;
        Ok(Picture { width: frame.width as usize, channels: frame.color_type.samples(), bytes })
    }
}

impl Picture {
    fn compare(&self, cpus: &Self) -> Result<()> {
        let pixels =
            Vec::from_iter(self.bytes.chunks(self.channels).zip(cpus.bytes.chunks(self.channels)));
        let differs = |a: &[u8], b: &[u8]| a.iter().zip(b).any(|(a, b)| a.abs_diff(*b) > CHANNEL);
        // The background changes only from the top to the bottom.
        let has_surface =
            |row: &[(&[u8], &[u8])]| row.iter().any(|pixel| differs(pixel.1, row[0].1));
        ensure!(pixels.chunks(self.width).any(has_surface), "the picture through cpu is blank");
        let differing =
            Vec::from_iter((0..pixels.len()).filter(|&n| differs(pixels[n].0, pixels[n].1)));
        if 1000 * differing.len() > PIXELS * pixels.len() {
            let (ours, cpus) = pixels[differing[0]];
            let place = [differing[0] % self.width, differing[0] / self.width];
            let share = format!("{} of {} pixels", differing.len(), pixels.len());
            bail!("{share} differ; the one at {place:?} is {ours:?}, and through cpu {cpus:?}");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_that_differs_or_is_blank_fails() {
        let picture = |last| Picture { width: 2, channels: 1, bytes: vec![0, 0, 0, last] };
        let verdict =
            |ours, cpus| picture(ours).compare(&picture(cpus)).map_err(|it| it.to_string());
        assert_eq!(verdict(98, 100), Ok(()));
        assert!(verdict(0, 100).unwrap_err().contains("1 of 4 pixels differ; the one at [1, 1]"));
        assert!(verdict(0, 0).unwrap_err().contains("blank"));
    }
}
