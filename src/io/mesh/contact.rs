//! Whether objects touch, so that welding them by position would give a mesh that is not manifold.
//!
//! The vertices are sorted by their hashes into buckets that fit the cache, where those that several
//! objects share are found. Open objects may share a seam and still weld into a manifold, so the
//! triangles around those vertices decide. Neighbouring labels share so many vertices that a small
//! sample settles it.

use super::{Object, object::Shape};
use crate::{
    Result,
    base::{
        interrupt,
        memory::{filled, grow},
        parallel,
    },
    io::Tape,
};

const WORK: &str = "looking for meshes that touch";
/// The first search takes one position in this many.
const SAMPLE: u64 = 128;
const BUCKET_LEN: usize = 1 << 15;
const MOST_BUCKETS: usize = 1 << 10;
/// A bucket of a spool goes to the disk in pieces of this many points.
const PIECE_LEN: usize = 256;
/// So many vertices or triangles are read at a time.
const STEP: usize = 1 << 14;

/// The bits of three coordinates, with 0 for -0.
type Position = [u32; 3];

/// A vertex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Point {
    position: Position,
    object: u32,
}

/// A triangle, seen from one of its vertices.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Corner {
    at: Position,
    next: Position,
    previous: Position,
    object: u32,
}

/// The numbers of two objects that would weld into a mesh that is not manifold, if any would.
pub(super) fn touching(objects: &[Object<'_>]) -> Result<Option<[usize; 2]>> {
    if objects.iter().filter(|object| !object.is_empty()).count() < 2 {
        return Ok(None);
    }
    let sample = shared_points(objects, SAMPLE)?;
    let first = sample.chunk_by(|a, b| a.position == b.position).next().unwrap_or_default();
    match pinched(objects, first)? {
        Some(pair) => Ok(Some(pair)),
        None => pinched(objects, &shared_points(objects, 1)?),
    }
}

#[inline]
fn position(vertex: [f32; 3]) -> Position {
    let bits = |part: f32| (part + 0.0).to_bits();
    [bits(vertex[0]), bits(vertex[1]), bits(vertex[2])]
}

/// The top 10 bits choose a bucket, the lowest 7 the sample, and those in between a slot.
#[inline]
fn hash([x, y, z]: Position) -> u64 {
    const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
    let fold = |word: u64| word ^ word >> 32;
    let first = fold(u64::from(x) << 32 | u64::from(y)).wrapping_mul(FACTOR);
    fold((fold(first) ^ u64::from(z)).wrapping_mul(FACTOR))
}

/// The vertices whose positions are in several objects, sorted. Only one position in `one_in`, which
/// is a power of two, is looked at.
fn shared_points(objects: &[Object<'_>], one_in: u64) -> Result<Vec<Point>> {
    let vertices: usize = objects.iter().map(|object| object.size().vertices).sum();
    let expected = vertices / one_in as usize;
    let count = expected.div_ceil(BUCKET_LEN).next_power_of_two().min(MOST_BUCKETS);
    // What is streamed has a budget of memory.
    let disk = objects.iter().find_map(|object| match object.shape {
        Shape::Spool(spool) if count > 1 => Some(Tape::beside(spool.vertices.output())),
        _ => None,
    });
    let disk = disk.transpose()?;
    let buckets = (0..count).map(|_| Bucket::new(disk.as_ref(), expected / count));
    let mut buckets = buckets.collect::<Result<Vec<_>>>()?;
    for (number, object) in (0..).zip(objects) {
        for_vertices(object, &mut |vertices| {
            for &vertex in vertices {
                let position = position(vertex);
                let hash = hash(position);
                if hash & (one_in - 1) == 0 {
                    let bucket = &mut buckets[(hash >> 54) as usize & (count - 1)];
                    bucket.push(Point { position, object: number })?;
                }
            }
            Ok(())
        })?;
    }
    let mut shared = Vec::new();
    for found in parallel::map(count, &|number| buckets[number].shared()) {
        let found = found?;
        grow(&mut shared, found.len(), WORK)?;
        shared.extend(found);
    }
    shared.sort_unstable();
    shared.dedup();
    Ok(shared)
}

struct Bucket {
    points: Vec<Point>,
    /// The earlier points, if they are kept on the disk.
    tape: Option<Tape<Point>>,
}

impl Bucket {
    fn new(disk: Option<&Tape<Point>>, expected: usize) -> Result<Self> {
        let mut points = Vec::new();
        grow(&mut points, if disk.is_some() { PIECE_LEN } else { expected + expected / 16 }, WORK)?;
        Ok(Self { points, tape: disk.map(Tape::sibling) })
    }

    #[inline]
    fn push(&mut self, point: Point) -> Result<()> {
        if self.points.len() == self.points.capacity() {
            match &mut self.tape {
                Some(tape) => tape.push(&self.points).map(|()| self.points.clear())?,
                None => grow(&mut self.points, 1, WORK)?,
            }
        }
        self.points.push(point);
        Ok(())
    }

    fn shared(&self) -> Result<Vec<Point>> {
        interrupt::checkpoint();
        let Some(tape) = &self.tape else { return shared_among(&self.points) };
        let mut points = tape.read(0..tape.len())?;
        points.extend(&self.points);
        shared_among(&points)
    }
}

fn shared_among(points: &[Point]) -> Result<Vec<Point>> {
    const FREE: u32 = u32::MAX;
    // An open hash table of the first point at each position, at most a quarter full.
    let mut slots = filled((4 * points.len()).next_power_of_two(), FREE, WORK)?;
    let mask = slots.len() - 1;
    let mut shared = Vec::new();
    for (index, &point) in (0..).zip(points) {
        let mut slot = (hash(point.position) >> 7) as usize & mask;
        while slots[slot] != FREE && points[slots[slot] as usize].position != point.position {
            slot = (slot + 1) & mask;
        }
        if slots[slot] == FREE {
            slots[slot] = index;
        } else if let first = points[slots[slot] as usize]
            && first.object != point.object
        {
            grow(&mut shared, 2, WORK)?;
            shared.extend([first, point]);
        }
    }
    Ok(shared)
}

/// Two objects whose triangles around one of these points are not a single fan.
fn pinched(objects: &[Object<'_>], shared: &[Point]) -> Result<Option<[usize; 2]>> {
    let mut shared = Vec::from_iter(shared.iter().map(|point| (point.object, point.position)));
    shared.sort_unstable();
    let mut corners = Vec::new();
    for own in shared.chunk_by(|a, b| a.0 == b.0) {
        let object = own[0].0;
        for_faces(&objects[object as usize], &mut |vertices, triangles| {
            let is_shared = |&vertex: &[f32; 3]| own.binary_search(&(object, position(vertex)));
            let is_shared = Vec::from_iter(vertices.iter().map(|vertex| is_shared(vertex).is_ok()));
            for &[a, b, c] in triangles {
                for turn in [[a, b, c], [b, c, a], [c, a, b]] {
                    if is_shared[turn[0] as usize] {
                        let [at, next, previous] = turn.map(|n| position(vertices[n as usize]));
                        grow(&mut corners, 1, WORK)?;
                        corners.push(Corner { at, next, previous, object });
                    }
                }
            }
            Ok(())
        })?;
    }
    // Welding drops a triangle that has two vertices in one place.
    corners.retain(|Corner { at, next, previous, .. }| {
        at != next && at != previous && next != previous
    });
    corners.sort_unstable();
    Ok(corners.chunk_by(|a, b| a.at == b.at).find_map(|around| {
        let owners = around.iter().map(|corner| corner.object as usize);
        let pair = [owners.clone().min()?, owners.max()?];
        (pair[0] != pair[1] && !is_one_fan(around)).then_some(pair)
    }))
}

/// Whether the triangles around a vertex, which are sorted, follow each other in one ring or one row.
fn is_one_fan(around: &[Corner]) -> bool {
    let after =
        |n: usize| around.binary_search_by_key(&around[n].previous, |other| other.next).ok();
    let mut is_follower = vec![false; around.len()];
    for follower in (0..around.len()).filter_map(after) {
        if std::mem::replace(&mut is_follower[follower], true) {
            return false;
        }
    }
    let start = is_follower.iter().position(|&is| !is).unwrap_or(0);
    let walk = std::iter::successors(Some(start), |&n| after(n).filter(|&next| next != start));
    walk.count() == around.len() && around.is_sorted_by(|a, b| a.next < b.next)
}

fn for_vertices(
    object: &Object<'_>,
    visit: &mut dyn FnMut(&[[f32; 3]]) -> Result<()>,
) -> Result<()> {
    let count = object.size().vertices;
    (0..count).step_by(STEP).try_for_each(|first| {
        interrupt::checkpoint();
        let range = first..count.min(first + STEP);
        match object.shape {
            Shape::Mesh(mesh) => visit(&mesh.vertices()[range]),
            Shape::Spool(spool) => visit(&spool.vertices.read(range)?),
        }
    })
}

/// Is given some vertices, and triangles that name them.
type FaceVisitor<'a> = dyn FnMut(&[[f32; 3]], &[[u32; 3]]) -> Result<()> + 'a;

fn for_faces(object: &Object<'_>, visit: &mut FaceVisitor<'_>) -> Result<()> {
    let spool = match object.shape {
        Shape::Mesh(mesh) => return visit(mesh.vertices(), mesh.triangles()),
        Shape::Spool(spool) => spool,
    };
    let count = spool.size().triangles;
    (0..count).step_by(STEP).try_for_each(|first| {
        interrupt::checkpoint();
        let faces = spool.faces(first..count.min(first + STEP))?;
        visit(&spool.vertices.read_runs(&faces.runs)?, &faces.triangles)
    })
}
