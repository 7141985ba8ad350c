//! Opens one image of an OME-TIFF set, whose pages may lie in several files.

use std::collections::HashMap;

use super::{
    count_pages, describe,
    directory::Tiff,
    ome::{Image, Ome, Run},
    page::{Kind, Page},
    pages::{Contents, Index, PageAddress, Pages, Template},
    recognises,
};
use crate::{
    Result,
    io::{
        text,
        volume::{
            OpenedFile, ReadOptions,
            bytes::{compressed::unpack, random::RandomAccess},
            detached::Folder,
            limits::LONGEST_HEADER,
            pictures,
            series::SeriesChoice,
        },
    },
};

/// From a file's description, or from the companion that it names.
pub fn metadata(tiff: &Tiff, description: &str, options: &ReadOptions) -> Result<Ome> {
    let path = tiff.file.path();
    let parse =
        |text: &str| Ome::parse(text).map_err(|fault| fault.at("OME's metadata").in_file(path));
    let mut ome = parse(description)?;
    if let Some(name) = &ome.companion {
        let mut stream = unpack(Folder::of(path, options).open(name)?, None)?;
        let text = if recognises(stream.peek(8)?) {
            let master = Tiff::new(RandomAccess::of(stream)?)?;
            master.directory(master.first()?)?.text(270)?
        } else {
            let mut bytes = Vec::new();
            stream.append(&mut bytes, LONGEST_HEADER)?;
            text::to_string(&text::decode(&bytes)?)
        };
        ome.images = parse(&text)?.images;
    }
    Ok(ome)
}

pub fn open(
    tiff: Tiff,
    contents: &Contents,
    ome: Ome,
    options: &ReadOptions,
) -> Result<OpenedFile> {
    let path = tiff.file.path().to_owned();
    let mut choice = SeriesChoice::default();
    for (number, image @ Image { sides: [x, y], name, .. }) in ome.images.iter().enumerate() {
        let about = format_args!("{} pages of {x} x {y} pixels", image.pages());
        choice.add(&number.to_string(), about, &[name]);
    }
    // A set can have a file for each position of the stage.
    let is_own = |run: &Run| run.file.is_none() || (run.uuid == ome.uuid && !ome.uuid.is_empty());
    let mut own = (0..ome.images.len()).filter(|&n| ome.images[n].runs.iter().any(is_own));
    let usual = own.next().filter(|_| own.next().is_none());
    let (chosen, series) = choice.choose(&path, options, usual)?;
    let image = &ome.images[chosen];

    let first =
        image.runs.iter().find(|run| is_own(run)).and_then(|run| contents.all.get(run.page));
    let first = *first.unwrap_or(&contents.all[0]);
    let tags = tiff.directory(first)?;
    let kind = Kind::of(&tags)?;
    let template = Template::of(kind, &Page::new(tiff.directory(first)?)?);
    if image.sides != [kind.width, kind.height] || kind.depth > 1 {
        let [x, y] = image.sides;
        let why = format!("OME's metadata has {x} x {y} pixels, but a page has {kind}");
        return Err(tiff.file.error(why));
    }
    let mut description = describe::of_pages(&tags, template, image.stacked_axes())?;
    image.place(&mut description.axes);
    description.series = series;
    if image.has_own_heights() {
        description.warnings.push("the PositionZ of OME's planes is not used to place them".into());
    }
    count_pages(&tiff, &description, template)?;
    let mut selection = description.select(options)?;

    let folder = Folder::of(&path, options);
    let mut others = Vec::new();
    let mut files = HashMap::new();
    let mut locate = |run: Option<&Run>, page: usize| -> Result<PageAddress> {
        let name = run.filter(|run| !is_own(run)).and_then(|run| run.file.as_ref());
        let name = name.filter(|name| path.file_name() != Some(name.as_ref()));
        if let Some(name) = name.filter(|&name| !files.contains_key(name)) {
            let other = Tiff::new(RandomAccess::of(unpack(folder.open(name)?, None)?)?)?;
            files.insert(name.clone(), (others.len(), Contents::of(&other)?.all));
            others.push(other.file.path().to_owned());
        }
        let (file, all) =
            name.map_or((None, &contents.all), |name| (Some(files[name].0), &files[name].1));
        let missing = || {
            let why = format!("OME's metadata names page {page}, of {}", all.len());
            tiff.file.error(format!("the file is truncated: {why}"))
        };
        Ok(PageAddress { file, directory: *all.get(page).ok_or_else(missing)? })
    };
    let wanted = pictures::wanted(&selection, template.shape);
    let found = image.find(&wanted).map_err(|fault| fault.in_file(&path))?;
    let address = |(&plane, (run, page)): (&usize, _)| Ok((plane, locate(run, page)?));
    let pages = wanted.iter().zip(found).map(address).collect::<Result<_>>()?;
    selection.description.files.extend(others.iter().cloned());
    Pages { tiff, template, index: Index::Some { pages, others } }.open(selection)
}
