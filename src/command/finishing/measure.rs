//! `--measure`: a table of the finished meshes' sizes.

use std::path::PathBuf;

use anyhow::Result;
use quickmarch::{
    Emit, SurfaceOf,
    io::{self, Measurement, NamedContact, replace},
};
use rayon::prelude::*;

use super::Piece;
use crate::command::{
    console::count,
    meshing::{self, LoadedJob},
    output::{Outputs, has_gap},
    wrong_call,
};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Each {
    /// A label's or a level's whole mesh
    #[value(alias = "label", alias = "level")]
    Mesh,
    /// Each connected part of it
    Component,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Measuring")]
#[group(skip)]
pub struct Args {
    /// Write a row for each label or component, with its voxels, volume, area, centroid, bounds,
    /// longest diameter, sphericity and Euler number. With --shared-walls, FILE.contacts.csv has the
    /// area of each contact
    #[arg(long, value_name = "FILE.csv")]
    measure: Option<PathBuf>,

    /// What gets a row [default: mesh with --labels, and otherwise component]
    #[arg(long, value_name = "WHAT", requires = "measure")]
    measure_each: Option<Each>,
}

impl Args {
    pub fn is_wanted(&self) -> bool {
        self.measure.is_some()
    }

    /// Refuses what it can before any work.
    pub fn check(&self, meshing: &meshing::Args, outputs: &Outputs) -> Result<()> {
        let Some(path) = &self.measure else { return Ok(()) };
        let contacts = meshing.finishing.shared_walls.then(|| NamedContact::file_beside(path));
        let why = if meshing.emit == Emit::Atomic {
            "--emit atomic shares no vertices, so its mesh cannot be measured"
        } else if path.extension().is_some_and(|end| !end.eq_ignore_ascii_case("csv")) {
            "--measure writes a .csv file; --json also gives its rows"
        } else if has_gap(path) {
            "--measure writes one table for all labels and frames, so its name takes no {}"
        } else if outputs.check(path).is_err() {
            "the table is also an input; name another with --measure"
        } else if contacts.as_ref().is_some_and(|path| outputs.check(path).is_err()) {
            "the table of contacts beside it is also an input; name another with --measure"
        } else {
            return Ok([path]
                .into_iter()
                .chain(&contacts)
                .try_for_each(|it| replace::check(it))?);
        };
        Err(wrong_call(format!("{}: {why}", path.display())))
    }

    /// The rows of one frame, without their frame and units.
    pub fn rows(&self, loaded: &LoadedJob<'_>, pieces: &[Piece]) -> Result<Vec<Measurement>> {
        let usual = if loaded.labels.is_some() { Each::Mesh } else { Each::Component };
        let each = self.measure_each.unwrap_or(usual);
        let opened = loaded.subject.volume();
        let counted = opened.filter(|_| loaded.labels.is_some() && each == Each::Mesh);
        let counts = counted.map(|opened| opened.count_labels()).transpose()?;
        let stream = opened.and_then(|opened| opened.stream());
        let grid = opened.map(|opened| &opened.volume).filter(|_| counts.is_none());
        let measure = |piece: &Piece, mesh| -> quickmarch::Result<_> {
            let mesh = Option::as_ref(&mesh).unwrap_or(&piece.mesh);
            let mut rows = match each {
                Each::Mesh => Vec::from_iter(Measurement::of_mesh(&piece.name, mesh, grid)?),
                Each::Component => Measurement::of_components(&piece.name, mesh, grid)?,
            };
            if let SurfaceOf::Label(label) = piece.of {
                let count = counts.as_ref().and_then(|counts| counts.get(&label));
                for row in &mut rows {
                    row.label = Some(label);
                    row.shape.voxels = count.map(|&count| count as i64).or(row.shape.voxels);
                }
            }
            Ok(rows)
        };
        let rows: quickmarch::Result<Vec<_>> = match &stream {
            // The budget holds one mesh at a time.
            Some(stream) => (pieces.iter())
                .map(|piece| {
                    let spool = piece.spool.as_ref();
                    measure(piece, spool.map(|spool| stream.load_to_measure(spool)).transpose()?)
                })
                .collect(),
            None => pieces.par_iter().map(|piece| measure(piece, None)).collect(),
        };
        Ok(rows?.concat())
    }

    pub fn write_contacts(&self, rows: &[NamedContact], outputs: &mut Outputs) -> Result<()> {
        let Some(path) = &self.measure else { return Ok(()) };
        outputs.write(&NamedContact::file_beside(path), |file| NamedContact::write_csv(file, rows))
    }

    /// Gives a warning if some rows lack a volume.
    pub fn write(&self, rows: &[Measurement], outputs: &mut Outputs) -> Result<Option<String>> {
        let Some(path) = &self.measure else { return Ok(None) };
        outputs.write(path, |file| io::write_csv(file, rows))?;
        let open = rows.iter().filter(|row| row.shape.volume.is_none()).count();
        Ok((open > 0).then(|| {
            format!(
                "{}: an open surface has no volume, so {} of {} rows give none; --close caps a surface at the border",
                path.display(),
                count(open),
                count(rows.len())
            )
        }))
    }
}
