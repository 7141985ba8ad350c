//! Numbers and colours, as people and programs write them in a cell.

/// Also as a spreadsheet or a data frame writes it: `7.0`, `7,00`, `1.70e+01`.
pub fn whole(cell: &str) -> Option<i128> {
    let cell = cell.replace('\u{2212}', "-");
    let (mantissa, power) = match cell.split_once(['e', 'E']) {
        Some((mantissa, power)) => (mantissa, Some(power)),
        None => (&cell[..], None),
    };
    let (digits, decimals) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    // With fewer decimals than its power, a number has been rounded.
    let (more, zeros) =
        decimals.split_at_checked(power.map_or(Some(0), |power| power.parse().ok())?)?;
    // Three zeros after a mark could be a thousand.
    let is_whole =
        (zeros.len() != 3 || power.is_some()) && zeros.bytes().all(|digit| digit == b'0');
    [digits, more].concat().parse().ok().filter(|_| is_whole && !cell.ends_with(','))
}

pub fn number(cell: &str) -> Option<f64> {
    let number = cell.replace(',', ".").replace('\u{2212}', "-").parse().ok();
    number.filter(|number: &f64| number.is_finite() && !cell.ends_with(','))
}

/// Whether a cell says that it has no value.
pub fn is_missing(cell: &str) -> bool {
    ["", "n/a", "#n/a", "na", "nan", "none", "null", "-", "\u{2013}", "\u{2014}"]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
}

#[derive(Clone, Copy)]
pub enum Color {
    Exact([u8; 3]),
    /// Red, green and blue. Only the whole table tells whether they go up to 1 or to 255.
    Parts([f64; 3]),
}

/// A colour of CSS, six or eight hexadecimal digits, or three or four numbers.
pub fn color(cell: &str) -> Option<Color> {
    let cell = cell.to_lowercase();
    let list = cell.strip_prefix("rgba").or(cell.strip_prefix("rgb")).unwrap_or(&cell);
    let list = list.trim_matches(['(', ')', '[', ']', ' ']).split([',', ';', '/', ' ']);
    let parts: Option<Vec<_>> = list.filter(|part| !part.is_empty()).map(number).collect();
    if let Some(&[red, green, blue] | &[red, green, blue, _]) = parts.as_deref() {
        return Some(Color::Parts([red, green, blue]));
    }
    let css = cell.strip_prefix("0x").map_or(cell.clone(), |digits| format!("#{digits}"));
    // Without its #, a short colour could be a number or a word, and a long one a packed number.
    let is_bare = css.bytes().all(|digit| digit.is_ascii_hexdigit());
    if is_bare && css.len() != 6 && (css.len() != 8 || whole(&css).is_some()) {
        return None;
    }
    let [red, green, blue, _] = csscolorparser::parse(&css).ok()?.to_rgba8();
    Some(Color::Exact([red, green, blue]))
}

/// Whether a cell is a colour that could be no word of a name.
pub fn is_marked_color(cell: &str) -> bool {
    let is_hex = cell.starts_with("0x") || cell.starts_with('#');
    // `#101` may be the number of a specimen.
    let is_serial = cell.len() < 7 && cell.bytes().skip(1).all(|digit| digit.is_ascii_digit());
    let is_list = cell.ends_with([')', ']']) || cell.matches(',').count() > 1;
    ((is_hex && !is_serial) || is_list) && color(cell).is_some()
}
