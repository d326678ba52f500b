//! Locks, permissions, links and copies.

use std::fs;

use twochoice::disk::{DiskMap, Error, salvage};

use crate::common::{Model, Scratch, assert_holds, assert_keeps, insert_all, records};

#[track_caller]
fn assert_locked<T>(scratch: &Scratch, result: Result<T, Error>) {
    let error = result.map(drop).unwrap_err();
    assert!(matches!(&error, Error::Locked { path, .. } if *path == scratch.path));
    let expected = format!("{} is in use", scratch.path.display());
    assert!(error.to_string().starts_with(&expected), "{error}");
}

#[test]
fn a_writer_excludes_everyone_even_after_compaction() {
    let scratch = Scratch::new();
    let table = scratch.open();
    for _ in 0..2 {
        assert_locked(&scratch, DiskMap::open(&scratch.path));
        assert_locked(&scratch, DiskMap::open_read_only(&scratch.path));
        assert_locked(&scratch, salvage(&scratch.path, |_, _| Ok(())));
        table.compact().unwrap();
    }
    table.close().unwrap();
    scratch.open();
}

#[test]
fn readers_share_a_table_and_exclude_a_writer() {
    let scratch = Scratch::new();
    scratch.open();
    for reader in [scratch.open_read_only(), scratch.open_read_only()] {
        assert_locked(&scratch, DiskMap::open(&scratch.path));
        drop(reader);
    }
    scratch.open();
}

#[test]
fn a_closed_table_is_one_file_that_can_be_copied() {
    let (scratch, model) = (Scratch::new(), records(0..300));
    let table = scratch.open();
    insert_all(&table, &model);
    table.sync().unwrap();
    assert_eq!(scratch.names(), ["table.tc", "table.tc.twochoice-log"]);
    table.close().unwrap();
    assert_eq!(scratch.names(), ["table.tc"]);
    let copy = Scratch::holding(&fs::read(&scratch.path).unwrap());
    assert_holds(&copy.open(), &model);
}

#[test]
fn a_file_of_no_bytes_is_an_empty_table() {
    let scratch = Scratch::holding(b"");
    assert_holds(&scratch.open_read_only(), &Model::new());
    assert_eq!(scratch.salvage().unwrap(), Default::default());
    assert_eq!(fs::read(&scratch.path).unwrap(), b"");
    let (table, model) = (scratch.open(), records(0..10));
    insert_all(&table, &model);
    assert_keeps(&scratch, table, &model);
}

#[cfg(unix)]
mod unix {
    use std::fs::Permissions;
    use std::os::unix::fs::{PermissionsExt, symlink};
    use std::path::Path;

    use super::*;
    use crate::common::log_of;

    fn set_mode(path: &Path, mode: u32) {
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    }

    #[test]
    fn the_log_and_a_compacted_table_get_the_tables_permissions() {
        let mode_of = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        for mode in [0o600, 0o664] {
            let scratch = Scratch::holding(b"");
            set_mode(&scratch.path, mode);
            let table = scratch.open();
            table.insert("key", "value").unwrap();
            table.sync().unwrap();
            assert_eq!(mode_of(&log_of(&scratch.path)), mode);
            table.compact().unwrap();
            assert_eq!(mode_of(&scratch.path), mode);
        }
    }

    #[test]
    fn a_symbolic_link_leads_to_the_same_lock_and_log_and_stays_a_link() {
        let (real, link, model) = (Scratch::new(), Scratch::new(), records(0..10));
        symlink(&real.path, &link.path).unwrap();
        let table = link.open();
        insert_all(&table, &model);
        table.sync().unwrap();
        assert_eq!(link.names(), ["table.tc"]);
        assert!(log_of(&real.path).exists());
        table.compact().unwrap();
        assert_locked(&real, DiskMap::open(&real.path));
        table.close().unwrap();
        assert!(link.path.is_symlink());
        assert_holds(&real.open(), &model);
    }

    /// Runs `work` on a thread to which permissions apply, even if the tests run as root.
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    fn unprivileged(work: impl FnOnce() + Send) {
        const NOBODY: libc::uid_t = 65_534;
        std::thread::scope(|scope| {
            scope.spawn(|| {
                // SAFETY: it takes no pointer, and affects only this thread.
                unsafe { libc::setfsuid(NOBODY) };
                work();
            });
        });
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn read_only_files_in_a_read_only_folder_can_be_read_even_after_a_crash() {
        use crate::samples::{CLOSED, UNCLOSED};

        for sample in [CLOSED, UNCLOSED] {
            let scratch = sample.copy();
            let folder = scratch.folder.path();
            for name in scratch.names() {
                set_mode(&folder.join(name), 0o444);
            }
            set_mode(folder, 0o555);
            unprivileged(|| {
                assert_holds(&scratch.open_read_only(), &sample.contents());
                let error = DiskMap::open(&scratch.path).unwrap_err();
                let denied = std::io::ErrorKind::PermissionDenied;
                assert!(matches!(error, Error::Io { source, .. } if source.kind() == denied));
            });
            set_mode(folder, 0o700);
        }
    }
}
