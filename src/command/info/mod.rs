//! `quickmarch info`: describes a volume's size, geometry and values, and lists its labels.

mod labels;

use std::{ops::RangeInclusive, path::PathBuf};

use anyhow::Result;
use quickmarch::{Space, Volume};
use serde_json::json;

use crate::command::{
    console::{Console, Report, Rows, count, number, size},
    levels,
    source::volume,
};

const BINS: usize = 12;
/// The width of the longest bar.
const BAR: f64 = 36.0;

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE", help = volume::HELP)]
    path: PathBuf,

    #[command(flatten)]
    volume: volume::Args,

    #[command(flatten)]
    labels: labels::Args,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    let source =
        args.volume.clone().streaming().open(&args.path, args.labels.purpose(), console)?;
    let file = &source.file;
    let volume = &source.volume;
    console.doing("measuring the samples");
    let statistics = source.statistics()?;
    let histogram = source.histogram()?;
    let labels = args.labels.list(&source, histogram.as_ref())?;
    source.warn_again(console);
    let otsu = histogram.as_ref().and_then(|histogram| histogram.otsu_level());
    let default = histogram.as_ref().and_then(|histogram| histogram.default_level());
    let bins = histogram.map(|histogram| histogram.bins(BINS)).unwrap_or_default();
    let transform = volume.transform();
    let origins = volume.slice_origins();
    let samples: usize = volume.dims().iter().product();
    let not_finite = statistics.map_or(samples, |all| all.not_finite as usize);

    let mut rows = Rows::default();
    rows.add("file", format_args!("{} ({})", source.name, file.format));
    if file.series.len() > 1 {
        let lines = file.series.iter().take(20).map(|one| {
            format!("{} {}: {}", if one.is_chosen { '*' } else { ' ' }, one.name, one.about)
        });
        rows.add_all("series", lines.chain((file.series.len() > 20).then(|| "  and more".into())));
    }
    rows.add("samples", source.describe());
    let stored =
        file.axes.chars().zip(&file.shape).map(|(letter, size)| format!("{letter} {size}"));
    rows.add("stored", format_args!("{}, the slowest first", Vec::from_iter(stored).join(", ")));
    let mean = match (&origins, volume.uneven_xy()) {
        (None, [None, None]) => "",
        (_, [None, None]) => " (the mean; the slices are uneven)",
        _ => " (the mean; the grid is uneven)",
    };
    rows.add("spacing", format_args!("{}{mean}", size(transform.spacing().map(number))));
    rows.add("space", source.describe_space());
    let (letters, axes) = orientation(volume);
    rows.add("axes", axes);
    let matrix = transform.rows().map(|row| row.map(number));
    let width = |column: usize| matrix.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let line =
        |row: &[String; 4]| [0, 1, 2, 3].map(|n| format!("{:>1$}", row[n], width(n))).join("  ");
    rows.add_all("matrix", matrix[..3].iter().map(line));
    if let Some(all) = statistics.filter(|_| file.more_layers.is_empty()) {
        let [min, max, mean] = [all.min, all.max, all.mean].map(number);
        rows.add("values", format_args!("{min} to {max}, mean {mean}"));
    }
    if not_finite > 0 {
        rows.add("missing", format_args!("{} NaN or infinite", count(not_finite)));
    }
    if !source.has_labels {
        rows.add_all("counts", bars(&bins));
    }
    if let Some(default) = default.as_ref().filter(|_| !source.has_labels) {
        rows.add(
            "level",
            format_args!("{} ({})", number(default.level), levels::how_chosen(default)),
        );
        levels::warn_of_noise(default, &source.name, console);
    }
    labels.iter().for_each(|labels| labels.add_to(&mut rows));

    let series = file
        .series
        .iter()
        .map(|one| json!({ "name": one.name, "about": one.about, "chosen": one.is_chosen }));
    let bins = bins
        .iter()
        .map(|(range, count)| json!({ "min": range.start(), "max": range.end(), "count": count }));
    let json = json!({
        "format": file.format,
        "series": Vec::from_iter(series),
        "dims": volume.dims(),
        "dtype": volume.sample_type().to_string(),
        "frames": file.frames,
        "layers": 1 + file.more_layers.len(),
        "labels": labels.map(|labels| labels.to_json()),
        "axes": file.axes,
        "shape": file.shape,
        "min": statistics.map(|all| all.min),
        "max": statistics.map(|all| all.max),
        "mean": statistics.map(|all| all.mean),
        "not_finite": not_finite,
        "histogram": Vec::from_iter(bins),
        "otsu": otsu,
        "level": default.map(|default| default.level),
        "padding": default.and_then(|default| default.padding),
        "spacing": transform.spacing(),
        "space": source.space().to_lowercase(),
        "units": source.units(),
        "orientation": letters,
        "index_to_world": transform.rows(),
        "slice_origins": origins,
        "uneven_xy": volume.uneven_xy(),
    });
    Ok(Report { text: rows.to_string(), json })
}

