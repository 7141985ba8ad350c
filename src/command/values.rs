//! Parsers for the values of options.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// One of a few names, which the help lists.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [T],
    name_of: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&choice| name_of(choice))).try_map(move |name| {
        choices.iter().copied().find(|&choice| name_of(choice) == name).ok_or("unknown name")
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

pub fn finite(text: &str) -> Result<f64, String> {
    let value: f64 = parse(text)?;
    if (value as f32).is_finite() { Ok(value) } else { Err("expected a finite number".into()) }
}

pub fn positive(text: &str) -> Result<f64, String> {
    Some(finite(text)?).filter(|&value| value > 0.0).ok_or("expected a number above 0".into())
}

/// A number of bytes, such as `256M` or `1.5GiB`. Each prefix is a factor of 1,024.
pub fn bytes(text: &str) -> Result<u64, String> {
    let text = text.trim().to_lowercase();
    let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = ["", "k", "m", "g", "t"].iter().position(|prefix| {
        unit.strip_prefix(prefix).is_some_and(|rest| matches!(rest, "" | "b" | "i" | "ib"))
    });
    let size =
        positive(digits).ok().zip(power).map(|(size, power)| size * 1024f64.powi(power as i32));
    Ok(size.filter(|&size| size >= 1.0).ok_or("expected a size, such as 256M or 2G")? as u64)
}

#[derive(Clone, Copy)]
pub struct Bounds {
    /// The lowest corner and the highest.
    pub corners: [[f64; 3]; 2],
    /// Whether the numbers would also make sense axis by axis.
    pub is_ambiguous: bool,
}

/// `LO,HI`, or two corners. Six numbers that make sense only axis by axis, as VTK gives them, are
/// read that way.
pub fn bounds(text: &str) -> Result<Bounds, String> {
    let rises = |[low, high]: &[[f64; 3]; 2]| (0..3).all(|n| low[n] < high[n]);
    let readings = match text.split(',').map(finite).collect::<Result<Vec<_>, _>>()?[..] {
        [low, high] => vec![[[low; 3], [high; 3]]],
        [a, b, c, d, e, f] => vec![[[a, b, c], [d, e, f]], [[a, c, e], [b, d, f]]],
        _ => return Err("expected LO,HI or X0,Y0,Z0,X1,Y1,Z1".into()),
    };
    let mut readings = readings.into_iter().filter(rises);
    let corners = readings.next().ok_or("each low end must be below its high end")?;
    Ok(Bounds { corners, is_ambiguous: readings.next().is_some() })
}

/// A plane across an axis.
#[derive(Clone, Copy)]
pub struct Cut {
    pub axis: usize,
    /// An index or a coordinate.
    pub at: f64,
}

impl Cut {
    pub fn index(self) -> anyhow::Result<usize> {
        let at = self.at;
        let index = self.at as usize;
        let message = || format!("--slice takes an index of the volume, from 0, and not {at}");
        (index as f64 == at).then_some(index).ok_or_else(|| crate::command::wrong_call(message()))
    }
}

pub fn cut(text: &str) -> Result<Cut, String> {
    const FORM: &str = "expected an axis, = and a number, as in z=40";
    let (axis, at) = text.split_once('=').ok_or(FORM)?;
    Ok(Cut { axis: self::axis(axis).ok_or(FORM)?, at: finite(at)? })
}

pub fn axis(name: &str) -> Option<usize> {
    ["x", "y", "z"].iter().position(|axis| name.trim().eq_ignore_ascii_case(axis))
}

/// Calls a builder's method if there is a value for it.
pub fn set<B, T>(builder: B, method: fn(B, T) -> B, value: Option<T>) -> B {
    match value {
        Some(value) => method(builder, value),
        None => builder,
    }
}
