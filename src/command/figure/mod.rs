//! A drawing that can be saved as SVG or as PNG.

mod raster;
mod svg;

pub type Color = [u8; 3];

pub const BLACK: Color = [0; 3];
pub const WHITE: Color = [255; 3];

/// Okabe and Ito's palette, whose colours colour-blind readers can tell apart, after a grey.
pub const PALETTE: [Color; 8] = [
    [0x7f, 0x7f, 0x7f],
    [0x00, 0x72, 0xb2],
    [0x00, 0x9e, 0x73],
    [0xd5, 0x5e, 0x00],
    [0xcc, 0x79, 0xa7],
    [0xe6, 0x9f, 0x00],
    [0x56, 0xb4, 0xe9],
    [0xf0, 0xe4, 0x42],
];

/// The width of a curve and of a dot's rim, a dot's radius, and a dash with the gap after it.
const CURVE_WIDTH: f32 = 2.0;
const DOT_RADIUS: f32 = 4.0;
const DASH: [f32; 2] = [5.0, 4.0];

/// Shapes on a white page. Lengths are in pixels of the SVG, from the top left.
pub struct Figure {
    pub size: [f64; 2],
    pub shapes: Vec<Shape>,
}

pub enum Shape {
    /// A line whose last point is its first is closed.
    Lines { lines: Vec<Vec<[f64; 2]>>, color: Color, width: f64 },
    /// A line through the points of a chart.
    Curve { points: Vec<[f64; 2]>, color: Color, is_dashed: bool },
    /// A point of a chart. A hollow one is white inside.
    Dot { at: [f64; 2], color: Color, is_hollow: bool },
    /// Filled from its top left corner to its bottom right.
    Bar { corners: [[f64; 2]; 2], color: Color },
    /// `anchor` is the share of its width that lies before `at`.
    Text { words: String, at: [f64; 2], size: f64, anchor: f64, is_upright: bool },
    /// Stretched from one corner to the other.
    Image { corners: [[f64; 2]; 2], picture: Picture },
}

pub struct Picture {
    pub size: [u32; 2],
    /// Rows from the top, with three bytes of sRGB a pixel.
    pub pixels: Vec<u8>,
}

impl Picture {
    pub fn to_png(&self) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.pixels)?;
        writer.finish()?;
        Ok(bytes)
    }
}

impl Figure {
    pub fn line(&mut self, points: &[[f64; 2]], color: Color, width: f64) {
        self.shapes.push(Shape::Lines { lines: vec![points.into()], color, width });
    }

    pub fn text(&mut self, words: impl ToString, at: [f64; 2], size: f64, anchor: f64) {
        self.shapes.push(Shape::Text {
            words: words.to_string(),
            at,
            size,
            anchor,
            is_upright: true,
        });
    }
}