/// The direction of each index axis, both as letters such as `LPS` or `+x+y+z` and in words.
fn orientation(volume: &Volume<'_>) -> (String, String) {
    const PATIENT: [[&str; 2]; 3] =
        [["left", "right"], ["posterior", "anterior"], ["inferior", "superior"]];
    const WORLD: [[&str; 2]; 3] = [["-x", "+x"], ["-y", "+y"], ["-z", "+z"]];
    let in_patient = volume.clone().in_space(Space::Ras).ok();
    let transform = in_patient.as_ref().unwrap_or(volume).transform();
    let rows = transform.rows();
    let spacing = transform.spacing();
    let axes @ [a, b, c] = [0, 1, 2].map(|axis| [0, 1, 2].map(|n| rows[n][axis] / spacing[axis]));
    let nearest =
        |way: [f64; 3]| (0..3).max_by(|&m, &n| way[m].abs().total_cmp(&way[n].abs())).unwrap_or(0);
    let names = axes.map(|way| {
        (if in_patient.is_some() { PATIENT } else { WORLD })[nearest(way)]
            [usize::from(way[nearest(way)] > 0.0)]
    });
    let letters =
        names.map(|name| if in_patient.is_some() { name[..1].to_uppercase() } else { name.into() });

    let dot = |u: [f64; 3], v: [f64; 3]| (0..3).map(|n| u[n] * v[n]).sum::<f64>();
    let turn = axes.iter().map(|&way| way[nearest(way)].abs().min(1.0).acos()).fold(0.0, f64::max);
    let shear = [dot(a, b), dot(b, c), dot(a, c)].map(|cosine| cosine.abs().min(1.0).asin());
    let handedness = dot(
        a,
        [0, 1, 2].map(|n| b[(n + 1) % 3] * c[(n + 2) % 3] - b[(n + 2) % 3] * c[(n + 1) % 3]),
    );
    let mut text = format!("x runs to {}, y to {}, z to {}", names[0], names[1], names[2]);
    for (angle, what) in [(turn, "oblique"), (shear.into_iter().fold(0.0, f64::max), "sheared")] {
        if angle.to_degrees() >= 0.05 {
            text += &format!("; {what} by {:.1}°", angle.to_degrees());
        }
    }
    (letters.concat(), text + if handedness < 0.0 { "; left-handed" } else { "" })
}

/// Most samples of a scan are background, so a bar is as long as the logarithm of its count.
fn bars(bins: &[(RangeInclusive<f64>, u64)]) -> impl Iterator<Item = String> {
    let short = |&value: &f64| {
        number(
            format!("{value:.3e}").parse().ok().filter(|_| value.fract() != 0.0).unwrap_or(value),
        )
    };
    let ends =
        Vec::from_iter(bins.iter().map(|(range, _)| [range.start(), range.end()].map(short)));
    let [low, high] = [0, 1].map(|n| ends.iter().map(|ends| ends[n].len()).max().unwrap_or(0));
    let most = (bins.iter().map(|bin| bin.1).max().unwrap_or(1) as f64).ln_1p();
    ends.into_iter().zip(bins).map(move |([from, to], &(_, samples))| {
        let bar = "#".repeat((BAR * (samples as f64).ln_1p() / most).round() as usize);
        format!("{from:>low$} to {to:>high$} |{bar} {}", count(samples as usize))
    })
}
