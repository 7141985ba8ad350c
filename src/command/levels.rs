//! The options for the levels and their sides, and how they are settled once the source is open.

use anyhow::{Result, bail};
use quickmarch::{DefaultLevel, Inside, Job, Level, LevelSpec};
use serde_json::Value;

use crate::command::{
    console::{Console, number},
    meshing::level_json,
    source::Subject,
    values::one_of,
    wrong_call,
};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Surface")]
#[group(skip)]
pub struct Args {
    /// The levels; 3sigma is a volume's mean plus three deviations
    /// [default: Otsu's threshold for a volume, 0 for a formula]
    #[arg(long, value_name = "V[,V…]", value_delimiter = ',', allow_hyphen_values = true)]
    iso: Vec<LevelSpec>,

    /// Which values are solid: those at or above the level, those below it, or for each level
    /// those further from zero [default: below for a formula, otherwise above]
    #[arg(long, value_parser = one_of(Side::ALL, Side::name))]
    pub inside: Option<Side>,

    /// Mesh the band of values from LO up to HI, which is not part of it
    #[arg(long, value_name = "LO,HI", allow_hyphen_values = true, value_parser = band, conflicts_with_all = ["iso", "inside"])]
    between: Option<[LevelSpec; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Fixed(Inside),
    Signed,
}

impl Side {
    const ALL: &[Self] = &[Self::Fixed(Inside::Above), Self::Fixed(Inside::Below), Self::Signed];

    fn name(self) -> &'static str {
        match self {
            Self::Fixed(inside) => inside.name(),
            Self::Signed => "signed",
        }
    }
}

fn band(text: &str) -> Result<[LevelSpec; 2], String> {
    let ends = text.split(',').map(str::parse).collect::<quickmarch::Result<Vec<LevelSpec>>>();
    match ends.map_err(|error| error.to_string())?[..] {
        [LevelSpec::Value(low), LevelSpec::Value(high)] if low >= high => None,
        [low, high] => Some([low, high]),
        _ => None,
    }
    .ok_or("expected two levels, the lower first".into())
}

impl Args {
    /// Sets what does not depend on the source. A band's upper level is only a placeholder.
    pub fn set_sides(&self, job: &mut Job) {
        job.inside = if let Some(Side::Fixed(inside)) = self.inside { Some(inside) } else { None };
        job.signed = self.inside == Some(Side::Signed);
        job.upper_level = self.between.map(|_| f64::MAX.into());
    }

    /// Whether any of these options was given.
    pub fn is_any(&self) -> bool {
        !self.iso.is_empty() || self.inside.is_some() || self.between.is_some()
    }

    /// Asks for the very levels of a job, for a source that is opened again.
    pub fn fix(&mut self, job: &Job) {
        self.iso = job.levels.iter().map(|&level| level.into()).collect();
        self.between = job.upper_level.map(|upper| [self.iso[0], upper.into()]);
    }

    /// Gives the job its levels. Returns how they were chosen, in brackets after a space, unless they
    /// were given as they are.
    pub fn choose(
        &self,
        job: &mut Job,
        subject: &Subject,
        console: &mut Console,
    ) -> Result<String> {
        let own = Vec::from_iter(subject.levels.iter().map(|&level| Level::from(level).into()));
        let specs = match &self.between {
            Some(ends) => &ends[..],
            None if self.iso.is_empty() => &own,
            None => &self.iso,
        };
        let has_sigma = specs.iter().any(|spec| matches!(spec, LevelSpec::Sigma(_)));
        let needs_default = specs.is_empty() && job.labels.is_none();
        let histogram = match subject.volume() {
            None if has_sigma => {
                return Err(wrong_call("a level in sigma applies only to a volume".into()));
            }
            Some(opened) if has_sigma || needs_default => {
                console.doing("choosing a level");
                opened.histogram()?
            }
            _ => None,
        };

        let mut how = String::new();
        let mut levels = Vec::from_iter(specs.iter().filter_map(|it| it.level(histogram.as_ref())));
        match &histogram {
            Some(all) if has_sigma => {
                let [mean, above] = [0.0, 1.0].map(|deviations| all.sigma_level(deviations));
                how =
                    format!(" (the mean is {}, and sigma {})", number(mean), number(above - mean));
            }
            Some(all) if job.signed => {
                levels.extend(all.signed_levels().into_iter().map(Level::from));
                how = " (Otsu's threshold of the distances from zero; --iso sets others)".into();
            }
            Some(all) => {
                if let Some(default) = all.default_level() {
                    levels.push(default.level.into());
                    how = format!(" ({}; --iso sets another)", how_chosen(&default));
                    warn_of_noise(&default, &subject.name, console);
                }
            }
            None => {}
        }
        if levels.len() < specs.len().max(needs_default.into()) {
            bail!("{}: there is no level to choose, because {}", subject.name, subject.range());
        }

        job.upper_level = self.between.and_then(|_| levels.pop());
        for level in levels {
            if !job.levels.contains(&level) {
                job.levels.push(level);
            }
        }
        Ok(how)
    }
}

pub fn how_chosen(default: &DefaultLevel) -> String {
    match default.padding {
        Some(value) => format!("Otsu's threshold, without the padding of {}", number(value)),
        None => "Otsu's threshold".into(),
    }
}

pub fn warn_of_noise(default: &DefaultLevel, name: &str, console: &mut Console) {
    if let Some(warning) = default.warning("--iso") {
        console.warn(format!("{name}: {warning}"));
    }
}

/// What the mesh of one of a job's levels is called.
pub fn name(job: &Job, level: Level) -> String {
    match job.upper_level {
        Some(upper) => format!("band from {level} to {upper}"),
        None => format!("level {level}"),
    }
}

/// The colour of a level's mesh, if it has one.
pub fn color(job: &Job, level: Level) -> Option<[u8; 3]> {
    job.signed.then(|| Inside::away_from_zero(level).lobe_color())
}

/// A job's levels, for a person.
pub fn listed(job: &Job) -> String {
    let levels = Vec::from_iter(job.levels.iter().map(Level::to_string)).join(", ");
    match job.upper_level {
        Some(upper) => format!("from {levels} to {upper}"),
        None => levels,
    }
}

/// A job's levels, or both ends of its band.
pub fn to_json(job: &Job) -> Vec<Value> {
    job.levels.iter().chain(&job.upper_level).map(|&level| level_json(level)).collect()
}
