//! The `quickmarch` command. It is in the library so that the Python package can bring it too, but
//! it uses only the public API and is not part of it.

mod bench;
mod check;
mod console;
mod contour;
mod doctor;
mod engine;
mod figure;
mod fingerprint;
mod finishing;
mod fonts;
mod info;
mod levels;
mod mesh;
mod meshing;
mod output;
mod signals;
mod source;
mod stopwatch;
mod values;
#[cfg_attr(not(feature = "viewer"), path = "view/absent.rs")]
mod view;

use std::ffi::OsString;

use clap::{Parser, Subcommand};
use console::Console;
use quickmarch::Error;

/// Turns scans, simulations, formulas and particles into triangle meshes, fast.
#[derive(Parser)]
#[command(version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print one JSON object instead of text
    #[arg(long, global = true, display_order = 900)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Mesh the surface at one or more levels, and write it to a file
    Mesh(mesh::Args),
    /// Explore a source in a window, or save a picture of it
    View(view::Args),
    /// Draw the contour lines of an image, a slice of a volume, or a formula in x and y
    Contour(contour::Args),
    /// Show a volume's size, place in the world and values, and suggest a level
    Info(info::Args),
    /// Measure a mesh file, and tell whether it is a solid
    Check(check::Args),
    /// Time the back ends on one source, and check that they agree
    Bench(bench::Args),
    /// Show what this machine has for each back end, and test those that can run
    Doctor(doctor::Args),
}

/// Gives the exit status. It sets the process's signals and thread pool, so it can run only once.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    run_from(&Vec::from_iter(std::env::current_exe().map(OsString::from)), arguments)
}

/// Like [`run`], within another program. `launcher` is a program and the first arguments with which
/// it runs this command, for `doctor --full` to start its other processes.
pub fn run_from(launcher: &[OsString], arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    signals::install();
    let mut console = Console::new(cli.json);
    let mut status = 0;
    let mut failure = None;
    let report = console.watching(|console| match &cli.command {
        Command::Mesh(args) => mesh::run(args, console),
        Command::View(args) => view::run(args, console),
        Command::Contour(args) => contour::run(args, console),
        Command::Info(args) => info::run(args, console),
        Command::Check(args) => check::run(args, console).map(|(report, found)| {
            failure = found;
            report
        }),
        Command::Bench(args) => bench::run(args, console),
        Command::Doctor(args) => {
            let (report, is_well) = doctor::run(args, launcher, console)?;
            status = u8::from(!is_well);
            Ok(report)
        }
    });
    match report.and_then(|report| console.print(report)).and(failure.map_or(Ok(()), Err)) {
        Ok(()) => status,
        Err(error) => {
            console.fail(&error);
            let is_wrong_call =
                matches!(error.downcast_ref(), Some(Error::Invalid(_) | Error::Formula { .. }));
            if is_wrong_call { 2 } else { 1 }
        }
    }
}

/// A usage error, which exits with status 2.
fn wrong_call(message: String) -> anyhow::Error {
    Error::Invalid(message).into()
}
