//! Meshes that are finished on the host before they are drawn.

use std::sync::Arc;

use anyhow::Result;
use quickmarch::Source;

use super::{MeshRequest, routes::Routes};
use crate::command::{
    console::number,
    figure::{BLACK, Figure, Picture, Shape},
    finishing::{Paint, Piece, pieces, why_empty},
    view::labels::one_line,
};

pub struct Finished {
    /// One for each level, or for each label.
    pub pieces: Arc<[Piece]>,
    /// The legend of `--color-by`.
    pub color_scale: Option<Picture>,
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
        let color_scale = match &model.paint {
            Some(paint) => Some(scale(paint, paint.apply(&mut pieces)?.range).to_picture()),
            None => None,
        };
        let hint = (is_empty(&pieces) && !was_empty).then(|| why_empty(&request.job.steps));
        Ok(Self { pieces: pieces.into(), color_scale, hint })
    }
}

fn scale(paint: &Paint, [low, high]: [f64; 2]) -> Figure {
    let mut figure = Figure { size: [150.0, 44.0], shapes: Vec::new() };
    figure.text(
        one_line(&paint.path.file_name().unwrap_or_default().to_string_lossy(), 22),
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
