//! What `quickmarch mesh` prints, as text and as JSON.

use std::path::Path;

use indicatif::HumanBytes;
use quickmarch::{Job, SurfaceOf, io};
use serde_json::{Value, json};

use super::{Args, Totals};
use crate::command::{
    console::{Report, Rows, count, duration, extent, number},
    engine::Engine,
    finishing::Piece,
    meshing::{LoadedJob, level_json},
    output,
};

pub(super) fn describe(piece: &Piece, path: &Path, job: &Job) -> Value {
    let mut json = json!({
        "vertices": piece.object().size().vertices,
        "triangles": piece.object().size().triangles,
        "output": path.to_string_lossy(),
    });
    match piece.of {
        SurfaceOf::Level(level) => {
            json["iso"] = level_json(level);
            if let Some(upper) = job.upper_level {
                json["between"] = json!([level_json(level), level_json(upper)]);
            }
            if let Some(color) = piece.color {
                json["color"] = json!(color);
            }
        }
        SurfaceOf::Label(label) => {
            json["label"] = io::label_json(label);
            json["name"] = json!(piece.name);
            json["color"] = json!(piece.color);
        }
    }
    json
}

/// `loaded` and `engine` are the last frame's.
pub(super) fn report(
    args: &Args,
    loaded: &LoadedJob<'_>,
    frames: usize,
    engine: &Engine,
    all: &Totals,
) -> Report {
    let subject = &loaded.subject;
    let volume = loaded.subject.volume();
    let mut rows = Rows::default();
    let before = if frames > 1 { format!("{frames} frames, up to ") } else { String::new() };
    rows.add("source", format_args!("{before}{}, {}", subject.name, subject.about));
    match loaded.labels {
        Some(_) => rows.add("labels", count(all.meshes.len())),
        None => rows.add("level", loaded.describe_levels()),
    }
    rows.add(
        "mesh",
        format_args!("{} triangles, {} vertices", count(all.triangles), count(all.vertices)),
    );
    if let Some(volume) = volume {
        rows.add("space", volume.describe_space());
    }
    if let Some(shift) = subject.shift {
        let [x, y, z] = shift.map(quickmarch::Level::from);
        rows.add("shift", format_args!("{x}, {y}, {z} is added to every position"));
    }
    rows.add("bounds", all.bounds.map(extent).unwrap_or_default());
    if let Some((paint, [low, high])) = loaded.paint.as_ref().zip(all.color_range) {
        let name = paint.path.display();
        let low = number(low);
        let high = number(high);
        rows.add("colour", format_args!("{name}, from {low} (violet) to {high} (yellow)"));
    }
    let reason = engine.reason().map(|why| format!("; no GPU is used: {why}")).unwrap_or_default();
    let kind = if engine.is_simulated() && engine.has_times() { ", software" } else { "" };
    rows.add("back end", format_args!("{} ({}{kind}){reason}", engine.backend, engine.device));
    let times = all.watch.laps().iter().map(|lap| {
        let name = if lap.name == "mesh" && loaded.is_streamed() { "stream" } else { lap.name };
        let is_known = lap.name != "mesh" || engine.has_times();
        format!("{name} {}", if is_known { duration(lap.seconds) } else { "simulated".into() })
    });
    rows.add("time", Vec::from_iter(times).join(", "));
    let finish = all.watch.seconds(|name| !["read", "mesh", "measure", "write"].contains(&name));
    let mut seconds = json!({ "finish": finish });
    all.watch.laps().iter().for_each(|lap| seconds[lap.name] = lap.seconds.into());
    let written = all.outputs.written();
    let bytes =
        HumanBytes(written.iter().map(|path| path.metadata().map_or(0, |file| file.len())).sum());
    rows.add("wrote", format_args!("{}, {bytes}", output::listed(written)));
    let mut json = json!({
        "vertices": all.vertices,
        "triangles": all.triangles,
        "iso": loaded.levels_json(),
        "backend": engine.backend.to_string(),
        "device": engine.device,
        "simulated": engine.is_simulated(),
        "reason": engine.reason(),
        "streamed": loaded.is_streamed(),
        "space": volume.map_or("world".into(), |volume| volume.space().to_lowercase()),
        "units": args.units(loaded),
        "color_range": all.color_range,
        "bounds": all.bounds,
        "shift": subject.shift,
        "meshes": all.meshes,
        "outputs": output::to_json(written),
        "seconds": seconds,
    });
    if args.measure.is_wanted() {
        json["measurements"] = all.measurements.iter().map(io::Measurement::to_json).collect();
        if loaded.job.shared_walls {
            json["contacts"] = all.contacts.iter().map(io::NamedContact::to_json).collect();
        }
    }
    Report { text: rows.to_string(), json }
}
