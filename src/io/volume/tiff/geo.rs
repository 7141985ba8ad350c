//! GeoTIFF's tags that place a raster on the map, and GDAL's for its values.

use super::directory::Directory;
use crate::{
    Result,
    io::{
        text::quote,
        volume::description::{Axis, Description, Place, Role},
        xml::{self, Item},
    },
};

const PIXEL_SCALE: u16 = 33550;
const TIE_POINTS: u16 = 33922;
const TRANSFORMATION: u16 = 34264;
const KEYS: u16 = 34735;
const GDAL_METADATA: u16 = 42112;
const GDAL_NO_DATA: u16 = 42113;
const RATIONAL_POLYNOMIALS: u16 = 50844;

/// Keys, and the values of them that matter.
const MODEL_TYPE: u64 = 1024;
const GEOGRAPHIC: u64 = 2;
const RASTER_TYPE: u64 = 1025;
const PIXEL_IS_POINT: u64 = 2;
const LINEAR_UNITS: u64 = 3076;

/// Places the axes `page_axes`, which are x and y. Tells whether the tags did.
pub fn place(
    page: &Directory<'_>,
    page_axes: [usize; 2],
    description: &mut Description,
) -> Result<bool> {
    let ties = page.reals(TIE_POINTS, 12)?;
    let matrix = page.reals(TRANSFORMATION, 16)?;
    let (x, y, corner) = match (&page.reals(PIXEL_SCALE, 3)?[..], &ties[..], &matrix[..]) {
        (&[dx, dy, ..], &[i, j, _, x, y, ..], _) if dx != 0.0 && dy != 0.0 => {
            ([dx, 0.0], [0.0, -dy], [x - i * dx, y + j * dy])
        }
        (_, _, &[a, b, _, x, c, d, _, y, ..]) => ([a, c], [b, d], [x, y]),
        (&[dx, dy, ..], [], _) if dx != 0.0 && dy != 0.0 => ([dx, 0.0], [0.0, -dy], [0.0; 2]),
        _ => {
            if !ties.is_empty() || page.number(RATIONAL_POLYNOMIALS)?.is_some() {
                let warning = "GeoTIFF's control points are not used to place it";
                description.warnings.push(warning.into());
            }
            return Ok(false);
        }
    };
    let keys = page.numbers(KEYS, 1 << 12)?;
    let key = |wanted: u64| {
        let mut entries = keys.as_chunks().0.iter().skip(1);
        entries.find(|&&[key, location, _, _]| key == wanted && location == 0).map(|entry| entry[3])
    };
    // A sample stands at the middle of the area that it covers.
    let inset = if key(RASTER_TYPE) == Some(PIXEL_IS_POINT) { 0.0 } else { 0.5 };
    for n in 0..2 {
        description.origin[n] = corner[n] + inset * (x[n] + y[n]);
    }
    for (axis, [east, north]) in page_axes.into_iter().zip([x, y]) {
        description.axes[axis].place = Place::Vector([east, north, 0.0]);
        description.axes[axis].unit = None;
    }
    // So that z points up, whichever way the rows run.
    description.axes.push(Axis::new(1, Role::Unknown));
    description.units = match key(LINEAR_UNITS) {
        _ if key(MODEL_TYPE) == Some(GEOGRAPHIC) => Some("degree".into()),
        Some(9001) => Some("m".into()),
        Some(9002 | 9003) => Some("ft".into()),
        _ => None,
    };
    Ok(true)
}

/// The value that stands for no data, and the scale.
pub fn add_values(page: &Directory<'_>, description: &mut Description) -> Result<()> {
    let Description { values, warnings, .. } = description;
    match page.text(GDAL_NO_DATA)?.trim() {
        "" => {}
        text => match text.replace(',', ".").parse() {
            Ok(value) => values.missing.push(value),
            Err(_) if text.to_lowercase().contains("nan") => {}
            Err(_) => warnings.push(format!(
                "the no-data value {} is not a number, and is ignored",
                quote(text.as_bytes())
            )),
        },
    }

    // Each band has its own.
    let [mut slopes, mut intercepts] = [Vec::new(), Vec::new()];
    let mut role = String::new();
    let read = xml::walk(page.text(GDAL_METADATA)?.as_bytes(), |item| {
        match (item, &*role) {
            (Item::Start(element), _) => role = element.text("role").unwrap_or_default().into(),
            (Item::Text(text), "scale") => slopes.push(text.trim().parse().unwrap_or(f64::NAN)),
            (Item::Text(text), "offset") => {
                intercepts.push(text.trim().parse().unwrap_or(f64::NAN))
            }
            _ => role.clear(),
        }
        Ok(true)
    });
    let bands = page.number(277)?.unwrap_or(1) as usize;
    let shared = |all: &[f64], usual: f64| {
        let first = all.first().copied().filter(|_| all.len() >= bands).unwrap_or(usual);
        all.iter().all(|&own| own == first).then_some(first)
    };
    match (read, shared(&slopes, 1.0).zip(shared(&intercepts, 0.0))) {
        (Ok(()), Some((1.0, 0.0))) => {}
        (Ok(()), Some((slope, intercept))) => (values.slope, values.intercept) = (slope, intercept),
        (Ok(()), None) => {
            warnings.push("the bands differ in their scales, which are not applied".into())
        }
        (Err(_), _) => warnings.push("GDAL's metadata is damaged, so no scale is applied".into()),
    }
    Ok(())
}
