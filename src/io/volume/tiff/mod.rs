//! TIFF and BigTIFF: a page for each slice, with the metadata of ImageJ, OME, tifffile or GeoTIFF.
//!
//! The `tiff` crate knows none of that metadata, nor ImageJ's files of over 4 GiB, and reads pages
//! on one thread. So the container is read here, and only the codecs are other crates'.

mod describe;
mod directory;
mod geo;
mod imagej;
mod ome;
mod ome_set;
mod page;
mod pages;
mod resolution;
mod shaped;

use directory::Tiff;
use page::Page;
use pages::{Contents, Index, Pages, Stack, Template};

use super::{
    OpenedFile, ReadOptions, Setting,
    bytes::{Stream, random::RandomAccess},
    description::Description,
    limits::MOST_PARTS,
    series::SeriesChoice,
};
use crate::Result;

pub fn recognises(head: &[u8]) -> bool {
    directory::style(head).is_some()
}

/// Whether the tags of Exif, which are laid out as a TIFF file, turn or mirror their picture.
pub fn is_turned(exif: &[u8]) -> bool {
    let read = || {
        let tiff = Tiff::new(RandomAccess::of(Stream::of_bytes("Exif".as_ref(), exif.into()))?)?;
        tiff.directory(tiff.first()?)?.is_turned()
    };
    read().unwrap_or(false)
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let tiff = Tiff::new(RandomAccess::of(stream)?)?;
    let contents = Contents::of(&tiff)?;
    let descriptions = tiff.directory(contents.all[0])?.descriptions()?;
    let metadata = descriptions.iter().find(|text| ome::is_one(text));
    match metadata.map(|text| ome_set::metadata(&tiff, text, options)).transpose()? {
        Some(ome) if !ome.images.is_empty() => ome_set::open(tiff, &contents, ome, options),
        _ => open_plain(tiff, contents.stacks, options),
    }
}

fn open_plain(tiff: Tiff, mut stacks: Vec<Stack>, options: &ReadOptions) -> Result<OpenedFile> {
    let mut choice = SeriesChoice::default();
    for (number, Stack { kind, pages }) in stacks.iter().enumerate() {
        choice.add(&number.to_string(), format_args!("{} pages of {kind}", pages.len()), &[]);
    }
    let mut deep = (0..stacks.len()).filter(|&n| stacks[n].pages.len() > 1);
    let usual = deep.next().unwrap_or(0);
    let usual = deep.all(|other| stacks[other].kind == stacks[usual].kind).then_some(usual);
    let (chosen, series) = choice.choose(tiff.file.path(), options, usual)?;
    let Stack { kind, pages } = stacks.swap_remove(chosen);
    let first = Page::new(tiff.directory(pages[0])?)?;
    let template = Template::of(kind, &first);
    let page_len = first.plain_len();
    // ImageJ describes only the first page of a very large file. The others follow its pixels.
    let step = page_len.filter(|&len| pages.len() == 1 && len <= tiff.file.len() / 2);
    let tags = tiff.directory(pages[0])?;
    let mut description =
        describe::of_stack(&tags, template, pages.len() as u64, step.is_some(), options)?;
    description.series = series;
    if !stacks.is_empty() && options.series.is_none() {
        let others = match stacks.iter().any(|other| other.kind == kind) {
            true => "the pages of other arrays",
            false => "pages of another size or type",
        };
        let series = options.spell(Setting::Series);
        description.warnings.push(format!("{others} are left out; {series} picks them"));
    }
    let counted = count_pages(&tiff, &description, template)?;
    tiff.file.check(0, page_len.unwrap_or(0).saturating_mul(counted))?;
    let index = match step {
        Some(step) => Index::Following { directory: pages[0], step },
        None => Index::Directories(pages),
    };
    Pages { tiff, template, index }.open(description.select(options)?)
}

/// Fails unless their number is within the limit.
fn count_pages(tiff: &Tiff, description: &Description, page: Template) -> Result<u64> {
    let samples =
        description.axes.iter().fold(1, |all: u128, it| all.saturating_mul(it.size.into()));
    let sides = [page.shape.width, page.shape.height, page.shape.channels];
    let count = samples / sides.iter().map(|&side| side as u128).product::<u128>().max(1);
    if !(1..=MOST_PARTS as u128).contains(&count) {
        let why = format!("the stack has no page, or is past the limit of {MOST_PARTS}");
        return Err(tiff.file.error(why));
    }
    Ok(count as u64 / page.kind.depth as u64)
}
