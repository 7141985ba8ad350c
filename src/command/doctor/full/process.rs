//! A child process that may crash or hang, and what it prints.

use std::{
    ffi::{OsStr, OsString},
    io::{BufRead, BufReader, Write},
    process::{Child, Command, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};

use crate::command::console::duration;

/// The lines of its output that are kept for an error.
const KEPT_LINES: usize = 12;

const POLL: Duration = Duration::from_millis(5);

/// How long a killed process gets to go. One that is stuck in a driver may never do so.
const TO_DIE: Duration = Duration::from_secs(1);

/// It is killed when this is dropped.
pub struct Process {
    child: Child,
    /// From its standard output and its standard error.
    lines: Receiver<String>,
    /// The latest of those that were no answer.
    printed: Vec<String>,
}

impl Process {
    /// `launcher` is a program and its first arguments.
    pub fn start(launcher: &[OsString], arguments: &[&OsStr]) -> Result<Self> {
        let (program, first) = launcher.split_first().context("this program cannot be found")?;
        let (reader, writer) = std::io::pipe()?;
        let (sender, lines) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            let lines = BufReader::new(reader).split(b'\n').map_while(Result::ok);
            let mut lines = lines.map(|line| String::from_utf8_lossy(&line).trim_end().to_owned());
            lines.try_for_each(|line| sender.send(line))
        })?;
        let child = Command::new(program)
            .args(first)
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .spawn()
            .with_context(|| format!("cannot start {}", program.display()))?;
        Ok(Self { child, lines, printed: Vec::new() })
    }

    /// Sends a line, and waits for one with `marker` in it. Returns what follows the marker.
    pub fn ask(&mut self, question: &str, marker: &str, patience: Duration) -> Result<String> {
        self.printed.clear();
        // If it has ended, reading tells how.
        let _ = self.child.stdin.as_mut().map(|input| writeln!(input, "{question}"));
        let deadline = Instant::now() + patience;
        while let Some(line) = self.next_line(deadline, patience)? {
            match line.split_once(marker) {
                Some((_, answer)) => return Ok(answer.into()),
                None => self.keep(line),
            }
        }
        self.wait(deadline, patience)?;
        Err(self.error("the process ended without an answer"))
    }

    /// Ends its input, and waits for it to succeed. Returns the last lines that it printed.
    pub fn finish(mut self, patience: Duration) -> Result<Vec<String>> {
        drop(self.child.stdin.take());
        let deadline = Instant::now() + patience;
        while let Some(line) = self.next_line(deadline, patience)? {
            self.keep(line);
        }
        self.wait(deadline, patience)?;
        Ok(std::mem::take(&mut self.printed))
    }

    /// What it printed besides its last answer, with a line break before each line.
    pub fn printed(&self) -> String {
        String::from_iter(self.printed.iter().flat_map(|line| ["\n", line]))
    }

    /// `None` at the end of its output.
    fn next_line(&self, deadline: Instant, patience: Duration) -> Result<Option<String>> {
        let left = deadline.checked_duration_since(Instant::now());
        match left.map_or(Err(RecvTimeoutError::Timeout), |left| self.lines.recv_timeout(left)) {
            Ok(line) => Ok(Some(line)),
            Err(RecvTimeoutError::Disconnected) => Ok(None),
            Err(RecvTimeoutError::Timeout) => Err(self.hung(patience)),
        }
    }

    fn keep(&mut self, line: String) {
        if self.printed.len() == KEPT_LINES {
            self.printed.remove(0);
        }
        self.printed.push(line);
    }

    fn wait(&mut self, deadline: Instant, patience: Duration) -> Result<()> {
        loop {
            match self.child.try_wait()? {
                Some(status) if status.success() => return Ok(()),
                Some(status) => bail!(self.error(&format!("the process ended with {status}"))),
                None if Instant::now() > deadline => return Err(self.hung(patience)),
                None => thread::sleep(POLL),
            }
        }
    }

    fn hung(&self, patience: Duration) -> anyhow::Error {
        let waited = duration(patience.as_secs_f64());
        self.error(&format!("the process did not answer within {waited}, and was stopped"))
    }

    fn error(&self, what: &str) -> anyhow::Error {
        anyhow!("{what}{}", self.printed())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.wait(Instant::now() + TO_DIE, TO_DIE);
    }
}
