//! `quickmarch info`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::{
    console::{Console, Report, Rows, count, number, size},
    source::volume,
};

#[derive(clap::Args)]
pub struct Args {
    /// A volume: .nii, .nii.gz, .hdr, .nrrd, .nhdr, .npy or raw samples
    #[arg(value_name = "FILE")]
    path: PathBuf,

    #[command(flatten)]
    volume: volume::Args,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    let source = args.volume.open(&args.path, console)?;
    let volume = &source.volume;
    console.doing("measuring the samples");
    let (statistics, otsu, transform) =
        (volume.statistics(), volume.otsu_level(), volume.transform());
    let samples: usize = volume.dims().iter().product();
    let not_finite = statistics.map_or(samples, |all| all.not_finite as usize);

    let mut rows = Rows::default();
    rows.add("file", format_args!("{} ({})", source.name, source.file.format));
    rows.add("samples", source.describe());
    if let Some(all) = statistics {
        let [min, max, mean] = [all.min, all.max, all.mean].map(number);
        rows.add("values", format_args!("{min} to {max}, mean {mean}"));
    }
    if not_finite > 0 {
        rows.add("missing", format_args!("{} NaN or infinite", count(not_finite)));
    }
    if let Some(level) = otsu {
        rows.add("level", format_args!("{} (Otsu's threshold)", number(level)));
    }
    rows.add("spacing", size(transform.spacing().map(number)));
    rows.add("space", source.describe_space());
    let matrix = transform.rows().map(|row| row.map(number));
    let width = |column: usize| matrix.iter().map(|row| row[column].len()).max().unwrap_or(0);
    for (label, row) in ["matrix", "", ""].into_iter().zip(&matrix) {
        rows.add(label, [0, 1, 2, 3].map(|n| format!("{:>1$}", row[n], width(n))).join("  "));
    }

    let json = json!({
        "format": source.file.format,
        "dims": volume.dims(),
        "dtype": volume.sample_type().to_string(),
        "frames": source.file.frames,
        "min": statistics.map(|all| all.min),
        "max": statistics.map(|all| all.max),
        "mean": statistics.map(|all| all.mean),
        "not_finite": not_finite,
        "otsu": otsu,
        "spacing": transform.spacing(),
        "space": source.space().to_lowercase(),
        "units": source.units(),
        "index_to_world": transform.rows(),
    });
    Ok(Report { text: rows.to_string(), json })
}
