//! The flags of `sim`: which apply to each process, and their defaults.

use std::path::PathBuf;

use clap::ValueEnum;
use twochoice::lab::sim::{Process, Ties};

use super::Setup;
use super::edge_list::{self, Columns, Format, Stated};
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  twochoice sim --process ring --bins 100000 --delta 4
  twochoice sim --process groups --bins 100000 --choices 8 --ties random
  twochoice sim --process graph --edges edges.txt --moves 1 --json")]
pub struct Args {
    /// How a ball finds its bin; required
    #[arg(long, value_name = "P")]
    process: Kind,
    /// The number of bins; required except for graph [default: the graph's nodes]
    #[arg(long, value_name = "N")]
    bins: Option<u64>,
    /// The number of balls in each trial [default: N]
    #[arg(long, value_name = "M")]
    balls: Option<u64>,
    /// ring: the greatest distance; regular: the degree [default: 16]. bipartite: the small side;
    /// cliques: the size of each [default: about √N]
    #[arg(long, value_name = "D")]
    delta: Option<u32>,
    /// The bins that a ball looks at [default: 2, or 4 for each group]
    #[arg(long, value_name = "d")]
    choices: Option<u32>,
    /// The groups that those bins lie in [default: 2]
    #[arg(long, value_name = "c")]
    groups: Option<u32>,
    /// On a graph: the most balls that a new one may move (section 3) [default: 0]
    #[arg(long, value_name = "h")]
    moves: Option<u32>,
    /// Which of several equally loaded bins or groups takes a ball [default: left for d-left,
    /// groups and bipartite, and otherwise random]
    #[arg(long, value_name = "RULE")]
    ties: Option<TieRule>,
    /// graph: the edge list, which may be compressed, or - for standard input; required
    #[arg(long, value_name = "FILE")]
    edges: Option<PathBuf>,
    /// graph: what a row of FILE holds [default: detected]
    #[arg(long, value_name = "FORMAT")]
    format: Option<Format>,
    /// graph: the columns of an edge's ends, counted from 1 [default: by the header, or else 1,2]
    #[arg(long, value_name = "A,B")]
    columns: Option<Columns>,
    /// graph: the line of FILE's header, or 0 if it has none [default: detected]
    #[arg(long, value_name = "LINE")]
    header: Option<u64>,
    /// graph: FILE's encoding, such as windows-1252 [default: UTF-8 or UTF-16]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The number of independent trials
    #[arg(long, value_name = "T", default_value_t = 10)]
    trials: u32,
    /// The same seed gives the same loads
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Print JSON instead of a table
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// One random bin
    OneChoice,
    /// The least loaded of d random bins
    DChoice,
    /// The same with one bin from each of d parts, and ties to the left (Vöcking)
    DLeft,
    /// Two bins at most D apart on a ring
    Ring,
    /// An edge of a random D-regular graph (Theorem 2.2)
    Regular,
    /// One of D bins and one of all the others (Lemma 2.3)
    Bipartite,
    /// Two bins of one clique; give it many more balls than bins (Lemma 2.4)
    Cliques,
    /// An edge of the graph in --edges
    Graph,
    /// The lightest of c aligned groups of d/c bins (Theorem 4.1)
    Groups,
    /// The same with groups that start anywhere (Theorem 4.2)
    GroupsUnaligned,
    /// The least loaded bin of c aligned groups (Theorem 4.3)
    GroupsLeastBin,
}

#[derive(Clone, Copy, ValueEnum)]
enum TieRule {
    /// The one with the lowest number
    Left,
    /// Each with the same chance
    Random,
}

impl From<TieRule> for Ties {
    fn from(rule: TieRule) -> Self {
        match rule {
            TieRule::Left => Self::Left,
            TieRule::Random => Self::Random,
        }
    }
}

impl Kind {
    fn name(self) -> String {
        let value = self.to_possible_value().expect("no process is hidden");
        value.get_name().to_owned()
    }

