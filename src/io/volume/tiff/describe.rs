//! What the first page of a stack says of the whole, unless that is in OME's metadata.

use super::{
    directory::Directory,
    geo,
    imagej::Fields,
    pages::Template,
    resolution::{PixelSize, Resolution},
    shaped::ArrayShape,
};
use crate::{
    Result,
    io::LabelEntry,
    io::volume::{
        ReadOptions, Setting,
        description::{Axis, Convention, Description, Place, Role},
        hints,
        segments::Table,
        units,
    },
};

/// The tags in which Zeiss's LSM, MetaMorph's STK, FluoView, Zeiss's SEM and FEI keep their metadata.
const MICROSCOPES: [u16; 5] = [34412, 33628, 34361, 34118, 34682];

/// The colour of each value, unless all are grey. The tag has all reds, then all greens, then all blues.
fn palette(first: &Directory<'_>) -> Result<Table> {
    if first.number(262)? != Some(3) {
        return Ok(Table::new());
    }
    let parts = first.numbers(320, 3 << 16).unwrap_or_default();
    let count = parts.len() / 3;
    // Some programs write bytes in place of 16 bits.
    let shift = if parts.iter().all(|&part| part < 256) { 0 } else { 8 };
    let color = |value: usize| [0, 1, 2].map(|n| (parts[n * count + value] >> shift) as u8);
    let has_color = (0..count).map(color).any(|color| color != [color[0]; 3]);
    let entry = |value| (value as i128, LabelEntry { name: None, color: Some(color(value)) });
    Ok((1..count).filter(|_| has_color).map(entry).collect())
}

/// An array of pages that lie along `stacked`, the fastest first.
pub fn of_pages(first: &Directory<'_>, page: Template, stacked: Vec<Axis>) -> Result<Description> {
    let file = &first.tiff.file;
    let sample_type = page.kind.sample_type().map_err(|why| file.error(why))?;
    let shape = page.shape;
    let mut axes =
        vec![Axis::new(shape.width as u64, Role::X), Axis::new(shape.height as u64, Role::Y)];
    if shape.channels > 1 {
        let role = if page.is_color { Role::Color } else { Role::Channel };
        let samples = Axis { is_in_pixel: true, ..Axis::new(shape.channels as u64, role) };
        axes.insert(if shape.is_planar { 2 } else { 0 }, samples);
    }
    axes.extend((page.kind.depth > 1).then(|| Axis::new(page.kind.depth as u64, Role::Z)));
    axes.extend(stacked);
    let mut description = Description::new(file.path(), "tiff", sample_type, axes);
    description.convention = Convention::ImageStack;
    description.labels = palette(first)?;
    if first.is_turned()? {
        description.warnings.push("the tag that turns or mirrors the picture is ignored".into());
    }
    Ok(description)
}

/// A stack that has so many pages with a directory. If there is one, more may follow its pixels where
/// it `has_room`.
pub fn of_stack(
    first: &Directory<'_>,
    page: Template,
    pages: u64,
    has_room: bool,
    options: &ReadOptions,
) -> Result<Description> {
    let blame = |why: String| first.tiff.file.error(why);
    let descriptions = first.descriptions()?;
    let fields = descriptions.iter().find_map(|text| Fields::of(text));
    let mut warnings = Vec::new();
    let unnamed = vec![Axis::new(pages, Role::Unknown)];
    let mut stacked = match &fields {
        Some(fields) => fields.axes(pages, &mut warnings).map_err(blame)?,
        None => unnamed.clone(),
    };
    let counted = stacked.iter().fold(1, |all: u64, axis| all.saturating_mul(axis.size));
    if pages == 1 && !has_room && counted > 1 {
        // A slice that was taken out of a stack may have kept its description.
        warnings.push(format!("its description counts {counted} pages, but it has one"));
        stacked = unnamed;
    } else if counted != pages && !has_room {
        let why = format!("its description counts {counted} pages, but it has {pages}");
        return Err(blame(format!("the file is truncated, or was edited: {why}")));
    }
    let mut description = of_pages(first, page, stacked)?;
    description.warnings.extend(warnings);

    let mut metadata = None;
    if let Some(shape) = ArrayShape::of(first)?.filter(|_| fields.is_none()) {
        let counted = shape.pages(page.kind);
        if counted == pages || (has_room && shape.is_truncated() && counted > 0) {
            description.axes = shape.axes(page);
            metadata = Some(shape);
        } else if counted > 1 {
            let warning = format!("the description counts {counted} pages, but there are {pages}");
            description.warnings.push(warning);
        }
    }

    let resolution = Resolution::of(first)?;
    let page_axes = page_axes(&description.axes);
    if let Some(fields) = fields.as_ref().filter(|fields| !fields.is_scifio()) {
        fields.calibrate(&resolution, &mut description).map_err(blame)?;
    } else if let Some(page_axes) = page_axes
        && !geo::place(first, page_axes, &mut description)?
    {
        let size = resolution.pixel_size(options, &mut description.warnings);
        if let Some(PixelSize { sides, unit }) = size {
            for (axis, step) in page_axes.into_iter().zip(sides) {
                description.axes[axis].place = Place::Even { start: 0.0, step };
                description.axes[axis].unit = unit.map(Into::into);
            }
        }
    }
    geo::add_values(first, &mut description)?;

    let warnings = &mut description.warnings;
    if let Some(shape) = metadata {
        warnings.extend(hints::not_applied(shape.metadata()));
    }
    if let Some(fields) = fields.filter(Fields::is_scifio)
        && let Some(scales) = fields.get("scales")
    {
        let scales =
            scales.split(',').take(3).map(|it| it.parse::<f32>().unwrap_or(1.0).to_string());
        let scales = options.spell(Setting::Spacing(Some(&Vec::from_iter(scales).join(","))));
        let unit = fields.get("unit").and_then(units::symbol);
        warnings.push(format!(
            "by SCIFIO's description, which is not applied, {scales} gives the size in {}",
            unit.as_deref().unwrap_or("its unit")
        ));
    }
    let has_tag = |tag: &u16| first.number(*tag).is_ok_and(|value| value.is_some());
    let is_scanimage = first.text(305)?.starts_with("SI.")
        || descriptions.iter().any(|text| text.starts_with("state."));
    if is_scanimage || MICROSCOPES.iter().any(has_tag) {
        let [axes, spacing] =
            [Setting::Axes(None), Setting::Spacing(None)].map(|it| options.spell(it));
        warnings.push(format!(
            "the microscope's own metadata is not read, so check the slices ({axes}) and give {spacing}"
        ));
    }
    Ok(description)
}

/// The axes that the tags mean by x and y: those so named, or else the fastest two that may lie in space.
fn page_axes(axes: &[Axis]) -> Option<[usize; 2]> {
    let named = |role: Role| axes.iter().position(|axis| axis.role == role);
    let mut others =
        (0..axes.len()).filter(|&n| axes[n].role == Role::Unknown || axes[n].role.is_spatial());
    let (x, y) = named(Role::X).zip(named(Role::Y)).or_else(|| others.next().zip(others.next()))?;
    Some([x, y])
}
