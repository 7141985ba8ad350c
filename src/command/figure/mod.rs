//! A drawing that can be saved as SVG or as PNG.

mod raster;
mod svg;

pub type Color = [u8; 3];

pub const BLACK: Color = [0; 3];
pub const WHITE: Color = [255; 3];

/// Shapes on a white page. Lengths are in pixels of the SVG, from the top left.
pub struct Figure {
    pub size: [f64; 2],
    pub shapes: Vec<Shape>,
}

pub enum Shape {
    /// A line whose last point is its first is closed.
    Lines { lines: Vec<Vec<[f64; 2]>>, color: Color, width: f64 },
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

/// Text as it can stand in an SVG file.
pub fn escaped(words: &str) -> String {
    words
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(char::is_control, " ")
}
