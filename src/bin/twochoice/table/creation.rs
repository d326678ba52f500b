//! Opening a table for the commands that may create one.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use twochoice::Placement;
use twochoice::disk::{Choice, DiskMap, Error, Options, Stats};

use super::open_existing;
use crate::failure::{Failure, Outcome};
use crate::spellings::{ChoiceName, PlacementName};

/// The settings that a table is given when it is created, and keeps.
#[derive(Args)]
#[command(next_help_heading = "Settings for a new table")]
pub struct Settings {
    /// Which pairs of pages may be a key's two candidates [default: near]
    #[arg(long)]
    placement: Option<PlacementName>,
    /// The greatest distance between a key's two pages; implies --placement near [default: 16]
    #[arg(long, value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    delta: Option<usize>,
    /// The most records that an insert may move to make room: 0 to 16 [default: 2]
    #[arg(long, value_parser = RangedU64ValueParser::<usize>::new().range(0..=16))]
    moves: Option<usize>,
    /// Which of its two pages a new key goes to [default: first-with-room]
    #[arg(long)]
    choice: Option<ChoiceName>,
}

impl Settings {
    fn options(&self) -> Outcome<Options> {
        let mut options = Options::default();
        match (self.placement, self.delta) {
            (Some(PlacementName::Groups), Some(_)) => {
                return Err(Failure::error("--delta applies only to --placement near"));
            }
            (Some(PlacementName::Groups), None) => options = options.placement(Placement::Groups),
            (_, Some(delta)) => options = options.placement(Placement::Near { delta }),
            // The library's default is near.
            (Some(PlacementName::Near) | None, None) => {}
        }
        if let Some(moves) = self.moves {
            options = options.max_moves(moves);
        }
        if let Some(choice) = self.choice {
            options = options.choice(choice.into());
        }
        Ok(options)
    }

    /// The first flag that asks for something other than what the table has.
    fn conflict(&self, stats: &Stats) -> Option<&'static str> {
        fn differs<T: PartialEq>(asked: Option<T>, actual: T) -> bool {
            asked.is_some_and(|asked| asked != actual)
        }
        let (placement, delta) = match stats.placement {
            Placement::Near { delta } => (PlacementName::Near, Some(delta)),
            _ => (PlacementName::Groups, None),
        };
        if differs(self.placement, placement) {
            Some("--placement")
        } else if differs(self.delta.map(Some), delta) {
            Some("--delta")
        } else if differs(self.moves, stats.max_moves) {
            Some("--moves")
        } else if differs(self.choice.map(Choice::from), stats.choice) {
            Some("--choice")
        } else {
            None
        }
    }
}

/// Opens or creates the table, runs `write` on it and closes it. If `write` fails, a table that
/// was created for it is removed.
pub fn write_or_create<T>(
    path: &Path,
    settings: &Settings,
    write: impl FnOnce(&DiskMap) -> Outcome<T>,
) -> Outcome<T> {
    let options = settings.options()?;
    let (table, origin) = match open_existing(path) {
        Ok(table) => (table, Origin::Found),
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::NotFound => {
            (DiskMap::open_with(path, options)?, Origin::Created)
        }
        Err(error) => return Err(error.into()),
    };
    if origin == Origin::Found
        && let Some(flag) = settings.conflict(&table.stats()?)
    {
        return Err(Failure::Error(format!(
            "{} was created with other settings, and {flag} cannot change them: \
             leave it out, or dump the table and load a new one",
            path.display()
        )));
    }
    // Another process may have created and filled the table between the two opens.
    let disposable = origin == Origin::Created && table.is_empty();
    let file = disposable.then(|| Identity::of(path)).flatten();
    let outcome = write(&table).and_then(|result| {
        // Closing syncs too, but by then it is too late to discard the table under its lock.
        if disposable {
            table.sync()?;
        }
        Ok(result)
    });
    match (&outcome, file) {
        (Ok(_), _) => table.close()?,
        (Err(_), Some(file)) => discard(table, path, &file),
        (Err(_), None) => {}
    }
    outcome
}

#[derive(PartialEq)]
enum Origin {
    Found,
    Created,
}

/// Tells a file from another that takes its name. Windows lets none do so while it is open.
#[derive(PartialEq)]
struct Identity {
    #[cfg(unix)]
    device_and_inode: (u64, u64),
}

impl Identity {
    fn of(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|_metadata| Self {
            #[cfg(unix)]
            device_and_inode: (_metadata.dev(), _metadata.ino()),
        })
    }
}

/// Removes a table's file, as far as possible: the failure that led here is the one to report.
fn discard(table: DiskMap, path: &Path, file: &Identity) {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if Identity::of(&path).as_ref() == Some(file) {
        // Elsewhere the lock is kept meanwhile, so that no other writer's work goes with the
        // file. Windows must close it first, and refuses if another has opened it since.
        if cfg!(windows) {
            drop(table);
        }
        let _ = fs::remove_file(&path);
    }
}
