//! `quickmarch check`: measures a mesh file, and counts its faults.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::json;

use crate::command::console::{Console, Report, Rows, count, extent, number};
use crate::command::source::reading;

#[derive(clap::Args)]
pub struct Args {
    /// A PLY, STL, OBJ, GLB, 3MF or VTP file, from any program
    #[arg(value_name = "MESH")]
    path: PathBuf,

    #[command(flatten)]
    reading: reading::Args,
}

pub fn run(Args { path, reading }: &Args, console: &Console) -> Result<Report> {
    console.doing(format_args!("reading {}", path.display()));
    let mesh = reading.options().read_mesh(path)?;
    console.doing("measuring the mesh");
    let found = mesh.measure().with_context(|| path.display().to_string())?;
    let faults = [
        ("boundary_edges", found.boundary_edges, "edges with one triangle"),
        ("nonmanifold_edges", found.nonmanifold_edges, "edges with more than two triangles"),
        (
            "misoriented_edges",
            found.misoriented_edges,
            "edges between triangles that are wound against each other",
        ),
        ("degenerate_triangles", found.degenerate_triangles, "triangles without area"),
        ("duplicate_triangles", found.duplicate_triangles, "repeated triangles"),
        ("unused_vertices", found.unused_vertices, "vertices in no triangle"),
    ];

    let mut rows = Rows::default();
    rows.add("file", path.display());
    rows.add(
        "mesh",
        format_args!("{} triangles, {} vertices", count(found.triangles), count(found.vertices)),
    );
    rows.add(
        "components",
        format_args!("{}, Euler characteristic {}", count(found.components), found.euler),
    );
    if let Some(bounds) = mesh.bounds() {
        rows.add("bounds", extent(bounds));
    }
    rows.add("area", number(found.area));
    let remark = match found.watertight {
        false => " (meaningless unless the mesh is watertight)",
        true if found.volume < 0.0 => " (the triangles face inwards)",
        true => "",
    };
    rows.add("volume", format_args!("{}{remark}", number(found.volume)));
    rows.add("watertight", if found.watertight { "yes" } else { "no" });
    let mut json = json!({
        "vertices": found.vertices,
        "triangles": found.triangles,
        "area": found.area,
        "volume": found.volume,
        "components": found.components,
        "euler": found.euler,
        "watertight": found.watertight,
        "bounds": mesh.bounds(),
    });
    for (key, how_many, what) in faults {
        json[key] = how_many.into();
        if how_many > 0 {
            rows.add("", format_args!("{what}: {}", count(how_many)));
        }
    }
    Ok(Report { text: rows.to_string(), json })
}
