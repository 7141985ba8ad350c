//! The built-in font, and the system's fonts for the scripts that it lacks.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::LazyLock,
};

use memmap2::Mmap;
use ttf_parser::{Face, GlyphId};

/// Folders of fonts are searched this deep.
const DEEPEST: usize = 5;

pub static BUILT_IN: LazyLock<Face<'static>> = LazyLock::new(|| {
    Face::parse(epaint_default_fonts::UBUNTU_LIGHT, 0).expect("the font is sound")
});

/// The plain ones come first. They are not looked for until a letter needs one.
static SYSTEM: LazyLock<Vec<Face<'static>>> = LazyLock::new(|| {
    let mut paths = Vec::new();
    folders().iter().for_each(|folder| find_files(folder, 0, &mut paths));
    paths.sort_by_cached_key(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        // Apple's font of last resort has a box for every letter.
        (name.contains("lastresort"), !name.contains("sans"), name.len(), name)
    });
    let mut faces = Vec::from_iter(paths.iter().filter_map(|path| first_face(path)));
    faces.sort_by_key(|face| face.is_italic() || face.weight().to_number() != 400);
    faces
});

/// The font that has a letter, and its glyph there. If none has, it is the built-in font's box.
pub fn glyph(letter: char) -> (&'static Face<'static>, GlyphId) {
    // A font of coloured pictures has no outlines.
    let drawn_by = |face: &'static Face<'static>| {
        let glyph = face.glyph_index(letter)?;
        (letter.is_whitespace() || face.glyph_bounding_box(glyph).is_some())
            .then_some((face, glyph))
    };
    let built_in = BUILT_IN.glyph_index(letter).map(|glyph| (&*BUILT_IN, glyph));
    built_in.or_else(|| SYSTEM.iter().find_map(drawn_by)).unwrap_or((&BUILT_IN, GlyphId(0)))
}

fn folders() -> Vec<PathBuf> {
    let within = |variable, folder| Some(Path::new(&std::env::var_os(variable)?).join(folder));
    let own = [
        within("HOME", ".local/share/fonts"),
        within("HOME", ".fonts"),
        within("HOME", "Library/Fonts"),
        within("WINDIR", "Fonts"),
        within("LOCALAPPDATA", "Microsoft/Windows/Fonts"),
    ];
    let shared =
        ["/usr/share/fonts", "/usr/local/share/fonts", "/System/Library/Fonts", "/Library/Fonts"];
    shared.into_iter().map(PathBuf::from).chain(own.into_iter().flatten()).collect()
}

fn find_files(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let is = |kind: &&str| path.extension().is_some_and(|end| end.eq_ignore_ascii_case(kind));
        if ["ttf", "otf", "ttc", "otc"].iter().any(is) && path.is_file() {
            found.push(path);
        } else if depth < DEEPEST {
            find_files(&path, depth + 1, found);
        }
    }
}

/// The faces of a collection have much the same letters. The file stays mapped until the program ends.
fn first_face(path: &Path) -> Option<Face<'static>> {
    // SAFETY: an installed font is replaced by a new file, and not changed in place.
    let bytes = unsafe { Mmap::map(&File::open(path).ok()?) }.ok()?;
    Face::parse(Box::leak(Box::new(bytes)), 0).ok()
}
