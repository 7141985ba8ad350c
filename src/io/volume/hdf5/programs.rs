//! Programs that lay out an image in HDF5 in a way of their own: ITK, VTK, Imaris, MINC 2 and
//! BigDataViewer.

use serde_json::Value;

use super::{Context, dataset::Dataset};
use crate::{
    Anatomy,
    io::volume::{
        cf,
        description::{Axis, Description, Place, Role},
        netcdf::minc,
        units,
    },
};

/// Whether a data set is a coarser level, a preview, or some program's bookkeeping.
pub fn is_secondary(path: &str) -> bool {
    match Vec::from_iter(path.split('/'))[..] {
        ["DataSet", level, _, _, "Data"] => level != "ResolutionLevel 0",
        ["minc-2.0", "image", level, name] => level != "0" || name != "image",
        [_, _, level, "cells"] => level != "0",
        ["ITKImage", _, name] => name != "VoxelData",
        ["Thumbnail" | "#refs#" | "#subsystem#", _, ..] => true,
        _ => false,
    }
}

impl Context<'_> {
    /// Gives the description its axes and its values, if the data set is where one of the programs keeps
    /// its image. Otherwise it leaves the axes empty.
    pub fn describe_by_program(&self, description: &mut Description) {
        let (program, outcome) = match Vec::from_iter(self.path.split('/'))[..] {
            ["ITKImage", _, "VoxelData"] => ("ITK", self.itk(description)),
            ["VTKHDF", kind @ ("PointData" | "CellData"), _] => {
                ("VTK", self.vtk(kind == "CellData", description))
            }
            ["DataSet", level, _, _, "Data"] if level.starts_with("ResolutionLevel") => {
                ("Imaris", self.imaris(description))
            }
            ["minc-2.0", "image", "0", "image"] => ("MINC", self.minc(description)),
            [time, setup, _, "cells"] if time.starts_with('t') && setup.starts_with('s') => {
                description.warnings.push(format!(
                    "BigDataViewer keeps the geometry in an XML file, which is not read; give {}",
                    self.options.spell_placement()
                ));
                // It stores unsigned samples as signed ones.
                if description.sample_type == crate::SampleType::I16 {
                    description.sample_type = crate::SampleType::U16;
                }
                return;
            }
            _ => return,
        };
        if outcome.is_none() {
            description
                .warnings
                .push(format!("{program}'s geometry is not understood, and is not applied"));
        }
    }

    fn attributes_at(&self, path: &str) -> Option<Value> {
        self.root.find(path, self.options).ok()??.attributes().ok()
    }

    fn numbers_beside(&self, name: &str) -> Option<Vec<f64>> {
        Dataset::of(&self.beside(name)?).ok()??.numbers(|stored| stored).ok()?
    }

    /// Components come last in the shape. Each row of `Directions` is the direction of an axis.
    fn itk(&self, description: &mut Description) -> Option<()> {
        let [origin, spacing, directions] =
            ["Origin", "Spacing", "Directions"].map(|name| self.numbers_beside(name));
        let (origin, spacing, directions) = (origin?, spacing?, directions?);
        let rank = spacing.len();
        let shape = &self.dataset.shape;
        let fits =
            origin.len() == rank && directions.len() == rank * rank && shape.len() <= rank + 1;
        let (sides, components) = shape.split_at_checked(rank).filter(|_| fits)?;
        let in_space = |vector: &[f64]| [0, 1, 2].map(|n| vector.get(n).copied().unwrap_or(0.0));
        description.axes.extend(components.iter().map(|&size| Axis::new(size, Role::Channel)));
        for (n, &size) in sides.iter().rev().enumerate() {
            let step = in_space(&directions[n * rank..][..rank]).map(|part| part * spacing[n]);
            description.axes.push(if n < 3 {
                Axis::along(size, step)
            } else {
                Axis::new(size, Role::Time)
            });
        }
        description.origin = in_space(&origin);
        description.anatomy = Anatomy::Lps;
        Some(())
    }

    /// The shape is z, y and x, after any time and before any components.
    fn vtk(&self, is_of_cells: bool, description: &mut Description) -> Option<()> {
        let attributes = self.attributes_at("VTKHDF")?;
        let numbers = |key: &str| cf::numbers(&attributes[key]);
        let extent: [f64; 6] = numbers("WholeExtent")?.try_into().ok()?;
        let spacing: [f64; 3] = numbers("Spacing")?.try_into().ok()?;
        let direction: [f64; 9] = numbers("Direction")?.try_into().ok()?;
        let mut origin: [f64; 3] = numbers("Origin")?.try_into().ok()?;
        let has_time = self.attributes_at("VTKHDF/Steps").is_some();
        let (times, shape) = self.dataset.shape.split_at_checked(has_time.into())?;
        let (sides, components) = shape.split_at_checked(3).filter(|_| shape.len() <= 4)?;
        description.axes.extend(components.iter().map(|&size| Axis::new(size, Role::Channel)));
        for (n, &size) in sides.iter().rev().enumerate() {
            let step = [0, 1, 2].map(|m| direction[3 * m + n] * spacing[n]);
            let is_centred = is_of_cells && extent[2 * n + 1] > extent[2 * n];
            let first = extent[2 * n] + if is_centred { 0.5 } else { 0.0 };
            (0..3).for_each(|m| origin[m] += first * step[m]);
            description.axes.push(Axis::along(size, step));
        }
        description.axes.extend(times.iter().map(|&size| Axis::new(size, Role::Time)));
        description.origin = origin;
        Some(())
    }

    /// The data set is padded to whole chunks, and the extents are the outer faces of the voxels.
    fn imaris(&self, description: &mut Description) -> Option<()> {
        // Each letter of a text is a value of its own.
        let text = |attribute: &Value| match attribute {
            Value::Array(letters) => letters.iter().map(Value::as_str).collect::<Option<String>>(),
            whole => whole.as_str().map(String::from),
        };
        let number = |attribute: &Value| text(attribute)?.trim().parse::<f64>().ok();
        let image = self.attributes_at("DataSetInfo/Image")?;
        let unit = text(&image["Unit"]).map_or(Some("um".into()), |unit| units::symbol(&unit));
        let &[depth, height, width] = &self.dataset.shape[..] else { return None };
        let axis = |n: usize, letter: &str, padded: u64| {
            let size = number(&self.group_attributes[format!("ImageSize{letter}")])? as u64;
            let low = number(&image[format!("ExtMin{n}")])?;
            let step = (number(&image[format!("ExtMax{n}")])? - low) / size as f64;
            let fits = size == padded || (1..padded).contains(&size) && self.dataset.is_chunked();
            let axis = Axis { unit: unit.clone(), ..Axis::named(size, letter) };
            (fits && step.is_normal())
                .then(|| axis.at(Place::Even { start: low + step / 2.0, step }))
        };
        description.axes = vec![axis(0, "X", width)?, axis(1, "Y", height)?, axis(2, "Z", depth)?];
        Some(())
    }

    fn minc(&self, description: &mut Description) -> Option<()> {
        let shape = &self.dataset.shape;
        let names = Vec::from_iter(cf::text(&self.attributes["dimorder"])?.split(','));
        let of_dimension = |name: &str| {
            self.attributes_at(&format!("minc-2.0/dimensions/{name}")).unwrap_or_default()
        };
        minc::place(description, shape, names.get(..shape.len())?, &of_dimension);
        minc::scale(description, &self.attributes, &|name| self.numbers_beside(name));
        Some(())
    }
}
