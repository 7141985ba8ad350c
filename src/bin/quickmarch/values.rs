//! Parsers for the values of options.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// One of a few names, which the help lists.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|name| {
        choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or("unknown name")
    })
}

/// Three values, separated by commas or by `x`.
pub fn three<T: FromStr + Copy>(text: &str) -> Result<[T; 3], String> {
    let values: Vec<T> = list(text)?;
    let found = values.len();
    values.try_into().map_err(|_| format!("expected three numbers, X,Y,Z, but found {found}"))
}

/// Three values, or one that stands for all three.
pub fn one_or_three<T: FromStr + Copy>(text: &str) -> Result<[T; 3], String> {
    if let [one] = list(text)?[..] { Ok([one; 3]) } else { three(text) }
}

fn list<T: FromStr>(text: &str) -> Result<Vec<T>, String> {
    text.split([',', 'x', 'X']).map(parse).collect()
}

fn parse<T: FromStr>(text: &str) -> Result<T, String> {
    let whole = "0.5".parse::<T>().is_err();
    let kind = if whole { "a whole number of 0 or more" } else { "a number" };
    text.trim().parse().map_err(|_| format!("'{}' is not {kind}", text.trim()))
}

/// The first index and the one after the last, along each axis; either may be left out.
pub type Crop = [[Option<usize>; 2]; 3];

pub fn crop(text: &str) -> Result<Crop, String> {
    const FORM: &str = "expected three ranges of indices, as in 10:90,:,0:50";
    let end = |text: &str| (!text.trim().is_empty()).then(|| parse(text)).transpose();
    let range = |text: &str| -> Result<_, String> {
        let (first, after) = text.split_once(':').ok_or(FORM)?;
        Ok([end(first)?, end(after)?])
    };
    let ranges = text.split(',').map(range).collect::<Result<Vec<_>, _>>()?;
    ranges.try_into().map_err(|_| FORM.into())
}
