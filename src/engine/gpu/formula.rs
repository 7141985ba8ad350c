//! The limit on the length of a formula that a driver is given to compile.

use crate::{Backend, Error, Formula, Result};

/// `ptxas` takes about half a minute over a formula of this many instructions, and the time of
/// every driver's compiler grows faster than their number.
const MOST_INSTRUCTIONS: u64 = 40_000;

pub(super) fn check_length(formula: &Formula, backend: Backend) -> Result<()> {
    match formula.length().instructions() {
        ..=MOST_INSTRUCTIONS => Ok(()),
        count => Err(Error::Unavailable(format!(
            "the formula is too long for the {backend} back end: with its gradient it has about \
             {count} instructions, and the driver is too slow to compile more than \
             {MOST_INSTRUCTIONS}; use the cpu back end"
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_too_long_to_compile_is_refused() {
        let terms: Vec<_> = (1..=40).map(|seed| format!("fbm(x, y, z, 16, {seed}00)")).collect();
        let refusal = check_length(&Formula::parse(&terms.join(" + ")).unwrap(), Backend::Gl).err();
        assert!(matches!(refusal, Some(Error::Unavailable(why)) if why.contains("too long")));
    }
}
