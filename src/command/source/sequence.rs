//! Finding the frames of a numbered sequence of files.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::command::wrong_call;

/// The source of one mesh: the only one of the run, or one frame of a sequence.
#[derive(Clone)]
pub struct SourceFile {
    /// Its file, or a name for its output if it has none.
    pub path: PathBuf,
    /// Its number as the file's name spells it, if it is part of a sequence.
    pub number: Option<String>,
}

/// One file; several, numbered by digits in their names; or a name with `{}` for those.
pub fn frames(paths: &[PathBuf]) -> Result<Vec<SourceFile>> {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut frames = Vec::new();
    if let [path] = paths {
        let pattern = name(path);
        let Some((before, after)) = pattern.split_once("{}").filter(|_| !path.exists()) else {
            return Ok(vec![SourceFile { path: path.clone(), number: None }]);
        };
        let folder = path.with_file_name(".");
        for entry in folder.read_dir().with_context(|| path.display().to_string())? {
            let name = entry.with_context(|| path.display().to_string())?.file_name();
            let number =
                name.to_str().and_then(|name| name.strip_prefix(before)?.strip_suffix(after));
            if let Some(number) = number
                .filter(|text| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()))
            {
                frames.push(SourceFile {
                    path: path.with_file_name(&name),
                    number: Some(number.into()),
                });
            }
        }
        ensure!(
            !frames.is_empty(),
            "{}: no file has a number in place of the {{}}",
            path.display()
        );
    } else {
        let names: Vec<_> = paths.iter().map(|path| name(path)).collect();
        let runs: Vec<Vec<_>> = names
            .iter()
            .map(|name| {
                name.split(|letter: char| !letter.is_ascii_digit())
                    .filter(|run| !run.is_empty())
                    .collect()
            })
            .collect();
        // The number is the first run of digits that tells all the files apart.
        let numbers =
            |n: usize| runs.iter().map(|runs| runs.get(n).copied()).collect::<Option<Vec<_>>>();
        let distinct = |numbers: &Vec<&str>| {
            numbers.iter().collect::<std::collections::HashSet<_>>().len() == paths.len()
        };
        let Some(numbers) = (0..).map_while(numbers).find(distinct) else {
            return Err(wrong_call(format!(
                "{} and the other files are not a numbered sequence",
                names[0]
            )));
        };
        frames.extend(
            paths.iter().zip(numbers).map(|(path, number)| SourceFile {
                path: path.clone(),
                number: Some(number.into()),
            }),
        );
    }
    frames.sort_by_cached_key(|frame| {
        let digits = frame.number.as_deref().unwrap_or_default().trim_start_matches('0');
        (digits.len(), digits.to_owned(), frame.path.clone())
    });
    Ok(frames)
}
