//! The command line: `[FILTER..] [--rounds N] [--peers NAME,..]`.

use std::env;
use std::num::NonZeroUsize;
use std::process::exit;

/// Whether `cargo bench` started this program. `cargo test --all-targets` starts it too.
pub fn under_cargo_bench() -> bool {
    env::args().any(|arg| arg == "--bench")
}

/// Ends the program over a mistake on the command line.
pub fn refuse(message: &str) -> ! {
    eprintln!("error: {message}");
    exit(2)
}

pub struct Args {
    filters: Vec<String>,
    rounds: Option<NonZeroUsize>,
    peers: Vec<String>,
}

impl Args {
    /// Reads the command line of a benchmark that can run beside `known_peers`.
    pub fn parse(known_peers: &[&str]) -> Self {
        let mut usage = "arguments: [FILTER..] [--rounds N]".to_owned();
        if !known_peers.is_empty() {
            usage += &format!(" [--peers {}]", known_peers.join(","));
        }
        let mut args = Args {
            filters: Vec::new(),
            rounds: None,
            peers: Vec::new(),
        };
        let mut words = env::args().skip(1).filter(|word| word != "--bench");
        while let Some(word) = words.next() {
            match word.as_str() {
                "--rounds" => match words.next().and_then(|count| count.parse().ok()) {
                    Some(count) => args.rounds = Some(count),
                    None => refuse("--rounds takes a number, 1 or more"),
                },
                "--peers" => {
                    for peer in words.next().unwrap_or_default().split(',') {
                        if !known_peers.contains(&peer) {
                            refuse(&format!("unknown peer `{peer}`\n{usage}"));
                        }
                        args.peers.push(peer.to_owned());
                    }
                }
                "-h" | "--help" => {
                    println!("{usage}\nA row runs if its name contains every filter.");
                    println!("End a filter with `/` to tell `t1/` from `t16`.");
                    exit(0);
                }
                _ if word.starts_with("--") => refuse(&format!("unknown option `{word}`\n{usage}")),
                _ => args.filters.push(word.to_lowercase()),
            }
        }
        args
    }

    /// Whether `name`, with a `/` at each end, contains every filter. Case is ignored.
    pub fn selects(&self, name: &str) -> bool {
        let name = format!("/{}/", name.to_lowercase());
        self.filters.iter().all(|filter| name.contains(filter))
    }

    pub fn selects_peer(&self, name: &str) -> bool {
        self.peers.is_empty() || self.peers.iter().any(|peer| peer == name)
    }

    pub fn rounds_or(&self, default: usize) -> usize {
        self.rounds.map_or(default, NonZeroUsize::get)
    }
}
