//! Meshes that are finished on the host before they are drawn.

use std::sync::Arc;

use anyhow::Result;
use quickmarch::Source;

use super::{MeshRequest, routes::Routes};
use crate::command::{
    console::number,
    figure::{BLACK, Figure, Picture, Shape},
    finishing::{Paint, Piece, pieces, why_empty},
};

/// A legend names at most this many labels.
const MOST_NAMES: usize = 12;

pub struct Finished {
    /// One for each level, or for each label.
    pub pieces: Arc<[Piece]>,
    pub legend: Option<Picture>,
    /// Why there is no triangle, if the levels did meet a surface.
    pub hint: Option<&'static str>,
}

impl Finished {
    pub fn new(request: &MeshRequest, source: &dyn Source, routes: &Routes<'_>) -> Result<Self> {
        let model = &request.model;
        let mut pieces =
            pieces(routes.extract(request, source), &request.job, model.labels.as_ref())?;
        let is_empty = |pieces: &[Piece]| pieces.iter().all(|piece| piece.mesh.is_empty());
        let was_empty = is_empty(&pieces);
        request.job.finish(pieces.iter_mut().map(|piece| &mut piece.mesh))?;
        let legend = match (&model.paint, &model.labels) {
            (Some(paint), _) => Some(scale(paint, paint.apply(&mut pieces)?.range)),
            (None, Some(_)) => Some(names(&pieces)),
            (None, None) => None,
        };
        let hint = (is_empty(&pieces) && !was_empty).then(|| why_empty(&request.job.steps));
        Ok(Self { pieces: pieces.into(), legend: legend.map(|figure| figure.to_picture()), hint })
    }
}

fn short(text: &str) -> String {
    let mut letters = text.chars();
    let start: String = letters.by_ref().take(22).collect();
    if letters.next().is_some() { start + "…" } else { start }
}

fn scale(paint: &Paint, [low, high]: [f64; 2]) -> Figure {
    let mut figure = Figure { size: [150.0, 44.0], shapes: Vec::new() };
    figure.text(
        short(&paint.path.file_name().unwrap_or_default().to_string_lossy()),
        [75.0, 13.0],
        9.0,
        0.5,
    );
    let pixels = (0..256).flat_map(|n| Paint::color(f64::from(n) / 255.0)).collect();
    figure.shapes.push(Shape::Image {
        corners: [[8.0, 18.0], [142.0, 28.0]],
        picture: Picture { size: [256, 1], pixels },
    });
    for (value, x, anchor) in [(low, 8.0, 0.0), (high, 142.0, 1.0)] {
        figure.text(
            number(format!("{value:.3e}").parse().unwrap_or(value)),
            [x, 39.0],
            9.0,
            anchor,
        );
        figure.line(&[[x, 18.0], [x, 30.0]], BLACK, 0.7);
    }
    figure
}

fn names(pieces: &[Piece]) -> Figure {
    let shown: Vec<_> = pieces.iter().filter(|piece| !piece.mesh.is_empty()).collect();
    let lines = shown.len().min(MOST_NAMES + 1);
    let mut figure = Figure { size: [130.0, 8.0 + 12.0 * lines as f64], shapes: Vec::new() };
    for (n, piece) in shown.iter().take(lines).enumerate() {
        let y = 10.0 + 12.0 * n as f64;
        if n == MOST_NAMES && shown.len() > lines {
            figure.text(format!("and {} more", shown.len() - n), [20.0, y + 3.0], 9.0, 0.0);
        } else {
            figure.line(&[[6.0, y], [15.0, y]], piece.color.unwrap_or(BLACK), 9.0);
            figure.text(short(&piece.name), [20.0, y + 3.0], 9.0, 0.0);
        }
    }
    figure
}
