//! Lines and dots beside the surface: the box, the clipping plane, samples, cells and a slice.

use anyhow::Result;
use glium::{
    VertexBuffer, implement_vertex,
    index::{NoIndices, PrimitiveType},
};

use super::{Pass, Scene};
use crate::command::{
    contour::shades::level_color,
    view::{
        camera::Stage,
        look::{Clip, Mode},
        mesher::MeshRequest,
        model::{ClassifiedSamples, Lattice, Section},
        opengl::Screen,
        vector::Vector,
    },
};

/// The colours of the x, y and z axes, in sRGB.
pub const AXIS_COLORS: [[u8; 3]; 3] = [[235, 95, 95], [120, 200, 100], [95, 150, 245]];

/// A dot, or one end of a line.
#[derive(Clone, Copy)]
pub struct Mark {
    place: [f32; 3],
    /// sRGB and opacity.
    tint: [f32; 4],
    /// A line's width as a multiple of [`Canvas::pen`](super::Canvas::pen), or a dot's in units of
    /// the stage.
    width: f32,
}
implement_vertex!(Mark, place, tint, width);

pub struct Batch {
    pub marks: VertexBuffer<Mark>,
    pub shape: NoIndices,
    pub pass: Pass,
    pub is_clipped: bool,
}

pub struct Guides {
    stage: Stage,
    dots: Vec<Mark>,
    cells: Vec<Mark>,
    frame: Vec<Mark>,
    section: Vec<Mark>,
}

fn mark(place: Vector, color: [u8; 3], opacity: f32, width: f32) -> Mark {
    let [red, green, blue] = color.map(|part| f32::from(part) / 255.0);
    Mark { place: place.0, tint: [red, green, blue, opacity], width }
}

impl Guides {
    pub fn of(Scene { meshed, stage, look, camera, .. }: Scene<'_>) -> Self {
        let [dots, cells, frame, section] = Default::default();
        let mut guides = Self { stage, dots, cells, frame, section };
        if let Some(section) = &meshed.section {
            guides.add_section(section, &meshed.request, camera.eye());
        }
        let lattice = &meshed.request.model.lattice;
        match (&meshed.samples, look.mode) {
            (Some(samples), Mode::Points) => guides.add_samples(samples),
            (Some(samples), Mode::Grid) => {
                guides.add_far_walls(&samples.lattice, camera.eye());
                guides.add_crossed_cells(samples);
            }
            _ => {}
        }
        if look.has_guides {
            guides.add_box(lattice);
            if let Some(clip) = look.clip {
                guides.add_plane(lattice, clip);
            }
        }
        guides
    }

    pub fn batches(self, screen: &Screen) -> Result<Vec<Batch>> {
        let all = [
            (self.section, PrimitiveType::TriangleStrip, Pass::Section, false),
            (self.dots, PrimitiveType::Points, Pass::Points, true),
            (self.cells, PrimitiveType::LinesList, Pass::Lines, true),
            (self.frame, PrimitiveType::LinesList, Pass::Lines, false),
        ];
        let batch = |(marks, shape, pass, is_clipped): (Vec<Mark>, _, _, _)| {
            let marks = VertexBuffer::new(&screen.gl, &marks)?;
            Ok(Batch { marks, shape: NoIndices(shape), pass, is_clipped })
        };
        all.into_iter().filter(|batch| !batch.0.is_empty()).map(batch).collect()
    }

    /// The three edges that leave the first sample are the axes.
    fn add_box(&mut self, lattice: &Lattice) {
        let corners = lattice.corners().map(|corner| self.stage.place(corner));
        for (corner, axis) in (0..8).flat_map(|corner| (0..3).map(move |axis| (corner, axis))) {
            if corner >> axis & 1 == 0 {
                let ends = [corners[corner], corners[corner | 1 << axis]];
                // A scan's first index may run along any of the world's axes.
                let along = (ends[1] - ends[0]).0.map(f32::abs);
                let nearest = (0..3).max_by(|&a, &b| along[a].total_cmp(&along[b])).unwrap_or(0);
                self.frame.extend(ends.map(|end| match corner {
                    0 => mark(end, AXIS_COLORS[nearest], 0.75, 1.4),
                    _ => mark(end, [140, 152, 172], 0.3, 1.0),
                }));
            }
        }
    }

