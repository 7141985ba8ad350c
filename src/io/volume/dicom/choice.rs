//! Names the stacks and the segmentations, and chooses one.

use std::{cmp::Reverse, collections::HashMap, path::Path};

use super::{file::File, segmentation::Segmentation, stack::Stack};
use crate::{
    Result,
    io::volume::{ReadOptions, Series, Setting, series::SeriesChoice},
};

/// A note names so many of the other stacks.
const MOST_NAMED: usize = 6;

/// Stacks of one family are alternatives, of which the best may be taken without asking: they are of
/// one series, and of one segment.
fn family<'a>(stack: &Stack<'a>) -> (&'a str, &'a str, u16) {
    let image = stack.images[0];
    (&image.file.series, &image.file.series_number, image.frame.segment)
}

fn is_volume(stack: &Stack<'_>) -> bool {
    stack.images.len() > 1 && !stack.images[0].file.is_localiser
}

/// The number of each family's best stack: the first of those with the most slices.
fn best_of_each(stacks: &[Stack<'_>]) -> Vec<usize> {
    let mut best = HashMap::new();
    for (n, stack) in stacks.iter().enumerate() {
        let rank = (is_volume(stack), stack.slices().count(), Reverse(n));
        let known = best.entry(family(stack)).or_insert(rank);
        *known = rank.max(*known);
    }
    let mut numbers = Vec::from_iter(best.into_values().map(|(.., Reverse(n))| n));
    numbers.sort_unstable();
    numbers
}

fn list(stacks: &[Stack<'_>], best: &[usize]) -> SeriesChoice {
    let mut choice = SeriesChoice::default();
    let mut count = 0;
    let number_of = |stack: &Stack<'_>| stack.images[0].file.series_number.clone();
    for alike in stacks.chunk_by(|a, b| number_of(a) == number_of(b)) {
        for (part, stack) in (1..).zip(alike) {
            let File { series_number, series, modality, description, shape, is_localiser, .. } =
                stack.first().file;
            let number = number_or_zero(series_number);
            let name = if alike.len() > 1 { format!("{number}.{part}") } else { number.into() };
            let depth = stack.slices().count();
            let size = format!("{} x {} x {depth}", shape.columns, shape.rows);
            let frames = match stack.slices().map(<[_]>::len).min() {
                Some(frames @ 2..) => format!("{frames} frames"),
                _ => String::new(),
            };
            let kind = if *is_localiser { "localiser" } else { "" };
            let range = stack.split_by.map_or(String::new(), |_| {
                let [low, high] = [0, stack.images.len() - 1].map(|n| stack.images[n].height);
                format!("from {low:.1} to {high:.1} along the normal")
            });
            let about = [&*size, &frames, modality, description, kind, &range];
            let about = Vec::from_iter(about.into_iter().filter(|part| !part.is_empty()));
            // What names a whole series picks its best stack.
            let is_best = best.binary_search(&count).is_ok();
            let aliases = [&**series, description, number];
            choice.add(&name, about.join(", "), if is_best { &aliases } else { &[] });
            count += 1;
        }
    }
    choice
}

/// Segmentations come after the stacks. One whose number is not its alone is named as a further part.
fn add_segmentations(choice: &mut SeriesChoice, stacks: &[Stack<'_>], all: &[Segmentation]) {
    let mut counts = HashMap::<&str, usize>::new();
    for stack in stacks {
        *counts.entry(number_or_zero(&stack.first().file.series_number)).or_default() += 1;
    }
    let mut parts = counts.clone();
    for one in all {
        *counts.entry(number_or_zero(&one.series_number)).or_default() += 1;
    }
    for one in all {
        let number = number_or_zero(&one.series_number);
        let part = parts.entry(number).or_default();
        *part += 1;
        let name = if counts[number] > 1 { format!("{number}.{part}") } else { number.into() };
        let file = one.path.file_name().unwrap_or_default().to_string_lossy();
        let about = [one.kind.modality(), &one.description, &file];
        let about = Vec::from_iter(about.into_iter().filter(|part| !part.is_empty()));
        let aliases = [&about[..], &[&one.series, &one.instance]].concat();
        choice.add(&name, about.join(", "), &aliases);
    }
}

fn number_or_zero(series_number: &str) -> &str {
    if series_number.is_empty() { "0" } else { series_number }
}

/// The list of just one segmentation. It fails if the options name another series.
pub fn only(segmentation: &Segmentation, options: &ReadOptions) -> Result<Vec<Series>> {
    let mut choice = SeriesChoice::default();
    add_segmentations(&mut choice, &[], std::slice::from_ref(segmentation));
    Ok(choice.choose(&segmentation.path, options, None)?.1)
}

fn segmentations_note(all: &[Segmentation], series: &[Series], options: &ReadOptions) -> String {
    if let [only] = all {
        let labels = options.spell(Setting::Labels);
        return format!("it also holds {}, which is read with {labels}", only.kind.title());
    }
    let names = series.iter().take(MOST_NAMED).map(|one| &*one.name);
    let more = (series.len() > MOST_NAMED).then_some("…");
    format!(
        "it also holds {} segmentations, of which {} picks one: {}",
        all.len(),
        options.spell(Setting::Series),
        Vec::from_iter(names.chain(more)).join(", ")
    )
}

/// The number of the series to read, counting the stacks and then the segmentations, and the list of all.
/// With `of_first`, it is the stack that holds the first file, unless the options name another.
pub fn choose(
    path: &Path,
    stacks: &[Stack<'_>],
    segmentations: &[Segmentation],
    of_first: bool,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<(usize, Vec<Series>)> {
    let best = best_of_each(stacks);
    let volumes = Vec::from_iter(best.iter().copied().filter(|&n| is_volume(&stacks[n])));
    let usual = match volumes[..] {
        _ if of_first => stacks.iter().position(|stack| stack.first().at[0] == 0),
        _ if options.labels == Some(true) && !segmentations.is_empty() => {
            (segmentations.len() == 1).then_some(stacks.len())
        }
        [only] => Some(only),
        _ => (stacks.len() == 1).then_some(0),
    };
    let mut choice = list(stacks, &best);
    add_segmentations(&mut choice, stacks, segmentations);
    let (chosen, series) = choice.choose(path, options, usual)?;
    if chosen >= stacks.len() || options.series.as_ref() == Some(&series[chosen].name) {
        return Ok((chosen, series));
    }
    if !segmentations.is_empty() && options.series.is_none() {
        warnings.push(segmentations_note(segmentations, &series[stacks.len()..], options));
    }
    let (siblings, rest): (Vec<_>, Vec<_>) =
        (0..stacks.len()).filter(|&n| n != chosen).partition(|&n| {
            family(&stacks[n]) == family(&stacks[chosen])
                && (is_volume(&stacks[n]) || stacks[n].split_by.is_some())
        });
    if !siblings.is_empty() {
        let cause = siblings.iter().find_map(|&n| stacks[n].split_by);
        let names = siblings.iter().take(MOST_NAMED).map(|&n| &*series[n].name);
        let more = (siblings.len() > MOST_NAMED).then_some("…");
        warnings.push(format!(
            "the series is split{} into {} stacks, of which {} is read; {} picks another: {}",
            cause.map_or(String::new(), |cause| format!(" by {cause}")),
            siblings.len() + 1,
            series[chosen].name,
            options.spell(Setting::Series),
            Vec::from_iter(names.chain(more)).join(", ")
        ));
    }
    if !rest.is_empty() && options.series.is_none() {
        let count: usize = rest.iter().map(|&n| stacks[n].images.len()).sum();
        warnings.push(format!(
            "localisers and other images that are no part of the volume are left out: {count}"
        ));
    }
    Ok((chosen, series))
}
