//! What all reads of the command share: `--no-mmap`, and the flags that stand for the settings which
//! the library's messages advise.

use quickmarch::io::{ReadOptions, Setting};

#[derive(clap::Args, Clone, Copy, Default)]
#[group(skip)]
pub struct Args {
    /// Copy input files into memory instead of mapping them, in case another program rewrites them
    #[arg(long, help_heading = None)]
    no_mmap: bool,
}

impl Args {
    /// The options from which every read starts.
    pub fn options(self) -> ReadOptions {
        ReadOptions::new().spelling(flag).map_files(!self.no_mmap)
    }
}

fn flag(setting: Setting<'_>) -> String {
    let (flag, value) = match setting {
        Setting::Dims(sides) => ("--dims", sides.map(String::from)),
        Setting::SampleType([]) => ("--dtype", None),
        Setting::SampleType([only]) => ("--dtype", Some(only.to_string())),
        Setting::SampleType([others @ .., last]) => {
            let others = Vec::from_iter(others.iter().map(ToString::to_string)).join(", ");
            ("--dtype", Some(format!("{others} or {last}")))
        }
        Setting::Endian => ("--endian", None),
        Setting::Offset(bytes) => ("--offset", bytes.map(|bytes| bytes.to_string())),
        Setting::Frame(frame) => ("--frame", frame.map(|frame| frame.to_string())),
        Setting::Series => ("--series", None),
        Setting::Axes(letters) => ("--axes", letters.map(String::from)),
        Setting::AllowOutside => ("--allow-outside", None),
        Setting::Spacing(sizes) => ("--spacing", sizes.map(String::from)),
        Setting::Origin => ("--origin", None),
        Setting::Memory => ("--memory", None),
        Setting::Labels => ("--labels", Some("all".into())),
        Setting::Particles => ("--particles", None),
    };
    value.map_or(flag.into(), |value| format!("{flag} {value}"))
}