    fn takes(self, flag: &str) -> bool {
        let flags: &[&str] = match self {
            Self::OneChoice => &[],
            Self::DChoice | Self::DLeft => &["choices"],
            Self::Ring | Self::Regular | Self::Bipartite | Self::Cliques => &["delta", "moves"],
            Self::Graph => &["edges", "format", "columns", "header", "encoding", "moves"],
            Self::Groups | Self::GroupsUnaligned | Self::GroupsLeastBin => &["choices", "groups"],
        };
        flags.contains(&flag) || (flag == "ties" && self != Self::OneChoice)
    }
}

impl Args {
    pub(super) fn setup(&self) -> Outcome<Setup> {
        self.refuse_stray_flags()?;
        let process = self.process()?;
        let bins = match (&process, self.bins) {
            (_, Some(bins)) => bins,
            (Process::Graph(network), None) => network.nodes(),
            (_, None) => return Err(self.needs("--bins N")),
        };
        Ok(Setup {
            name: self.process.name(),
            process,
            bins,
            balls: self.balls.unwrap_or(bins),
            moves: self.process.takes("moves").then(|| self.moves.unwrap_or(0)),
            ties: self.ties.map(Ties::from),
            trials: self.trials,
            seed: self.seed,
        })
    }

    fn needs(&self, flag: &str) -> Failure {
        Failure::error(format!("--process {} needs {flag}", self.process.name()))
    }

    fn refuse_stray_flags(&self) -> Outcome {
        let flags = [
            ("delta", self.delta.is_some()),
            ("choices", self.choices.is_some()),
            ("groups", self.groups.is_some()),
            ("moves", self.moves.is_some()),
            ("ties", self.ties.is_some()),
            ("edges", self.edges.is_some()),
            ("format", self.format.is_some()),
            ("columns", self.columns.is_some()),
            ("header", self.header.is_some()),
            ("encoding", self.encoding.is_some()),
        ];
        let is_stray = |&(flag, given): &(&str, bool)| given && !self.process.takes(flag);
        let Some((flag, _)) = flags.into_iter().find(is_stray) else {
            return Ok(());
        };
        let takers = Kind::value_variants()
            .iter()
            .filter(|kind| kind.takes(flag));
        let takers: Vec<_> = takers.map(|kind| kind.name()).collect();
        Err(Failure::error(format!(
            "--{flag} does not apply to --process {}, only to {}",
            self.process.name(),
            takers.join(", ")
        )))
    }

    fn process(&self) -> Outcome<Process> {
        // Only for defaults. The library refuses a number of bins that is out of range.
        let bins = self.bins.unwrap_or(0).clamp(2, u32::MAX.into()) as u32;
        let delta = |default: u32| self.delta.unwrap_or(default);
        let groups = self.groups.unwrap_or(2);
        let choices = self.choices.unwrap_or(if self.process.takes("groups") {
            groups.saturating_mul(4)
        } else {
            2
        });
        Ok(match self.process {
            Kind::OneChoice => Process::OneChoice,
            Kind::DChoice => Process::DChoice { choices },
            Kind::DLeft => Process::DLeft { choices },
            Kind::Ring => Process::Ring {
                delta: delta(16.min(bins / 2)),
            },
            Kind::Regular => Process::Regular {
                delta: delta(16.min(bins - 1)),
            },
            Kind::Bipartite => Process::Bipartite {
                delta: delta(bins.isqrt()),
            },
            Kind::Cliques => {
                let size = (2..=bins.isqrt()).rfind(|&size| bins.is_multiple_of(size));
                Process::Cliques {
                    delta: delta(size.unwrap_or(bins)),
                }
            }
            Kind::Graph => {
                let path = self.edges.as_ref();
                let path = path.ok_or_else(|| self.needs("--edges FILE"))?;
                let stated = Stated {
                    format: self.format,
                    columns: self.columns,
                    header: self.header,
                };
                Process::Graph(edge_list::read(path, self.encoding.as_deref(), stated)?)
            }
            Kind::Groups => Process::Groups { choices, groups },
            Kind::GroupsUnaligned => Process::GroupsUnaligned { choices, groups },
            Kind::GroupsLeastBin => Process::GroupsLeastBin { choices, groups },
        })
    }
}
