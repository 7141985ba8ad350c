//! Dots to the inch, which most programs write as a hint for printing and not as a pixel's size.

use crate::io::volume::{ReadOptions, Setting};

/// No printer has more dots to the inch.
pub const FINEST: f64 = 2400.0;

/// For a resolution along x and y that is not applied, unless it is one that screens and printers have.
pub fn warning([x, y]: [f64; 2], options: &ReadOptions) -> Option<String> {
    // Some formats count whole dots to the metre.
    let is_near = |step: f64| (x - (x / step).round() * step).abs() < 0.05;
    let is_usual = (70.0..=100.0).contains(&x) || is_near(50.0) || is_near(24.0);
    if (is_usual && x == y && x <= FINEST) || !(x > 0.0 && y > 0.0) {
        return None;
    }
    let [x, y] = [x, y].map(|dots| dots as f32);
    let dots = if x == y { x.to_string() } else { format!("{x} and {y}") };
    let spacing = options.spell(Setting::Spacing(None));
    Some(format!("{dots} dots to the inch are taken as meant for print; {spacing} sets the size"))
}

/// Like [`warning`], from whole dots to the metre.
pub fn warning_per_meter(dots: [u32; 2], options: &ReadOptions) -> Option<String> {
    // ITK writes this for a spacing of 1.
    if dots == [1000; 2] {
        return None;
    }
    warning(dots.map(|dots| f64::from(dots) * 0.0254), options)
}
