//! NetCDF in its classic formats: CDF-1, CDF-2 with 64-bit offsets, and CDF-5. Each variable is a series.
//!
//! NetCDF-4 is HDF5. That reader shares `variables` and `minc`.

mod header;
pub mod minc;
pub mod variables;

use header::{Header, Variable};
use serde_json::Value;
use variables::Listed;

use super::{
    OpenedFile, ReadOptions,
    bytes::Stream,
    cf,
    chunked::Contiguous,
    description::{Axis, Description},
    embedded::Host,
    hints,
};
use crate::{
    Endian,
    io::{fault::Fault, scalar::load},
};

pub fn recognises(head: &[u8]) -> bool {
    matches!(head, [b'C', b'D', b'F', 1 | 2 | 5, ..])
}

pub fn open(stream: Stream, options: &ReadOptions) -> crate::Result<OpenedFile> {
    let host = Host::of(stream)?;
    let file = &host.file;
    let opened = Header::read(file.stream(0..file.len())?)
        .and_then(|header| Classic { host: &host, header }.open(options));
    opened.map_err(|fault| fault.in_file(file.path()))
}

struct Classic<'a> {
    host: &'a Host,
    header: Header,
}

impl Classic<'_> {
    fn named(&self, name: &str) -> Option<&Variable> {
        self.header.variables.iter().find(|variable| variable.name == name)
    }

    /// All the values of a small variable. `None` for text.
    fn numbers(&self, variable: &Variable) -> Result<Option<Vec<f64>>, Fault> {
        let Some(stored) = variable.sample_type else { return Ok(None) };
        let kind = cf::sample_type(&variable.attributes, stored);
        let shape = self.header.shape(variable);
        let count = variables::checked_count(&shape)?;
        let file = &self.host.file;
        let len = count * kind.size() as u64;
        file.check(variable.start, len)?;
        let (parts, step) =
            self.header.record_len(variable).map_or((1, 0), |step| (shape[0], step));
        let mut numbers = Vec::new();
        for part in 0..parts {
            let bytes =
                file.read(variable.start.saturating_add(part.saturating_mul(step)), len / parts)?;
            numbers.extend(bytes.chunks(kind.size()).map(|one| load(kind, Endian::Big, one)));
        }
        Ok(Some(numbers))
    }

    /// The slowest first. A dimension's coordinates are in the variable that has its name.
    fn axes(&self, variable: &Variable, warnings: &mut Vec<String>) -> Vec<Axis> {
        let mut axes = Vec::new();
        let mut of_coordinates = Vec::new();
        for &number in &variable.dimensions {
            let header::Dimension { ref name, size, .. } = self.header.dimensions[number];
            axes.push(match self.named(name).filter(|own| own.dimensions == [number]) {
                Some(own) => {
                    of_coordinates.push(&own.attributes);
                    cf::axis_of_variable(
                        name,
                        size,
                        &own.attributes,
                        &|| self.numbers(own),
                        warnings,
                    )
                }
                None => Axis::named(size, name),
            });
        }
        let rank_of = |name: &str| Some(self.named(name)?.dimensions.len());
        cf::check_placement(&variable.attributes, &axes, of_coordinates, rank_of, warnings);
        axes
    }

    fn open(&self, options: &ReadOptions) -> Result<OpenedFile, Fault> {
        let Self { host, header } = self;
        let path = host.file.path();
        let listed = Vec::from_iter(header.variables.iter().map(|variable| Listed {
            name: variable.name.clone(),
            shape: header.shape(variable),
            content: variable.sample_type.ok_or_else(|| "text".into()),
            is_secondary: false,
        }));
        let usual = variables::usual(&listed, &|n| header.variables[n].attributes.clone());
        let (chosen, series) = variables::choose(path, &listed, usual, options)?;
        let variable = &header.variables[chosen];
        let attributes = &variable.attributes;
        let stored = listed[chosen].sample_type()?;

        let mut description =
            Description::new(path, "netcdf", cf::sample_type(attributes, stored), []);
        description.series = series;
        let is_minc = minc::is_image(attributes);
        if is_minc {
            let of_dimension =
                |name: &str| self.named(name).map_or(Value::Null, |it| it.attributes.clone());
            let names = variable.dimensions.iter().map(|&n| &*header.dimensions[n].name);
            let names = Vec::from_iter(names);
            minc::place(&mut description, &listed[chosen].shape, &names, &of_dimension);
            description.sample_type = minc::sample_type(attributes, stored);
            let ends = |name: &str| self.numbers(self.named(name)?).ok()?;
            minc::scale(&mut description, attributes, &ends);
        } else {
            let warnings = &mut description.warnings;
            let mut axes = self.axes(variable, warnings);
            hints::apply(
                &variables::merged(&[attributes, &header.attributes]),
                &mut axes,
                warnings,
            );
            description.values = cf::values(attributes, description.sample_type, warnings);
            description.axes.extend(axes.into_iter().rev());
        }

        let open = |description: Description| {
            let selection = description.select(options)?;
            Ok(match header.record_len(variable) {
                None => host.open(selection, variable.start, Endian::Big)?,
                gaps => Contiguous::open(
                    selection,
                    host.file.clone(),
                    variable.start,
                    gaps,
                    Endian::Big,
                )?,
            })
        };
        match is_minc {
            true => open(description),
            false => variables::open_with_default_fill(description, attributes, &open),
        }
    }
}
