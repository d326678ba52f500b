//! Counts the words in files and folders, on all cores, in one `ConcurrentMap`.
//!
//! ```text
//! cargo run --release --example wordcount -- src docs README.md
//! ```
//!
//! A word is a run of letters, marks, digits and underscores in any script, with any apostrophes
//! inside it, in lower case. Text written without spaces is split only at its punctuation. Bytes
//! that are not UTF-8 are read as Latin-1. A file with a zero byte near its start is skipped as
//! binary, and so is UTF-16. Inside a folder, symbolic links are not followed.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, mem, thread};

use twochoice::ConcurrentMap;

const USAGE: &str = "usage: wordcount FILE_OR_FOLDER...";
const TOP_WORDS: usize = 20;
/// Bytes that a thread reads at a time.
const CHUNK: usize = 256 * 1024;
/// How far into a file to look for a zero byte.
const SNIFF: usize = 8 * 1024;

type Counts = ConcurrentMap<Box<str>, u64>;

fn count(counts: &Counts, word: &str) {
    // Most words have been seen before, and for those a borrowed key allocates nothing.
    *counts.entry_ref(word).or_insert(0) += 1;
}

fn count_text(counts: &Counts, text: &str) {
    let is_apostrophe = |c| c == '\'' || c == '’';
    for run in text.split(|c| !unicode_ident::is_xid_continue(c) && !is_apostrophe(c)) {
        let word = run.trim_matches(is_apostrophe);
        if !word.chars().any(char::is_alphanumeric) {
            continue;
        }
        if word
            .bytes()
            .all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase())
        {
            count(counts, word);
        } else {
            count(counts, &word.to_lowercase().replace('’', "'"));
        }
    }
}

fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    Cow::Owned(text)
}

/// Whether text can be cut after this byte without cutting a word or a character.
fn ends_word(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && byte != b'_' && byte != b'\''
}

/// A file that hands out its text in chunks, so that several threads can count it.
struct Source {
    path: PathBuf,
    state: State,
}

enum State {
    Unopened,
    /// `rest` is the start of a word that the last chunk did not finish.
    Open {
        file: File,
        rest: Vec<u8>,
    },
    Counted,
    Binary,
    Failed(io::Error),
}

impl Source {
    fn next_chunk(&mut self) -> Option<Vec<u8>> {
        self.read().unwrap_or_else(|error| {
            self.state = State::Failed(error);
            None
        })
    }

    fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        if let State::Unopened = self.state {
            let file = File::open(&self.path)?;
            let mut rest = Vec::with_capacity(SNIFF);
            (&file).take(SNIFF as u64).read_to_end(&mut rest)?;
            self.state = if rest.contains(&0) {
                State::Binary
            } else {
                State::Open { file, rest }
            };
        }
        let State::Open { file, rest } = &mut self.state else {
            return Ok(None);
        };
        let mut chunk = mem::take(rest);
        loop {
            let start = chunk.len();
            if file.take(CHUNK as u64).read_to_end(&mut chunk)? < CHUNK {
                self.state = State::Counted;
                return Ok(Some(chunk));
            }
            if let Some(last) = chunk[start..].iter().rposition(|&byte| ends_word(byte)) {
                *rest = chunk.split_off(start + last + 1);
                return Ok(Some(chunk));
            }
        }
    }
}

/// Lists the regular files under `root`, or `root` itself if it is not a folder.
fn find_sources(root: PathBuf, sources: &mut Vec<Source>) {
    if !root.is_dir() {
        return sources.push(Source {
            path: root,
            state: State::Unopened,
        });
    }
    let mut folders = vec![root];
    while let Some(folder) = folders.pop() {
        let listed = fs::read_dir(&folder).and_then(|entries| {
            for entry in entries {
                let entry = entry?;
                let kind = entry.file_type()?;
                if kind.is_dir() {
                    folders.push(entry.path());
                } else if kind.is_file() {
                    sources.push(Source {
                        path: entry.path(),
                        state: State::Unopened,
                    });
                }
            }
            Ok(())
        });
        if let Err(error) = listed {
            sources.push(Source {
                path: folder,
                state: State::Failed(error),
            });
        }
    }
}

