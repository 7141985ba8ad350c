//! The legend in the picture's corner: a scale of colours, or the names of the labels that are shown.

use glium::{Rect, Texture2d, texture::RawImage2d};

use super::{Canvas, Scene};
use crate::command::{
    console::count,
    figure::{BLACK, Figure, Picture},
    finishing::Piece,
    view::labels::one_line,
};

/// In pixels.
const MARGIN: u32 = 12;
/// In the figure's units: the height of a name's line, and the room above and below all of them.
const LINE: f64 = 12.0;
const PADDING: f64 = 4.0;

pub fn draw(scene: Scene<'_>, canvas: Canvas, picture: &Texture2d) {
    let Some(finished) = &scene.meshed.finished else { return };
    if let Some(scale) = &finished.color_scale {
        paste(scale, picture);
    } else if canvas.has_names && scene.meshed.request.model.labels.is_some() {
        let is_drawn = |piece: &&Piece| !piece.mesh.is_empty() && scene.visibility.shows(piece);
        let drawn = Vec::from_iter(finished.pieces.iter().filter(is_drawn));
        let room =
            f64::from(picture.height().saturating_sub(2 * MARGIN)) / f64::from(Figure::SCALE);
        let lines = drawn.len().min(((room - 2.0 * PADDING) / LINE) as usize);
        if lines > 0 {
            paste(&names(&drawn, lines).to_picture(), picture);
        }
    }
}

fn names(pieces: &[&Piece], lines: usize) -> Figure {
    let height = 2.0 * PADDING + LINE * lines as f64;
    let mut figure = Figure { size: [130.0, height], shapes: Vec::new() };
    for (n, piece) in pieces.iter().take(lines).enumerate() {
        let y = PADDING + LINE * (n as f64 + 0.5);
        if n + 1 == lines && pieces.len() > lines {
            figure.text(format!("and {} more", count(pieces.len() - n)), [20.0, y + 3.0], 9.0, 0.0);
        } else {
            figure.line(&[[6.0, y], [15.0, y]], piece.color.unwrap_or(BLACK), 9.0);
            figure.text(one_line(&piece.name, 22), [20.0, y + 3.0], 9.0, 0.0);
        }
    }
    figure
}

/// Copies a legend into the lower right corner, unless it would cover much of the scene.
fn paste(Picture { size: [width, height], pixels }: &Picture, scene: &Texture2d) {
    if 3 * width <= 2 * scene.width() && height + 2 * MARGIN <= scene.height() {
        let place = Rect {
            left: scene.width() - width - MARGIN,
            bottom: MARGIN,
            width: *width,
            height: *height,
        };
        let rows = pixels.chunks(3 * *width as usize).rev().flat_map(|row| row.chunks(3));
        let opaque = rows.flat_map(|pixel| [pixel[0], pixel[1], pixel[2], u8::MAX]).collect();
        scene.write(place, RawImage2d::from_raw_rgba(opaque, (*width, *height)));
    }
}
