//! The list of `--formula`, which only `bench` lets the user repeat.

use clap::{ArgMatches, Command, Error};

/// Every value of `--formula`. The option itself is one of the source's, which keep only the first.
pub struct Formulas(pub Vec<String>);

impl clap::FromArgMatches for Formulas {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, Error> {
        Ok(Self(matches.get_many("formula").into_iter().flatten().cloned().collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

impl clap::Args for Formulas {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}
