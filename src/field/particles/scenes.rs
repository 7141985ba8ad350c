//! The built-in scenes that are made of particles. Each is a closed form in time, in seconds.

use std::f64::consts::{PI, TAU};

use super::{Kernel, Particles};

/// A number from 0 to 1 for each `n`; each `stream` is spread evenly, and unlike the others.
fn scatter(n: usize, stream: usize) -> f64 {
    let step = [2f64, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0][stream].sqrt();
    ((n + 1) as f64 * step).fract()
}

/// Twelve balls that swing through the middle at their own paces, and so merge and part.
pub(crate) fn metaballs(time: f64) -> Particles<'static> {
    let centre = |n: usize| {
        [0, 1, 2].map(|axis| {
            let pace = 0.35 + 0.6 * scatter(n, axis);
            (0.75 * (pace * time + TAU * scatter(n, axis + 3)).sin()) as f32
        })
    };
    let radii: Vec<f32> = (0..12).map(|n| (0.14 + 0.11 * scatter(n, 6)) as f32).collect();
    let centres: Vec<_> = (0..12).map(centre).collect();
    Particles::new(centres).radii(radii).kernel(Kernel::Metaball).cell(0.0125)
}

/// The distance between the fluid's particles at rest.
const SPACING: f64 = 0.04;
const DEPTH: f64 = 0.2;
/// The seconds from one splash to the next.
const PERIOD: f64 = 3.0;

/// A round pool, z up, into which a drop falls again and again: a crown, a jet, and rings of waves.
pub(crate) fn fluid(time: f64) -> Particles<'static> {
    // Time 0 shows the crown at its height.
    let age = (time + 0.55).rem_euclid(PERIOD);
    let mut positions = Vec::new();
    let mut add = |distance: f64, angle: f64, z: f64| {
        positions.push([distance * angle.cos(), distance * angle.sin(), z].map(|x| x as f32));
    };

    // Rings of particles give the pool a smooth wall.
    for ring in 0..25 {
        let distance = (f64::from(ring) + 0.5) * SPACING;
        for angle in around(distance, f64::from(ring)) {
            let top = swell(distance, angle, time) + ripple(distance, age);
            for layer in 0..6 {
                add(distance, angle, -DEPTH + (DEPTH + top) * f64::from(layer) / 5.0);
            }
        }
    }

    // The crown is a sheet that flares as it rises, with a point every 30 degrees.
    let rise = arc(age / 1.3);
    let foot = 0.14 + 0.24 * age.min(1.3);
    for row in 0..14 {
        let up = f64::from(row) / 13.0;
        for n in 0..72 {
            let angle = TAU * (f64::from(n) + 0.5 * f64::from(row % 2)) / 72.0;
            let height = rise * up * (0.42 + 0.07 * up * (12.0 * angle).cos());
            add(foot + 0.2 * rise * up * up, angle, height - 0.1);
        }
    }
    for n in 0..36 {
        let flight = (age / (1.3 + 0.3 * scatter(n, 0))).min(1.0);
        let height = (0.55 + 0.1 * (n / 12) as f64 + 0.08 * scatter(n, 1)) * arc(flight);
        let distance = 0.2 + (0.7 + 0.05 * scatter(n, 2)) * flight.powf(0.7);
        for bead in 0..3 {
            add(distance + 0.012 * f64::from(bead), TAU * n as f64 / 12.0, height - 0.1);
        }
    }

    // The jet rises as the crown falls, and its head is the drop that makes the next splash.
    let jet = 0.65 * arc((age - 0.9) / 1.4);
    let head = 1.05 * arc((age - 0.9) / (PERIOD - 0.9)) - 0.1;
    for n in 0..220 {
        let up = n as f64 / 220.0;
        let width = (0.015 + 0.09 * (1.0 - up).powi(3)) * scatter(n, 1).sqrt();
        add(width, TAU * scatter(n, 0), jet * up - 0.1);
    }
    for n in 0..60 {
        let z = 1.0 - (2 * n + 1) as f64 / 60.0;
        add(0.055 * (1.0 - z * z).sqrt(), n as f64 * PI * (3.0 - 5f64.sqrt()), head + 0.055 * z);
    }
    Particles::new(positions).radius((SPACING / 2.0) as f32)
}

/// Angles that space particles evenly on a ring.
fn around(distance: f64, turn: f64) -> impl Iterator<Item = f64> {
    let count = (TAU * distance / SPACING).round();
    (0..count as usize).map(move |n| TAU * n as f64 / count + turn)
}

/// The path of a thrown thing: from 0 up to 1 and back as `phase` goes from 0 to 1, and else 0.
fn arc(phase: f64) -> f64 {
    (4.0 * phase * (1.0 - phase)).max(0.0)
}

/// The pool's slow sloshing.
fn swell(distance: f64, angle: f64, time: f64) -> f64 {
    0.025 * distance * (angle - 1.3 * time).cos()
        + 0.015 * distance * distance * (3.0 * angle + 2.1 * time).sin()
}

/// The crater of a splash and the rings that run out from it. They are gone by the next one.
fn ripple(distance: f64, age: f64) -> f64 {
    let behind = distance - 0.3 - 0.45 * age;
    let rings = 0.04 * (-(behind / 0.45).powi(2)).exp() * (20.0 * behind).cos();
    let crater = 0.08 * arc(age / 1.1) * (-(distance / 0.25).powi(2)).exp();
    rings * arc(age / PERIOD).sqrt() - crater
}
