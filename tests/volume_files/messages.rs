//! The library's messages name no flag of the command, and carry their causes as values.

use std::path::Path;

use quickmarch::io::Setting;

use super::*;

/// Each line of code under `path`, with its place, except for comments and the command's own code.
fn library_lines(path: &Path, lines: &mut Vec<(String, String)>) {
    if path.is_dir() && !path.ends_with("src/command") {
        path.read_dir().unwrap().for_each(|entry| library_lines(&entry.unwrap().path(), lines));
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        let text = std::fs::read_to_string(path).unwrap();
        let code = text.lines().zip(1..).filter(|line| !line.0.trim_start().starts_with("//"));
        lines.extend(code.map(|(line, n)| (format!("{}:{n}", path.display()), line.into())));
    }
}

fn names_a_flag(line: &str) -> bool {
    line.split("--").skip(1).any(|rest| rest.starts_with(|first: char| first.is_ascii_lowercase()))
}

#[test]
fn no_message_of_the_library_names_a_flag() {
    assert!(names_a_flag(r#"Err("give --dims")"#));
    let mut lines = Vec::new();
    library_lines(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &mut lines);
    assert!(lines.len() > 10_000);
    // Unit tests run other programs, which have flags.
    lines.retain(|(place, line)| names_a_flag(line) && !place.contains("tests"));
    assert_eq!(lines, []);
}

#[test]
fn errors_and_warnings_use_the_names_of_the_caller() {
    let spelled = || {
        ReadOptions::new().spelling(|setting| match setting {
            Setting::Dims(_) => "<size>".into(),
            Setting::SampleType(types) => format!("<type {types:?}>"),
            other => format!("<{other:?}>"),
        })
    };
    assert_bad_call(read_with(spelled(), "a.raw", ramp(8)), "needs <size> and <type []>,");
    assert_bad_file(read_with(spelled(), "a_2x2x2_u8.raw", ramp(16)), "<type [U16, I16]>");
    assert_bad_call(read_with(spelled().series("a"), "a_2x2x2_u8.raw", ramp(8)), "<Series>");
    for name in ["a.nii", "a.img", "a.nrrd", "a.npy", "a.unknown"] {
        assert_bad_file(read_with(spelled(), name, ramp(600)), "<size> and <type []>");
    }
}

#[test]
fn the_problem_of_a_file_is_a_value() {
    let outside =
        "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 2\nencoding: raw\ndata file: ../a\n";
    assert_problem(read("a.nhdr", outside), FileProblem::OutsideFolder);
    assert_problem(read("a_2x2x2_u8.raw", ramp(7)), FileProblem::RawSizeMismatch);
    assert_problem(read("a.nrrd", "NRRD0004\n\n"), FileProblem::Content);
}
