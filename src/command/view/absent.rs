//! `quickmarch view` in a build without the viewer.

use std::ffi::OsString;

use anyhow::{Result, bail};

use crate::command::console::{Console, Report};

#[derive(clap::Args)]
pub struct Args {
    #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
    _ignored: Vec<OsString>,
}

pub fn run(_: &Args, _: &mut Console) -> Result<Report> {
    bail!("this build of quickmarch lacks the feature `viewer`; `quickmarch mesh` still works")
}
