//! The flags that take lists, and the settings that they multiply out to.

use twochoice::lab::probe::Probe;
use twochoice::{Choice, Placement};

use crate::failure::{Failure, Outcome};
use crate::spellings::{self, ChoiceName, PlacementName};

/// The table's own comes first, so that it is the one whose cache misses are measured.
const DEFAULT_DELTAS: [usize; 3] = [256, 16, 4];
const MAX_SETTINGS: usize = 10_000;

#[derive(clap::Args)]
#[command(next_help_heading = "The sweep (each takes a comma-separated list)")]
pub struct Sweep {
    /// Which pairs of groups may be a key's two candidates [default: near,groups, or near
    /// if --delta is given]
    #[arg(long, value_delimiter = ',')]
    placement: Vec<PlacementName>,
    /// The greatest distance between a key's two groups; implies --placement near
    /// [default: 256,16,4]
    #[arg(long, value_delimiter = ',')]
    delta: Vec<usize>,
    /// Which of its two groups a new key goes to
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "first-with-room,lesser-loaded"
    )]
    choice: Vec<ChoiceName>,
    /// The slots in a group: 1 to 15
    #[arg(long, value_delimiter = ',', default_value = "15")]
    group_slots: Vec<usize>,
    /// The most entries that an insert may move to make room: 0 to 16
    #[arg(long, value_delimiter = ',', default_value = "2")]
    moves: Vec<usize>,
    /// Keys divided by slots: above 0 and at most 1
    #[arg(long, value_delimiter = ',', default_value = "0.5,0.9")]
    load: Vec<f64>,
}

impl Sweep {
    pub fn loads(&self) -> &[f64] {
        &self.load
    }

    /// Every combination: at least one.
    pub fn settings(&self) -> Outcome<Vec<Setting>> {
        let deltas = self.deltas()?;
        let lists = [self.choice.len(), self.group_slots.len(), self.moves.len()];
        let count = lists.into_iter().fold(deltas.len(), usize::saturating_mul);
        if count > MAX_SETTINGS {
            return Err(Failure::error(format!(
                "the sweep has {count} settings, and the most is {MAX_SETTINGS}"
            )));
        }
        let mut settings = Vec::new();
        for &choice in &self.choice {
            for &delta in &deltas {
                for &group_slots in &self.group_slots {
                    settings.extend(self.moves.iter().map(|&moves| Setting {
                        choice: choice.into(),
                        delta,
                        group_slots,
                        moves,
                    }));
                }
            }
        }
        Ok(settings)
    }

    fn deltas(&self) -> Outcome<Vec<Option<usize>>> {
        use PlacementName::{Groups, Near};
        let (placements, deltas): (&[_], &[_]) = match (&*self.placement, &*self.delta) {
            ([], []) => (&[Near, Groups], &DEFAULT_DELTAS),
            ([], deltas) => (&[Near], deltas),
            (placements, []) => (placements, &DEFAULT_DELTAS),
            (placements, deltas) if placements.contains(&Near) => (placements, deltas),
            _ => return Err(Failure::error("--delta applies only to --placement near")),
        };
        let expand = |placement: &PlacementName| match placement {
            Near => deltas.iter().copied().map(Some).collect(),
            Groups => vec![None],
        };
        Ok(placements.iter().flat_map(expand).collect())
    }
}

/// One point of the sweep, at any load.
#[derive(Clone, Copy, PartialEq)]
pub struct Setting {
    choice: Choice,
    /// `None` for `--placement groups`.
    pub delta: Option<usize>,
    pub group_slots: usize,
    pub moves: usize,
}

impl Setting {
    /// That of `Config::default()`.
    pub const DEFAULT: Self = Self {
        choice: Choice::FirstWithRoom,
        delta: Some(256),
        group_slots: 15,
        moves: 2,
    };

    pub fn probe<'a>(self) -> Probe<'a> {
        let near = |delta| Placement::Near { delta };
        Probe::new()
            .placement(self.delta.map_or(Placement::Groups, near))
            .choice(self.choice)
            .group_slots(self.group_slots)
            .max_moves(self.moves)
    }

    pub fn choice(self) -> &'static str {
        spellings::choice(self.choice)
    }

    pub fn placement(self) -> &'static str {
        self.delta.map_or("groups", |_| "near")
    }

    /// A Rust expression for this setting, which needs no imports.
    pub fn config(self) -> String {
        let placement = match self.delta {
            Some(delta) => format!("Near {{ delta: {delta} }}"),
            None => "Groups".to_owned(),
        };
        let (choice, slots, moves) = (self.choice, self.group_slots, self.moves);
        format!(
            "twochoice::Config::default().placement(twochoice::Placement::{placement})\
             .choice(twochoice::Choice::{choice:?}).group_slots({slots}).max_moves({moves})"
        )
    }

    /// The flags that select this setting alone.
    pub fn flags(self) -> String {
        let placement = match self.delta {
            Some(delta) => format!("--delta {delta}"),
            None => "--placement groups".to_owned(),
        };
        let (choice, slots, moves) = (self.choice(), self.group_slots, self.moves);
        format!("--choice {choice} {placement} --group-slots {slots} --moves {moves}")
    }
}
