//! Draws a figure into pixels, for a PNG file.

use tiny_skia::{
    FillRule, IntSize, LineJoin, Paint, PathBuilder, Pixmap, PixmapPaint, Rect, Stroke, StrokeDash,
    Transform,
};
use ttf_parser::OutlineBuilder;

use super::{BLACK, CURVE_WIDTH, Color, DASH, DOT_RADIUS, Figure, Picture, Shape, WHITE};
use crate::command::fonts;

impl Figure {
    /// Pixels for each unit of length in the figure.
    pub const SCALE: f32 = 1.5;

    pub fn to_picture(&self) -> Picture {
        let size @ [width, height] =
            self.size.map(|side| (side as f32 * Self::SCALE).ceil() as u32);
        let mut canvas = Pixmap::new(width, height).expect("a figure has room for its axes");
        canvas.fill(tiny_skia::Color::WHITE);
        // A shape with nothing to draw is skipped.
        self.shapes.iter().for_each(|shape| _ = draw(&mut canvas, shape));
        let pixels = canvas.data().chunks(4).flat_map(|pixel| &pixel[..3]).copied().collect();
        Picture { size, pixels }
    }
}

fn paint([red, green, blue]: Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

fn through(points: &[[f64; 2]]) -> PathBuilder {
    let mut path = PathBuilder::new();
    for &[x, y] in points {
        match path.is_empty() {
            true => path.move_to(x as f32, y as f32),
            false => path.line_to(x as f32, y as f32),
        }
    }
    path
}

fn draw(canvas: &mut Pixmap, shape: &Shape) -> Option<()> {
    let scale = Transform::from_scale(Figure::SCALE, Figure::SCALE);
    match shape {
        Shape::Lines { lines, color, width } => {
            let pen =
                Stroke { width: *width as f32, line_join: LineJoin::Round, ..Stroke::default() };
            for line in lines {
                let mut path = through(line);
                if line.first() == line.last() {
                    path.close();
                }
                if let Some(path) = path.finish() {
                    canvas.stroke_path(&path, &paint(*color), &pen, scale, None);
                }
            }
        }
        Shape::Curve { points, color, is_dashed } => {
            let dash = StrokeDash::new(DASH.into(), 0.0).filter(|_| *is_dashed);
            let line_join = LineJoin::Round;
            let pen = Stroke { width: CURVE_WIDTH, line_join, dash, ..Stroke::default() };
            canvas.stroke_path(&through(points).finish()?, &paint(*color), &pen, scale, None);
        }
        Shape::Dot { at: [x, y], color, is_hollow } => {
            let path = PathBuilder::from_circle(*x as f32, *y as f32, DOT_RADIUS)?;
            let fill = paint(if *is_hollow { WHITE } else { *color });
            canvas.fill_path(&path, &fill, FillRule::Winding, scale, None);
            let pen = Stroke { width: CURVE_WIDTH, ..Stroke::default() };
            canvas.stroke_path(&path, &paint(*color), &pen, scale, None);
        }
        Shape::Bar { corners, color } => {
            let [[x, y], [right, bottom]] = corners.map(|corner| corner.map(|part| part as f32));
            let path = PathBuilder::from_rect(Rect::from_ltrb(x, y, right, bottom)?);
            canvas.fill_path(&path, &paint(*color), FillRule::Winding, scale, None);
        }
        Shape::Text { words, at: [x, y], size, anchor, is_upright } => {
            let em = f32::from(fonts::BUILT_IN.units_per_em());
            let mut text = Outline { path: PathBuilder::new(), x: 0.0, scale: 1.0 };
            for (font, glyph) in words.chars().map(fonts::glyph) {
                text.scale = em / f32::from(font.units_per_em());
                font.outline_glyph(glyph, &mut text);
                text.x += text.scale * f32::from(font.glyph_hor_advance(glyph).unwrap_or(0));
            }
            let path = text.path.finish()?;
            let place = (scale.pre_translate(*x as f32, *y as f32))
                .pre_rotate(if *is_upright { 0.0 } else { -90.0 })
                .pre_scale(*size as f32 / em, -*size as f32 / em)
                .pre_translate(-text.x * *anchor as f32, 0.0);
            canvas.fill_path(&path, &paint(BLACK), FillRule::Winding, place, None);
            // The font is a light one.
            let pen = Stroke { width: em / 60.0, ..Stroke::default() };
            canvas.stroke_path(&path, &paint(BLACK), &pen, place, None);
        }
        Shape::Image { corners, picture: Picture { size: [width, height], pixels } } => {
            let opaque = pixels.chunks(3).flat_map(|pixel| [pixel[0], pixel[1], pixel[2], u8::MAX]);
            let image = Pixmap::from_vec(opaque.collect(), IntSize::from_wh(*width, *height)?)?;
            let [[x, y], [right, bottom]] = corners.map(|corner| corner.map(|part| part as f32));
            let place = (scale.pre_translate(x, y))
                .pre_scale((right - x) / *width as f32, (bottom - y) / *height as f32);
            canvas.draw_pixmap(0, 0, image.as_ref(), &PixmapPaint::default(), place, None);
        }
    }
    Some(())
}

/// Glyphs side by side, in the built-in font's units.
struct Outline {
    path: PathBuilder,
    x: f32,
    /// From the units of the present glyph's font.
    scale: f32,
}

impl OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.x + self.scale * x, self.scale * y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.x + self.scale * x, self.scale * y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let [x1, y1, x, y] = [x1, y1, x, y].map(|part| self.scale * part);
        self.path.quad_to(self.x + x1, y1, self.x + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let [x1, y1, x2, y2, x, y] = [x1, y1, x2, y2, x, y].map(|part| self.scale * part);
        self.path.cubic_to(self.x + x1, y1, self.x + x2, y2, self.x + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
