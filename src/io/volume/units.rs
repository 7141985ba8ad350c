//! Units of length, by the names that files give them.

const METRES: [(&str, f64); 13] = [
    ("Mm", 1e6),
    ("km", 1e3),
    ("m", 1.0),
    ("dm", 1e-1),
    ("cm", 1e-2),
    ("mm", 1e-3),
    ("um", 1e-6),
    ("nm", 1e-9),
    ("angstrom", 1e-10),
    ("pm", 1e-12),
    ("fm", 1e-15),
    ("in", 0.0254),
    ("ft", 0.3048),
];

/// The usual symbol, or else the name itself. `None` for a name that says there is no unit.
pub fn symbol(name: &str) -> Option<String> {
    // ImageJ escapes what is not ASCII.
    let name = name.trim_matches('"').trim().replace("\\u00B5", "u").replace("\\u00C5", "\u{c5}");
    let name: String = name.chars().filter(|c| !c.is_control()).take(40).collect();
    let symbol = match name.to_lowercase().replace("metre", "meter").trim_end_matches('s') {
        "" if !name.is_empty() => "s",
        "" | "1" | "???" | "?" | "pixel" | "none" | "unknown" => return None,
        _ if name == "Mm" => "Mm",
        "decimeter" => "dm",
        "kilometer" => "km",
        "meter" => "m",
        "cm" | "centimeter" => "cm",
        "mm" | "millimeter" => "mm",
        "um" | "\u{b5}m" | "\u{3bc}m" | "micron" | "micrometer" => "um",
        "nm" | "nanometer" => "nm",
        "\u{e5}" | "angstrom" | "\u{e5}ngstr\u{f6}m" => "angstrom",
        "picometer" => "pm",
        "inch" | "inche" => "in",
        "foot" | "feet" => "ft",
        _ => &name,
    };
    Some(symbol.into())
}

/// The length of a unit. For the Python package too; not part of the stable interface.
pub fn metres_in(name: &str) -> Option<f64> {
    let symbol = symbol(name)?;
    METRES.iter().find(|known| known.0 == symbol).map(|known| known.1)
}

pub fn is_length(name: &str) -> bool {
    metres_in(name).is_some()
}

/// One unit for all axes, the first that is given, and the factor that takes each axis into it.
pub fn unify(units: &[Option<String>], warnings: &mut Vec<String>) -> (Option<String>, [f64; 3]) {
    let Some(first) = units.iter().flatten().next() else { return (None, [1.0; 3]) };
    let mut factors = [1.0; 3];
    for (factor, unit) in factors.iter_mut().zip(units) {
        let Some(unit) = unit.as_ref().filter(|&unit| unit != first) else { continue };
        let Some((own, wanted)) = metres_in(unit).zip(metres_in(first)) else {
            warnings.push(format!(
                "the axes have different units ({first}, {unit}), which are not converted"
            ));
            return (None, [1.0; 3]);
        };
        *factor = own / wanted;
    }
    (Some(first.clone()), factors)
}
