//! Writes a figure as SVG.

use std::io::{Result, Write};

use base64::{Engine, engine::general_purpose::STANDARD};

use super::{CURVE_WIDTH, Color, DASH, DOT_RADIUS, Figure, Shape, WHITE};

impl Figure {
    pub fn write_svg(&self, out: &mut impl Write) -> Result<()> {
        let [width, height] = self.size;
        writeln!(
            out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             viewBox=\"0 0 {width} {height}\" width=\"{width}\" height=\"{height}\" \
             font-family=\"sans-serif\" stroke-linejoin=\"round\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
        )?;
        self.shapes.iter().try_for_each(|shape| write_shape(out, shape))?;
        writeln!(out, "</svg>")
    }
}

fn write_shape(out: &mut impl Write, shape: &Shape) -> Result<()> {
    match shape {
        Shape::Lines { lines, color, width } => {
            let color = hex(*color);
            writeln!(out, r#"<g fill="none" stroke="{color}" stroke-width="{width}">"#)?;
            for line in lines {
                let is_closed = line.len() > 2 && line.first() == line.last();
                write!(out, r#"<path d="M"#)?;
                for [x, y] in &line[..line.len() - usize::from(is_closed)] {
                    write!(out, " {x:.2},{y:.2}")?;
                }
                writeln!(out, r#"{}"/>"#, if is_closed { "Z" } else { "" })?;
            }
            writeln!(out, "</g>")
        }
        Shape::Curve { points, color, is_dashed } => {
            let points = String::from_iter(points.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")));
            let [dash, gap] = DASH;
            let dashes = if *is_dashed { format!("{dash} {gap}") } else { "none".into() };
            let pen = pen(*color);
            writeln!(
                out,
                r#"<polyline points="{points}" fill="none" stroke-dasharray="{dashes}" {pen}/>"#
            )
        }
        Shape::Dot { at: [x, y], color, is_hollow } => {
            let fill = hex(if *is_hollow { WHITE } else { *color });
            let pen = pen(*color);
            writeln!(
                out,
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="{DOT_RADIUS}" fill="{fill}" {pen}/>"#
            )
        }
        Shape::Bar { corners: [[x, y], [right, bottom]], color } => {
            let size = format!(r#"width="{:.2}" height="{:.2}""#, right - x, bottom - y);
            writeln!(out, r#"<rect x="{x:.2}" y="{y:.2}" {size} fill="{}"/>"#, hex(*color))
        }
        Shape::Text { words, at: [x, y], size, anchor, is_upright } => {
            let anchor = ["start", "middle", "end"][(2.0 * anchor) as usize];
            let turn = if *is_upright {
                String::new()
            } else {
                format!(r#" transform="rotate(-90 {x:.1} {y:.1})""#)
            };
            let style = format!(r#"font-size="{size}" text-anchor="{anchor}"{turn}"#);
            writeln!(out, r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escaped(words))
        }
        Shape::Image { corners: [[x, y], [right, bottom]], picture } => {
            let width = right - x;
            let height = bottom - y;
            let data = STANDARD.encode(picture.to_png()?);
            write!(out, r#"<image x="{x}" y="{y}" width="{width}" height="{height}" "#)?;
            writeln!(
                out,
                r#"preserveAspectRatio="none" xlink:href="data:image/png;base64,{data}"/>"#
            )
        }
    }
}

fn hex([red, green, blue]: Color) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn pen(color: Color) -> String {
    format!(r#"stroke="{}" stroke-width="{CURVE_WIDTH}""#, hex(color))
}

/// Text as it can stand in an SVG file.
fn escaped(words: &str) -> String {
    words
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(|letter: char| letter.is_control() || "\u{fffe}\u{ffff}".contains(letter), " ")
}
