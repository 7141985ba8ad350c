//! The options that filter a volume before it is meshed.

use anyhow::Result;
use quickmarch::{Filters, Inside, Job};

use super::first_given;
use crate::command::{values, wrong_call};

#[derive(clap::Args, Clone, Copy, Default)]
#[group(skip)]
pub struct Args {
    /// Resample to cubic cells of this side, in world units: grey values by a cubic, masks and labels
    /// by their shape
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = values::positive)]
    resample: Option<f64>,

    /// Blur with a Gaussian of this standard deviation, in world units
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = values::positive)]
    blur: Option<f64>,

    /// Fill gaps, slits and holes that are narrower than this, in world units
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = values::positive)]
    close_gaps: Option<f64>,
}

impl Args {
    pub fn given(&self) -> Option<&'static str> {
        first_given([
            ("--resample", self.resample.is_some()),
            ("--blur", self.blur.is_some()),
            ("--close-gaps", self.close_gaps.is_some()),
        ])
    }

    /// Refuses a job that they do not suit.
    pub fn check(&self, job: &Job) -> Result<()> {
        if self.close_gaps.is_some() && (job.signed || job.upper_level.is_some()) {
            return Err(wrong_call(
                "--close-gaps needs one solid side, so it cannot go with --between or --inside signed"
                    .into(),
            ));
        }
        Ok(())
    }

    pub fn filters(&self, are_labels: bool, inside: Option<Inside>) -> Filters {
        let mut filters = Filters::default();
        filters.labels = are_labels;
        filters.inside = inside.unwrap_or(filters.inside);
        filters.resample = self.resample;
        filters.blur = self.blur;
        filters.close_gaps = self.close_gaps;
        filters
    }
}
