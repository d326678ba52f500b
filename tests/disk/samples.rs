//! The files in `v1`, and what they hold. Neither may ever change.

use std::fs;
use std::path::Path;

use crate::common::{Model, Scratch, pattern, records};

pub struct Sample {
    name: &'static str,
    contents: fn() -> Model,
}

/// Default settings: short and long keys, extents, spilled keys and free pages.
pub const CLOSED: Sample = Sample {
    name: "closed.tc",
    contents: || {
        let mut model = records(0..600);
        model.extend([
            (Vec::new(), b"the empty key".to_vec()),
            (pattern(1, 300), b"a long key in a page".to_vec()),
            (pattern(2, 5000), b"a long key in an extent".to_vec()),
            (b"large".to_vec(), pattern(3, 9000)),
        ]);
        model
    },
};

/// `Placement::Groups`, with keys spilled in both directions.
pub const GROUPS: Sample = Sample {
    name: "groups.tc",
    contents: || records(0..380),
};

/// Copied while open, after three syncs.
pub const UNCLOSED: Sample = Sample {
    name: "unclosed.tc",
    contents: || unclosed_after(3),
};

/// Killed between the two headers of a checkpoint's first step, with a journal and a side log.
pub const INTERRUPTED: Sample = Sample {
    name: "interrupted.tc",
    contents: || {
        let mut model = records(0..1000);
        model.remove(b"key-3".as_slice());
        model.extend([
            (b"key-1".to_vec(), pattern(4, 5000)),
            (b"key-2".to_vec(), pattern(2, 6000)),
            (b"key-4".to_vec(), pattern(5, 3000)),
        ]);
        model
    },
};

/// As [`UNCLOSED`], but with the log among the table's pages. Only its first frame is sealed.
pub const LOGGED: Sample = Sample {
    name: "logged.tc",
    contents: || unclosed_after(3),
};

pub const ALL: [Sample; 5] = [CLOSED, GROUPS, UNCLOSED, INTERRUPTED, LOGGED];

/// What [`UNCLOSED`] holds with only the first `frames` of its log. Each takes one page.
pub fn unclosed_after(frames: usize) -> Model {
    let mut model = records(0..50);
    if frames >= 1 {
        model.extend(records(50..60));
    }
    if frames >= 2 {
        model.remove(b"key-7".as_slice());
        model.insert(b"key-8".to_vec(), b"replaced".to_vec());
    }
    if frames >= 3 {
        model.remove(b"key-55".as_slice());
        model.insert(b"large".to_vec(), pattern(4, 3000));
    }
    model
}

impl Sample {
    fn read(&self, suffix: &str) -> std::io::Result<Vec<u8>> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/disk/v1");
        fs::read(folder.join(format!("{}{suffix}", self.name)))
    }

    pub fn table(&self) -> Vec<u8> {
        self.read("").unwrap()
    }

    pub fn log(&self) -> Option<Vec<u8>> {
        self.read(".twochoice-log").ok()
    }

    pub fn contents(&self) -> Model {
        (self.contents)()
    }

    pub fn copy(&self) -> Scratch {
        let scratch = Scratch::holding(&self.table());
        match self.log() {
            Some(log) => scratch.with_log(&log),
            None => scratch,
        }
    }
}
