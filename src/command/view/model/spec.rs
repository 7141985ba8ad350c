//! A source's path and options, kept so that it can be reloaded with one of them changed.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::Result;

use crate::command::{
    meshing,
    source::{self, SourceFile},
};

#[derive(Clone)]
pub struct SourceSpec {
    pub args: meshing::Args,
    /// The files of a sequence, or just one. Specs for the same source share the list.
    files: Arc<[SourceFile]>,
    file: usize,
}

impl SourceSpec {
    pub fn new(args: meshing::Args) -> Result<Self> {
        Ok(Self { files: args.source.frames()?.into(), file: 0, args })
    }

    /// Another source, without the options that were meant for this one.
    pub fn for_source(&self, source: source::Args) -> Result<Self> {
        let mut args = self.args.clone();
        args.source = source;
        args.levels = Default::default();
        args.mask = None;
        args.finishing = Default::default();
        Self::new(args)
    }

    pub fn is_same_source(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.files, &other.files)
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn file(&self) -> &SourceFile {
        &self.files[self.file]
    }

    /// The index of the frame in a sequence of files, or in a 4-D volume.
    pub fn frame(&self) -> usize {
        self.file + self.args.source.volume_frame()
    }

    pub fn set_frame(&mut self, frame: usize) {
        match self.files.len() {
            1 => self.args.source.set_volume_frame(frame),
            files => self.file = frame.min(files - 1),
        }
    }

    /// `scans/head.nii.gz` gives `head`.
    pub fn stem(&self) -> String {
        let path = unpacked(&self.file().path);
        path.file_stem().map_or("mesh".into(), |stem| stem.to_string_lossy().into())
    }
}

/// The kinds of source that these files could be, judging by their names, the likeliest first.
pub fn readings(paths: Vec<PathBuf>) -> Vec<source::Args> {
    let [path] = &paths[..] else { return vec![source::Args::of_particles(paths)] };
    let volume = source::Args::of_volume(path.clone());
    let formula = source::Args::of_formula(format!("@{}", path.display()));
    let extension = unpacked(path).extension().unwrap_or_default().to_ascii_lowercase();
    let particles = source::Args::of_particles(paths);
    match extension.to_str() {
        Some("bgeo" | "bhclassic" | "ply" | "xyz" | "csv" | "tsv" | "vtk") => {
            vec![particles, volume]
        }
        Some("vtu" | "vtp" | "extxyz" | "dump" | "lammpstrj") => vec![particles],
        Some("npy") => vec![volume, particles],
        Some("txt") => vec![formula, particles],
        _ => vec![volume],
    }
}

fn unpacked(path: &Path) -> PathBuf {
    let is = |kind: &&str| path.extension().is_some_and(|end| end.eq_ignore_ascii_case(kind));
    if ["gz", "bz2"].iter().any(is) { path.with_extension("") } else { path.into() }
}
