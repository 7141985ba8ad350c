//! Which of a file's axes lie in space. This is the only place that guesses, and it reports each guess
//! that could be wrong.

use std::cmp::Reverse;

use super::{Axis, Convention, Description, Place, Role};
use crate::io::{
    text::quote,
    volume::{Parsed, ReadOptions, Setting, VolumeFile},
};

/// An axis with no more samples than this may hold the components of a vector or a colour.
const MOST_COMPONENTS: u64 = 4;

/// The numbers of the stored axes that are the volume's x, y and, if it has one, z.
pub type Space = Vec<usize>;

/// The axes of a file, as the user has named them.
#[derive(Clone, Debug)]
pub struct NamedAxes {
    format: &'static str,
    /// The letter and the size of each that has several samples, the slowest first.
    axes: Vec<(char, u64)>,
}

impl ReadOptions {
    /// For a mask or for colours that go with a volume whose [axes](Self::axes) were named: if they are in
    /// the same format and have its shape, or that of one frame, their axes get the same names.
    #[must_use]
    pub fn axes_like(self, volume: &VolumeFile) -> Self {
        let axes = volume.axes.chars().zip(volume.shape.iter().copied()).filter(|axis| axis.1 > 1);
        Self { axes_like: Some(NamedAxes { format: volume.format, axes: axes.collect() }), ..self }
    }
}

impl NamedAxes {
    /// The letters for a file that is stored alike.
    pub fn letters_for(&self, file: &Description) -> Option<String> {
        let sizes = file.axes.iter().rev().map(|axis| axis.size).filter(|&size| size > 1);
        let in_space = self.axes.iter().copied().filter(|axis| "xyz".contains(axis.0));
        let mut lists = [self.axes.clone(), in_space.collect()].into_iter();
        let fitting = lists.find(|axes| axes.iter().map(|axis| axis.1).eq(sizes.clone()))?;
        // An archive's arrays are described as plain ones.
        let is_alike = self.format.replace("npz", "npy") == file.format;
        is_alike.then(|| fitting.iter().map(|axis| axis.0).collect())
    }
}

struct Guess {
    space: Space,
    /// Whether another choice fits the file as well.
    is_doubtful: bool,
}

/// NumPy's way: the first three of the shape.
fn first_of_shape(axes: &[Axis], mut candidates: Vec<usize>, is_fortran: bool) -> Guess {
    if !is_fortran {
        candidates.reverse();
    }
    let is_doubtful = candidates.iter().skip(3).any(|&n| axes[n].size > 1);
    candidates.truncate(3);
    Guess { space: candidates, is_doubtful }
}

/// Axes named x, y or z come first, then others that are known to lie in space, then those that have
/// several samples. Of equals, the fastest are taken, or the longest if `is_by_size`.
fn most_likely(axes: &[Axis], stored: &[usize], is_by_size: bool) -> Guess {
    let is_unknown = |n: usize| axes[n].role == Role::Unknown;
    let rank = |n: usize| (axes[n].role.world_axis().is_none(), is_unknown(n), axes[n].size == 1);
    let size = |n: usize| (is_by_size && is_unknown(n)).then_some(Reverse(axes[n].size));
    let mut space = stored.to_vec();
    space.sort_by_key(|&n| (rank(n), size(n)));
    let is_tied = space.get(3).is_some_and(|&n| rank(n) == rank(space[2]) && axes[n].size > 1);
    let is_short = |n: usize| axes[n].size <= MOST_COMPONENTS;
    if is_tied
        && rank(space[0]) == rank(space[3])
        && is_short(space[0])
        && !space[1..4].iter().any(|&n| is_short(n))
    {
        space.remove(0);
    }
    space.truncate(3);
    space.sort_unstable();
    // A third axis of one sample may be the z of a flat volume.
    let passes_over_z = stored.get(2).is_some_and(|&z| axes[z].size == 1 && !space.contains(&z))
        && axes[stored[0]].size > 1
        && space.iter().all(|&n| is_unknown(n));
    Guess { space, is_doubtful: is_tied || passes_over_z }
}

