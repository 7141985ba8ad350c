//! `quickmarch doctor`. The [`quick`] run says what is there, and the [`full`] one checks and
//! times everything that a GPU does.

mod full;
mod quick;

use std::{ffi::OsString, path::PathBuf};

use anyhow::Result;

use crate::command::console::{Console, Report};

#[derive(clap::Args)]
pub struct Args {
    /// Hold every kernel and shader to the CPU's result, time the GPU beside the CPU, and write a
    /// report
    #[arg(long)]
    full: bool,

    /// The folder for the report and its chart [default: quickmarch-report]
    #[arg(short, long, value_name = "FOLDER", requires = "full")]
    output: Option<PathBuf>,

    /// Run only the checks and timings whose names contain this text. It can be repeated
    #[arg(long, value_name = "TEXT", requires = "full")]
    only: Vec<String>,

    /// Leave out what does not fit this time. A check that takes a tenth of it has hung
    #[arg(long, value_name = "SECONDS", default_value_t = 300, requires = "full", value_parser = clap::value_parser!(u32).range(1..))]
    time_limit: u32,

    /// For --full, and not part of the stable interface: runs the tasks that standard input names
    #[arg(long, hide = true, conflicts_with = "full")]
    worker: bool,
}

/// The flag is whether nothing failed. `launcher` is the program and the arguments that start this
/// command again.
pub fn run(args: &Args, launcher: &[OsString], console: &Console) -> Result<(Report, bool)> {
    if args.worker {
        return full::serve().map(|()| (Report::PRINTED, true));
    }
    if args.full { full::run(args, launcher, console) } else { Ok(quick::run(console)) }
}
