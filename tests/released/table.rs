//! Digests of meshes, and the text files that hold them, with one line for each case.

use std::{collections::HashMap, fmt::Write, fs, path::PathBuf};

use quickmarch::Mesh;

/// FNV-1a of 64 bits, folded to 32. It is written out, so that no library's release can change it.
pub fn digest(bytes: impl IntoIterator<Item = u8>) -> String {
    let hash = bytes.into_iter().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    format!("{:08x}", (hash >> 32) as u32 ^ hash as u32)
}

/// All NaNs count as one, since their bits depend on the processor.
pub fn digest_floats(floats: &[f32]) -> String {
    let bits = floats.iter().map(|float| if float.is_nan() { u32::MAX } else { float.to_bits() });
    digest(bits.flat_map(u32::to_le_bytes))
}

/// The counts of vertices and triangles, and digests of the positions, normals and indices.
#[track_caller]
pub fn describe(mesh: &Mesh) -> String {
    assert!(!mesh.is_empty(), "an empty mesh pins nothing");
    format!(
        "{:>6} {:>6} {} {:8} {}",
        mesh.vertices().len(),
        mesh.triangles().len(),
        digest_floats(mesh.vertices().as_flattened()),
        mesh.normals().map_or("-".into(), |normals| digest_floats(normals.as_flattened())),
        digest(mesh.triangles().as_flattened().iter().flat_map(|index| index.to_le_bytes())),
    )
}

/// The same for atomic emit, after sorting the triangles.
pub fn describe_in_any_order(mesh: &Mesh) -> String {
    assert_eq!(mesh.vertices().len(), 3 * mesh.triangles().len());
    let bits = |vectors: &[[f32; 3]], triangle: [u32; 3]| {
        triangle.map(|index| vectors[index as usize].map(f32::to_bits))
    };
    let mut triangles = mesh.triangles().to_vec();
    triangles.sort_by_cached_key(|&triangle| {
        (bits(mesh.vertices(), triangle), mesh.normals().map(|normals| bits(normals, triangle)))
    });
    let gather = |vectors: &[[f32; 3]]| {
        triangles.as_flattened().iter().map(|&index| vectors[index as usize]).collect()
    };
    let indices = (0..triangles.len() as u32).map(|n| [3 * n, 3 * n + 1, 3 * n + 2]).collect();
    let sorted = Mesh::new(gather(mesh.vertices()), indices).unwrap();
    describe(&match mesh.normals() {
        Some(normals) => sorted.with_normals(gather(normals)).unwrap(),
        None => sorted,
    })
}

/// The names of cases, and what each gave.
#[derive(Default)]
pub struct Table(Vec<(String, String)>);

impl Table {
    pub fn add(&mut self, name: &str, description: String) {
        assert!(self.0.iter().all(|(other, _)| other != name), "two cases are called {name}");
        self.0.push((name.into(), description));
    }

    fn path(table: &str) -> PathBuf {
        PathBuf::from(format!("{}/tests/released/digests/{table}.txt", env!("CARGO_MANIFEST_DIR")))
    }

    /// Replaces the file, if `QUICKMARCH_RECORD` names the commit that is being run.
    pub fn record_if_asked(&self, table: &str) {
        let Ok(commit) = std::env::var("QUICKMARCH_RECORD") else { return };
        let mut text = format!("# Recorded from {commit} by scripts/record-digests.\n");
        let width = self.0.iter().map(|(name, _)| name.len()).max().unwrap();
        for (name, description) in &self.0 {
            writeln!(text, "{name:width$} {description}").unwrap();
        }
        fs::write(Self::path(table), text).unwrap();
    }

    /// Every line of the file is here, and no other.
    pub fn assert_is(&self, table: &str, runner: &str) {
        let recorded = self.assert_is_part_of(table, runner);
        assert_eq!(self.0.len(), recorded, "{runner} did not run every case of {table}");
    }

    /// Every line here is in the file. Gives the number of cases in the file.
    pub fn assert_is_part_of(&self, table: &str, runner: &str) -> usize {
        assert!(!self.0.is_empty());
        let text = fs::read_to_string(Self::path(table)).unwrap();
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        let recorded: HashMap<_, _> = lines.map(|line| line.split_once(' ').unwrap()).collect();
        let mut changes = Vec::new();
        for (name, now) in &self.0 {
            let before = recorded.get(name.as_str()).map_or("nothing", |line| line.trim());
            if before != now.trim() {
                changes.push(format!("{name}\n  recorded: {before}\n  now:      {}", now.trim()));
            }
        }
        assert!(
            changes.is_empty(),
            "{} of {} cases of {table} changed on {runner}. A mesh's columns are its vertex count, \
             triangle count, positions, normals and indices.\n{}",
            changes.len(),
            self.0.len(),
            changes[..changes.len().min(8)].join("\n"),
        );
        recorded.len()
    }
}