/// Of four long axes that have no names, those that are left if the first or the last is the shortest.
/// Programs keep a channel for each label at either end.
fn without_channels(axes: &[Axis], candidates: &[usize]) -> Option<Vec<usize>> {
    let long = Vec::from_iter(candidates.iter().copied().filter(|&n| axes[n].size > 1));
    let &[first, _, _, last] = &long[..] else { return None };
    let is_shortest =
        |&own: &usize| long.iter().all(|&n| n == own || axes[n].size > axes[own].size);
    let channels = [first, last].into_iter().find(is_shortest)?;
    let is_unnamed = long.iter().all(|&n| axes[n].role == Role::Unknown);
    is_unnamed.then(|| long.into_iter().filter(|&n| n != channels).collect())
}

/// If a stack of images would be flat, gives it a z: its first unnamed axis, or else its only one.
fn find_slices(axes: &[Axis], guess: &mut Guess, advice: &str, warnings: &mut Vec<String>) {
    let Guess { space, is_doubtful } = guess;
    if space.len() < 2 || space.get(2).is_some_and(|&z| axes[z].size > 1) {
        return;
    }
    let is_stacked = |&n: &usize| n > space[1] && axes[n].size > 1 && !axes[n].is_in_pixel;
    let stacked = Vec::from_iter((0..axes.len()).filter(is_stacked));
    let unnamed = stacked.iter().copied().find(|&n| axes[n].role == Role::Unknown);
    let only = stacked.first().copied().filter(|_| stacked.len() == 1);
    let Some(z) = unnamed.or(only) else { return };
    space.truncate(2);
    space.push(z);
    match axes[z].role {
        Role::Unknown => *is_doubtful |= stacked.len() > 1,
        role => warnings.push(format!(
            "there is no z axis, so the {} are taken as the slices; {advice} names the axes",
            if role == Role::Time { "times" } else { "channels" }
        )),
    }
}