    fn add_plane(&mut self, lattice: &Lattice, Clip { axis, share, .. }: Clip) {
        let ends = lattice.bounds().map(|corner| self.stage.place(corner));
        let corners = [[0, 0], [1, 0], [1, 1], [0, 1]].map(|sides| {
            let mut place = ends[0] + (ends[1] - ends[0]) * share;
            for (other, side) in [(axis + 1) % 3, (axis + 2) % 3].into_iter().zip(sides) {
                place.0[other] = ends[side].0[other];
            }
            mark(place, [250, 210, 110], 0.7, 1.2)
        });
        self.frame.extend((0..4).flat_map(|n| [corners[n], corners[(n + 1) % 4]]));
    }

    /// The lines are drawn a little towards the eye, since they lie in both the slice and the
    /// surface, and either could hide them.
    fn add_section(&mut self, section: &Section, request: &MeshRequest, eye: Vector) {
        self.section.extend((0..4).map(|n| Mark {
            place: self.stage.place(section.corners[n]).0,
            tint: [(n % 2) as f32, (n / 2) as f32, 0.0, 1.0],
            width: 0.0,
        }));
        for (ends, &level) in
            section.segments.iter().zip(request.job.levels.iter().chain(&request.job.upper_level))
        {
            let below = request.job.levels.iter().filter(|&&other| other < level).count();
            let color = level_color(below, section.segments.len());
            let places = ends.iter().map(|&at| self.stage.place(at));
            self.frame.extend(places.map(|at| mark(at + (eye - at) * 0.003, color, 1.0, 2.2)));
        }
    }

    fn add_samples(&mut self, samples: &ClassifiedSamples) {
        let spacing = (samples.lattice.cell() * self.stage.scale).min(0.1) as f32;
        let dots = samples.lattice.points().zip(&samples.inside).map(|(at, &is_inside)| {
            let (color, size) =
                if is_inside { ([255, 190, 80], 0.5) } else { ([84, 108, 146], 0.13) };
            mark(self.stage.place(at), color, 1.0, size * spacing)
        });
        self.dots = dots.collect();
    }

    /// The lattice's lines on the sides of its box that face away from the eye.
    fn add_far_walls(&mut self, lattice: &Lattice, eye: Vector) {
        let stage = self.stage;
        let last = lattice.dims.map(|side| side - 1);
        for (axis, wall) in (0..3).flat_map(|axis| [(axis, 0), (axis, last[axis])]) {
            let centre_at = |at| {
                let ends = [[0; 3], last].map(|mut index| {
                    index[axis] = at;
                    stage.place(lattice.point(index))
                });
                (ends[0] + ends[1]) * 0.5
            };
            let inwards = centre_at(last[axis] - wall) - centre_at(wall);
            if inwards.dot(eye - centre_at(wall)) <= 0.0 {
                continue;
            }
            for (along, across) in [(1, 2), (2, 1)].map(|(a, b)| ((axis + a) % 3, (axis + b) % 3)) {
                for (line, end) in (0..=last[across]).flat_map(|n| [(n, 0), (n, last[along])]) {
                    let mut index = [wall; 3];
                    index[across] = line;
                    index[along] = end;
                    let place = stage.place(lattice.point(index));
                    self.cells.push(mark(place, [140, 160, 190], 0.16, 1.0));
                }
            }
        }
    }

    fn add_crossed_cells(&mut self, samples: &ClassifiedSamples) {
        let lattice = &samples.lattice;
        let [x, y, _] = lattice.dims;
        let corner =
            |cell: [usize; 3], corner: usize| [0, 1, 2].map(|n| cell[n] + (corner >> n & 1));
        // Bit `n` stands for the edge that leaves a sample along axis `n`. Cells share their edges.
        let mut edges = vec![0u8; lattice.len()];
        let cells = (0..lattice.len()).map(|n| lattice.index(n));
        for cell in cells.filter(|cell| (0..3).all(|n| cell[n] + 1 < lattice.dims[n])) {
            if (1..8).any(|n| samples.is_inside(corner(cell, n)) != samples.is_inside(cell)) {
                for n in 0..8 {
                    let [i, j, k] = corner(cell, n);
                    edges[(k * y + j) * x + i] |= !(n as u8) & 7;
                }
            }
        }
        for (n, axis) in (0..edges.len()).flat_map(|n| (0..3).map(move |axis| (n, axis))) {
            if edges[n] >> axis & 1 == 1 {
                let ends = [0, 1 << axis].map(|end| lattice.point(corner(lattice.index(n), end)));
                let marks = ends.map(|end| mark(self.stage.place(end), [215, 235, 255], 0.55, 1.0));
                self.cells.extend(marks);
            }
        }
    }
}
