//! Opening a table: creating it if need be, reading its last commit and replaying its log.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::files::storage::Storage;
use super::files::{Home, Origin};
use super::format::catalog::Catalog;
use super::format::header::Header;
use super::format::key_hash::Seed;
use super::read::replay::Replay;
use super::read::root::{Headers, check_length, is_blank, read_catalog, read_headers};
use super::read::side_log::SideLog;
use super::read::snapshot::Snapshot;
use super::read::{SharedView, View};
use super::write::Writer;
use super::write::create::create;
use super::{Access, Options, Result};

/// What a handle has besides its view.
pub(super) enum Role {
    Writer(Box<Mutex<Writer>>),
    Reader {
        /// Kept open for `verify`, since its name may come to mean another file.
        side_log: Option<SideLog>,
    },
}

pub(super) fn open(
    storage: &dyn Storage,
    path: &Path,
    options: Options,
) -> Result<(SharedView, Role)> {
    let (home, file, origin) = Home::open(storage, path, options.access)?;
    let may_write = options.access != Access::ReadOnly;
    if may_write {
        home.check_findable(&file)?;
    }
    let blank = || Header::blank(options.settings, options.seed.unwrap_or_else(Seed::random));
    let was_blank = is_blank(&file)?;
    if was_blank && may_write {
        if origin == Origin::Found {
            // The first release may have been killed while it created this table.
            home.remove_side_files(&file);
        }
        if let Err(error) = create(&home, &file, blank()) {
            let _ = file.set_len(0);
            if origin == Origin::Made {
                home.remove_table(file);
            }
            return Err(error);
        }
    }
    let (headers, catalog) = if was_blank && !may_write {
        let (latest, stale) = (blank(), None);
        (Headers { latest, stale }, Catalog::of_no_records())
    } else {
        let headers = read_headers(&file)?;
        check_length(&file, &headers.latest)?;
        let catalog = read_catalog(&file, &headers.latest)?;
        (headers, catalog)
    };

    let (file, header) = (Arc::new(file), &headers.latest);
    let side_log = SideLog::open(&home, &file, header)?;
    let mut replay = Replay::new();
    replay.read(&file, header, side_log.as_ref())?;
    let len = replay.len.unwrap_or(catalog.records());
    let log_bytes = replay.bytes();
    let snapshot = Arc::new(Snapshot::new(file.clone(), header, catalog, None)?);
    let generation = header.generation;
    let writer = may_write.then(|| {
        Writer::new(
            home,
            file,
            options.limits,
            headers,
            &snapshot.catalog,
            &replay,
        )
    });
    let view = View {
        snapshot,
        buffer: Arc::new(replay.buffer),
        generation,
    };
    let view = SharedView::new(view, len, log_bytes);

    let Some(mut writer) = writer else {
        return Ok((view, Role::Reader { side_log }));
    };
    if was_blank {
        writer.note_creation();
    }
    writer.migrate(&view, side_log, &replay.side_frames)?;
    Ok((view, Role::Writer(Box::new(writer.into()))))
}
