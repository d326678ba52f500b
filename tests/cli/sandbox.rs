//! A temporary directory in which to run commands.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::io::{Seek, Write};
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;
use twochoice::disk::DiskMap;

pub type Records = BTreeMap<Vec<u8>, Vec<u8>>;

pub fn records(pairs: &[(&str, &str)]) -> Records {
    let owned = |&(key, value): &(&str, &str)| (key.into(), value.into());
    pairs.iter().map(owned).collect()
}

pub fn numbered(count: usize) -> Records {
    let record = |n| (format!("key {n}").into(), format!("value {n:040}").into());
    (0..count).map(record).collect()
}

/// Every byte value, alone and among others, and a value longer than a page.
pub fn binary() -> Records {
    let mut records: Records = (0..=255).map(|b| (vec![b], vec![b, b'\\', !b])).collect();
    records.insert(
        (0..=255).collect(),
        (0..=255).cycle().take(70_000).collect(),
    );
    records.insert(b"empty".into(), Vec::new());
    records.insert(b"a->b\n+1,1:".into(), b"\r\nDATA=END\n".into());
    records
}

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a table named `t`, written by the library.
    pub fn with_table(records: &Records) -> Self {
        let sandbox = Self::new();
        let table = DiskMap::open(sandbox.path("t")).unwrap();
        for (key, value) in records {
            table.insert(key, value).unwrap();
        }
        table.close().unwrap();
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names in the directory, sorted.
    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// What the library finds in a table.
    pub fn records(&self, name: &str) -> Records {
        let table = DiskMap::open_read_only(self.path(name)).unwrap();
        table.verify().unwrap();
        table.iter().map(Result::unwrap).collect()
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command
    }

    pub fn twochoice(&self) -> Command {
        self.program(env!("CARGO_BIN_EXE_twochoice"))
    }

    /// Runs `twochoice` with the words of `line`.
    pub fn run(&self, line: &str) -> Finished {
        self.feed(line, b"")
    }

    pub fn run_args(&self, args: &[impl AsRef<OsStr>]) -> Finished {
        finish(self.twochoice().args(args), b"")
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Finished {
        finish(self.twochoice().args(line.split_whitespace()), input)
    }
}

/// Runs `command` to its end with `input` as standard input.
pub fn finish(command: &mut Command, input: impl AsRef<[u8]>) -> Finished {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input.as_ref()).unwrap();
    stdin.rewind().unwrap();
    command.stdin(stdin).output().unwrap().into()
}

#[must_use]
pub struct Finished {
    status: Option<i32>,
    stdout: Vec<u8>,
    stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Finished {
    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        self
    }

    /// Expects success, and returns standard output.
    #[track_caller]
    pub fn succeeds(self) -> Vec<u8> {
        self.exits(0).stdout
    }

    /// Expects success, and returns standard error.
    #[track_caller]
    pub fn reports(self) -> String {
        self.exits(0).stderr
    }

    /// Expects an error, and returns its message.
    #[track_caller]
    pub fn complains(self) -> String {
        self.exits(2).stderr
    }

    #[track_caller]
    pub fn misses(self) {
        assert_eq!(self.exits(1).stdout, b"");
    }

    /// Expects an error whose message has all of `phrases`, and no output.
    #[track_caller]
    pub fn fails(self, phrases: &[&str]) {
        let Self { stdout, stderr, .. } = self.exits(2);
        assert!(stdout.is_empty(), "{} bytes of output", stdout.len());
        for phrase in phrases {
            assert!(stderr.contains(phrase), "no {phrase:?} in {stderr:?}");
        }
    }
}