/// Chooses by what the file says.
pub fn by_file(
    file: &Description,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Space> {
    let axes = &file.axes;
    let advice = options.spell(Setting::Axes(None));
    let candidates = Vec::from_iter(
        (0..axes.len()).filter(|&n| axes[n].role.is_spatial() || axes[n].role == Role::Unknown),
    );
    let choose = |candidates: Vec<usize>| match file.convention {
        Convention::NumPy { is_fortran } => first_of_shape(axes, candidates, is_fortran),
        other => most_likely(axes, &candidates, other == Convention::FileNames),
    };
    let mut guess = choose(candidates.clone());
    if options.expects_channels && guess.is_doubtful {
        guess.space =
            without_channels(axes, &candidates).map_or(guess.space, |it| choose(it).space);
    }
    if matches!(file.convention, Convention::ImageStack | Convention::FileNames) {
        find_slices(axes, &mut guess, &advice, warnings);
    }
    let Guess { space, is_doubtful } = guess;
    if space.len() < 2 {
        return Err(format!(
            "fewer than two of the axes ({}) lie in space; {advice} names them",
            sizes(axes.iter())
        ));
    }

    let is_strange = |&&n: &&usize| axes[n].role == Role::Unknown && !axes[n].name.is_empty();
    let strange = space.iter().filter(is_strange).find(|&&n| axes[n].size > 1);
    if is_doubtful {
        let (letters, shape) = letters(file, &space);
        let shape = Vec::from_iter(shape.iter().map(u64::to_string)).join(", ");
        warnings.push(format!(
            "the file does not say which of its axes ({shape}) lie in space; they are read as with {}",
            options.spell(Setting::Axes(Some(&letters)))
        ));
    } else if let Some(&n) = strange.filter(|_| space.iter().any(|&n| axes[n].role.is_spatial())) {
        let name = quote(axes[n].name.as_bytes());
        warnings.push(format!("the axis {name} is taken to lie in space; {advice} names the axes"));
    }
    Ok(space)
}

/// Gives the axes the roles that the user has named, slowest first. The index x is then the axis named x.
pub fn by_letters(
    file: &mut Description,
    letters: &str,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Space> {
    let setting = options.spell(Setting::Axes(Some(letters)));
    let role = |letter: char| match letter.to_ascii_lowercase() {
        'x' => Ok(Role::X),
        'y' => Ok(Role::Y),
        'z' => Ok(Role::Z),
        't' => Ok(Role::Time),
        'c' => Ok(Role::Channel),
        _ => Err(format!("{setting} has {letter:?}; the letters are x, y, z, t and c")),
    };
    let roles = letters.chars().rev().map(role).collect::<Parsed<Vec<_>>>()?;
    let counts =
        [Role::X, Role::Y, Role::Z].map(|own| roles.iter().filter(|&&it| it == own).count());
    if counts.iter().any(|&count| count > 1) || counts.iter().sum::<usize>() < 2 {
        return Err(format!("{setting} must have two or three of x, y and z, each once"));
    }

    // Axes of one sample may go unnamed, since few programs show them.
    let guessed = by_file(file, options, &mut Vec::new()).unwrap_or_default();
    let axes = &file.axes;
    let lists: [&dyn Fn(&usize) -> bool; 3] =
        [&|_| true, &|n| is_shown(axes, &guessed, *n), &|&n| axes[n].size > 1];
    let lists = lists.map(|is_named| Vec::from_iter((0..axes.len()).filter(is_named)));
    let Some(named) = lists.iter().find(|list| list.len() == roles.len()) else {
        return Err(format!(
            "{setting} names {} axes, and the file has {}: {}, from the slowest to the fastest",
            roles.len(),
            lists[1].len(),
            sizes(lists[1].iter().map(|&n| &axes[n]))
        ));
    };
    for (n, axis) in file.axes.iter_mut().enumerate() {
        let role = named.iter().position(|&own| own == n).map_or(Role::Channel, |at| roles[at]);
        if (axis.role, role) != (Role::Color, Role::Channel) {
            axis.role = role;
        }
    }
    let axes = &file.axes;
    let space = Vec::from_iter(
        [Role::X, Role::Y, Role::Z]
            .iter()
            .filter_map(|&own| axes.iter().position(|it| it.role == own)),
    );
    if file.convention == (Convention::NumPy { is_fortran: true }) {
        warnings.push(format!(
            "the array is stored in Fortran's order, so {setting} names the axes of its shape from the last to the first"
        ));
    }
    if !space.iter().filter(|&&n| matches!(axes[n].place, Place::Vector(_))).is_sorted() {
        warnings.push(format!(
            "{setting} reorders the indices, but each axis keeps the direction that the file gives it"
        ));
    }
    Ok(space)
}

fn is_shown(axes: &[Axis], space: &[usize], axis: usize) -> bool {
    axes[axis].size > 1 || space.contains(&axis)
}

/// The letter and the size of each axis that lies in space or has several samples, the slowest first.
pub fn letters(file: &Description, space: &[usize]) -> (String, Vec<u64>) {
    let world = super::placement::world_axes(&file.axes, space);
    let letter = |n: usize| match space.iter().position(|&own| own == n) {
        Some(index) => ['x', 'y', 'z'][world[index]],
        None if file.axes[n].role == Role::Time => 't',
        None => 'c',
    };
    let shown = (0..file.axes.len()).rev().filter(|&n| is_shown(&file.axes, space, n));
    shown.map(|n| (letter(n), file.axes[n].size)).unzip()
}

/// For a message, the slowest first.
fn sizes<'a>(axes: impl DoubleEndedIterator<Item = &'a Axis>) -> String {
    Vec::from_iter(axes.rev().map(|axis| axis.size.to_string())).join(", ")
}
