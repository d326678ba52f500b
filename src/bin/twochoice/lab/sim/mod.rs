//! `sim`: balls into bins.

mod args;
mod edge_list;
mod json;
mod text;

use twochoice::lab::Error;
use twochoice::lab::sim::{Process, Simulation, Ties};

use crate::failure::{Failure, Outcome};
use crate::output;
use crate::progress::Progress;
pub use args::Args;

/// The JSON has an entry for every load from 0 up.
const MAX_JSON_MEAN_LOAD: u64 = 1 << 24;

/// The parameters, with every default filled in.
struct Setup {
    name: String,
    process: Process,
    bins: u64,
    balls: u64,
    /// `None` if the process is not on a graph.
    moves: Option<u32>,
    /// `None` for the process's own rule.
    ties: Option<Ties>,
    trials: u32,
    seed: u64,
}

impl Setup {
    /// The numbers that define the run, named as in the JSON.
    fn parameters(&self) -> Vec<(&'static str, u64)> {
        let mut all = vec![("bins", self.bins), ("balls", self.balls)];
        match self.process {
            Process::DChoice { choices } | Process::DLeft { choices } => {
                all.push(("choices", choices.into()));
            }
            Process::Ring { delta }
            | Process::Regular { delta }
            | Process::Bipartite { delta }
            | Process::Cliques { delta } => all.push(("delta", delta.into())),
            Process::Graph(ref network) => all.extend([
                ("nodes", network.nodes()),
                ("edges", network.edges()),
                ("min_degree", network.min_degree()),
                ("max_degree", network.max_degree()),
            ]),
            Process::Groups { choices, groups }
            | Process::GroupsUnaligned { choices, groups }
            | Process::GroupsLeastBin { choices, groups } => {
                all.extend([("choices", choices.into()), ("groups", groups.into())]);
            }
            _ => {}
        }
        all.extend(self.moves.map(|moves| ("moves", moves.into())));
        all.extend([("trials", self.trials.into()), ("seed", self.seed)]);
        all
    }

    /// Names the flags that decide how much memory a run takes.
    fn explain(&self, error: Error) -> Failure {
        if !matches!(error, Error::TooLarge { .. }) {
            return error.into();
        }
        let mut flags = vec![format!("--bins {}", self.bins)];
        if let Process::Regular { delta } = self.process {
            flags.push(format!("--delta {delta}"));
        }
        if self.balls > self.bins {
            flags.push(format!("--balls {}", self.balls));
        }
        let moves = self.moves.filter(|&moves| moves > 0);
        flags.extend(moves.map(|moves| format!("--moves {moves}")));
        flags.push(format!("--trials {}", self.trials));
        Failure::error(format!("{}: {error}", flags.join(" ")))
    }
}

fn ties_name(ties: Ties) -> &'static str {
    match ties {
        Ties::Left => "left",
        _ => "random",
    }
}

pub fn run(args: Args) -> Outcome {
    let setup = args.setup()?;
    if args.json && setup.balls.checked_div(setup.bins) > Some(MAX_JSON_MEAN_LOAD) {
        return Err(Failure::error(format!(
            "--json lists every load from 0 up, so it allows at most {MAX_JSON_MEAN_LOAD} balls \
             for each bin; lower --balls, or leave out --json"
        )));
    }
    let mut simulation = Simulation::new(setup.process.clone(), setup.bins)
        .balls(setup.balls)
        .max_moves(setup.moves.unwrap_or(0))
        .trials(setup.trials)
        .seed(setup.seed);
    if let Some(ties) = setup.ties {
        simulation = simulation.ties(ties);
    }
    let summary = {
        let total = setup.balls.saturating_mul(setup.trials.into());
        let progress = Progress::steps("Throwing", total);
        let outcome = simulation.run_with_progress(|balls| progress.advance(balls));
        outcome.map_err(|error| setup.explain(error))?
    };
    if args.json {
        json::write(output::stdout(), &setup, &summary).map_err(Failure::from_stdout)
    } else {
        output::print_line(text::render(&setup, &summary))
    }
}