/// What was counted, and how fast.
struct Run {
    sources: Vec<Source>,
    bytes: usize,
    threads: usize,
    elapsed: Duration,
}

fn count_sources(counts: &Counts, sources: Vec<Source>) -> Run {
    let sources: Vec<Mutex<Source>> = sources.into_iter().map(Mutex::new).collect();
    let (next, bytes) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let drain = |source: &Mutex<Source>| {
        // The lock is held to read a chunk, but not to count it.
        let next_chunk = || source.lock().expect("no reader panics").next_chunk();
        while let Some(chunk) = next_chunk() {
            bytes.fetch_add(chunk.len(), Relaxed);
            count_text(counts, &decode(&chunk));
        }
    };

    let threads = thread::available_parallelism().map_or(1, usize::from);
    let start = Instant::now();
    thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                // Take whole files while there are any, then help with the big ones still open.
                while let Some(source) = sources.get(next.fetch_add(1, Relaxed)) {
                    drain(source);
                }
                sources.iter().for_each(drain);
            });
        }
    });
    Run {
        elapsed: start.elapsed(),
        sources: sources
            .into_iter()
            .map(|source| source.into_inner().expect("no reader panics"))
            .collect(),
        bytes: bytes.into_inner(),
        threads,
    }
}

fn report(out: &mut impl Write, counts: Counts, run: &Run) -> io::Result<()> {
    let stats = counts.stats();
    let mut words: Vec<(Box<str>, u64)> = counts.into_iter().collect();
    words.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    for (word, times) in words.iter().take(TOP_WORDS) {
        writeln!(out, "{times:>12}  {word:.60}")?;
    }

    let total: u64 = words.iter().map(|(_, times)| times).sum();
    let files = |wanted: fn(&State) -> bool| {
        run.sources
            .iter()
            .filter(|source| wanted(&source.state))
            .count()
    };
    let (megabytes, seconds) = (run.bytes as f64 / 1e6, run.elapsed.as_secs_f64());
    writeln!(out, "\nwords: {total}, {} distinct", words.len())?;
    writeln!(
        out,
        "files: {} read ({megabytes:.1} MB), {} skipped as binary",
        files(|state| matches!(state, State::Counted)),
        files(|state| matches!(state, State::Binary)),
    )?;
    writeln!(
        out,
        "rate:  {:.1} million words/s, {:.0} MB/s ({seconds:.3} s, threads: {})",
        total as f64 / 1e6 / seconds,
        megabytes / seconds,
        run.threads,
    )?;
    writeln!(out, "\n{stats}")
}

fn complain(path: &Path, error: &io::Error) -> ExitCode {
    eprintln!("wordcount: {}: {error}", path.display());
    ExitCode::FAILURE
}

fn main() -> ExitCode {
    let roots: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    if roots.is_empty() {
        eprintln!("wordcount: nothing to count\n{USAGE}");
        return ExitCode::from(2);
    }
    if roots
        .iter()
        .any(|root| root.as_os_str() == "--help" || root.as_os_str() == "-h")
    {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    let mut sources = Vec::new();
    for root in roots {
        if let Err(error) = fs::metadata(&root) {
            return complain(&root, &error);
        }
        find_sources(root, &mut sources);
    }

    let counts = Counts::new();
    let run = count_sources(&counts, sources);

    // One unreadable file does not spoil the count of the others, but the exit status shows it.
    let mut status = ExitCode::SUCCESS;
    for source in &run.sources {
        if let State::Failed(error) = &source.state {
            status = complain(&source.path, error);
        }
    }
    match report(&mut io::stdout().lock(), counts, &run) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            complain(Path::new("standard output"), &error)
        }
        _ => status,
    }
}
