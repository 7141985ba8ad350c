//! A table of measurements, as CSV and as JSON.

use std::path::Path;

use serde_json::{Number, Value, json};

use super::replace::replace;
use crate::{Mesh, Result, Shape, Volume};

/// One row of the table: a label, a level or a component.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// That of the mesh.
    pub name: String,
    /// If the mesh is a label's.
    pub label: Option<i128>,
    /// If the mesh is one of a sequence.
    pub frame: Option<u64>,
    /// Counted from 1, if the row is not for the whole mesh.
    pub component: Option<usize>,
    /// What has been measured.
    pub shape: Shape,
    /// The unit of lengths. Areas are in its square, and volumes in its cube.
    pub units: Option<String>,
}

#[rustfmt::skip]
const COLUMNS: [&str; 21] = [
    "name", "label", "frame", "component", "voxels", "volume", "area",
    "centroid_x", "centroid_y", "centroid_z", "min_x", "min_y", "min_z", "max_x", "max_y", "max_z",
    "diameter", "sphericity", "euler", "components", "units",
];

impl Measurement {
    /// The row of a whole mesh, unless it is empty. `grid` is as for [`Mesh::shape`].
    pub fn of_mesh(name: &str, mesh: &Mesh, grid: Option<&Volume<'_>>) -> Result<Option<Self>> {
        Ok(mesh.shape(grid)?.map(|shape| Self::new(name, None, shape)))
    }

    /// A row for each of [`Mesh::component_shapes`].
    pub fn of_components(name: &str, mesh: &Mesh, grid: Option<&Volume<'_>>) -> Result<Vec<Self>> {
        let shapes = mesh.component_shapes(grid)?.into_iter().zip(1..);
        Ok(shapes.map(|(shape, number)| Self::new(name, Some(number), shape)).collect())
    }

    fn new(name: &str, component: Option<usize>, shape: Shape) -> Self {
        Self { name: name.into(), label: None, frame: None, component, shape, units: None }
    }

    /// In the order of [`COLUMNS`].
    fn cells(&self) -> [Value; 21] {
        let shape = &self.shape;
        // The shortest digits of an `f32`, and not those of the `f64` that equals it.
        let short = |end: usize, axis: usize| {
            json!(shape.bounds[end][axis].to_string().parse::<f64>().ok())
        };
        [
            json!(self.name),
            json!(self.label.map(label_json)),
            json!(self.frame),
            json!(self.component),
            json!(shape.voxels),
            json!(shape.volume),
            json!(shape.area),
            json!(shape.centroid[0]),
            json!(shape.centroid[1]),
            json!(shape.centroid[2]),
            short(0, 0),
            short(0, 1),
            short(0, 2),
            short(1, 0),
            short(1, 1),
            short(1, 2),
            json!(shape.diameter),
            json!(shape.sphericity),
            json!(shape.euler),
            json!(shape.components),
            json!(self.units),
        ]
    }

    /// For the command and Python; not part of the stable interface.
    #[doc(hidden)]
    pub fn to_json(&self) -> Value {
        Value::from_iter(COLUMNS.into_iter().zip(self.cells()))
    }

    /// For the command and Python; not part of the stable interface.
    #[doc(hidden)]
    pub fn columns() -> &'static [&'static str] {
        &COLUMNS
    }
}

/// A label as a number that keeps every digit of 64 bits. For the command; not part of the stable
/// interface.
#[doc(hidden)]
pub fn label_json(label: i128) -> Value {
    Number::from_i128(label).map_or(json!(label as f64), Value::Number)
}

/// Writes a CSV file in UTF-8, with a row of titles. `docs/measuring.md` describes the columns.
pub fn write_measurements(path: impl AsRef<Path>, rows: &[Measurement]) -> Result<()> {
    replace(path.as_ref(), None, |file| write_csv(file, rows))
}

/// For the command; not part of the stable interface.
#[doc(hidden)]
pub fn write_csv(file: &mut dyn std::io::Write, rows: &[Measurement]) -> std::io::Result<()> {
    write_table(file, &COLUMNS, &mut rows.iter().map(|row| row.cells().into()))
}

pub(super) fn write_table(
    file: &mut dyn std::io::Write,
    titles: &[&str],
    rows: &mut dyn Iterator<Item = Vec<Value>>,
) -> std::io::Result<()> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => as_text(text),
        number => number.to_string(),
    };
    let lines = rows.map(|row| Vec::from_iter(row.iter().map(cell)).join(","));
    let mut lines = std::iter::once(titles.join(",")).chain(lines);
    lines.try_for_each(|line| file.write_all((line + "\n").as_bytes()))
}

/// In quotes, and after an apostrophe if a spreadsheet would take it for a formula, a number, a
/// date or a truth value.
fn as_text(text: &str) -> String {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    let small = text.trim().to_lowercase();
    let is_formula = small.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let letters = small.replace(|letter: char| !letter.is_alphabetic(), "");
    let is_month = letters.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(&letters));
    let is_value = small.contains(|letter: char| letter.is_ascii_digit())
        && (is_month || ["", "e", "am", "pm"].contains(&&*letters));
    let is_truth = ["true", "false"].contains(&&*small);
    let mark = if is_formula || is_value || is_truth { "'" } else { "" };
    format!("\"{mark}{}\"", text.replace('"', "\"\""))
}
