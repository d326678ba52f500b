//! A table that was not closed, whose log is whole, damaged, torn or cut off.

use twochoice::disk::Error;

use crate::common::{PAGE, Scratch, assert_holds, assert_keeps};
use crate::layout::{frames, seal_header};
use crate::samples::{LOGGED, unclosed_after};

/// The sample, after `edit` has had the page of one of its frames.
fn with_frame(index: usize, edit: impl FnOnce(&mut [u8])) -> Scratch {
    let mut bytes = LOGGED.table();
    let (page, _) = frames(&bytes)[index];
    edit(&mut bytes[page * PAGE..][..PAGE]);
    Scratch::holding(&bytes)
}

#[cfg(unix)]
#[test]
fn the_log_follows_the_document() {
    use crate::common::pattern;

    let scratch = Scratch::new();
    let (table, mut expected) = (scratch.open(), Vec::new());
    // Some syncs have several frames, and some frames one long change.
    for (n, len) in [10, 0, 9000, 700_000, 700_000, 3_000_000, 5]
        .into_iter()
        .enumerate()
    {
        table.insert([n as u8], pattern(n, len)).unwrap();
        expected.extend([1, 0].into_iter().chain((len as u32).to_le_bytes()));
        expected.extend([n as u8].into_iter().chain(pattern(n, len)));
        if n != 3 {
            table.sync().unwrap();
        }
    }
    let frames = frames(&std::fs::read(&scratch.path).unwrap());
    assert_eq!(frames.len(), 7);
    assert!(frames.into_iter().flat_map(|frame| frame.1).eq(expected));
}

#[test]
fn damage_before_the_last_frame_is_reported() {
    for index in 0..2 {
        let flipped = [0, 8, 16, 24, 32, 50].map(|at| with_frame(index, |page| page[at] ^= 1));
        let zeroed = with_frame(index, |page| page.fill(0));
        for scratch in flipped.iter().chain([&zeroed]) {
            let error = scratch.refusal();
            assert!(matches!(error, Error::Damaged { .. }), "{error}");
            assert!(error.to_string().contains("its log"), "{error}");
            let (saved, report) = scratch.salvage().unwrap();
            assert!(saved == unclosed_after(index));
            assert!(report.skipped[0].contains("changes are lost"), "{report:?}");
        }
    }
}

#[test]
fn a_torn_last_frame_is_dropped_whole() {
    for scratch in [
        with_frame(2, |page| page[0] ^= 1),
        with_frame(2, |page| page[2048..].fill(0)),
        with_frame(2, |page| page.fill(0)),
    ] {
        let model = unclosed_after(2);
        assert_holds(&scratch.open_read_only(), &model);
        assert!(scratch.salvage().unwrap().0 == model);
        assert_keeps(&scratch, scratch.open(), &model);
    }
}

#[test]
fn a_file_cut_within_its_log_is_reported() {
    let bytes = LOGGED.table();
    for (index, (page, _)) in frames(&bytes).into_iter().enumerate() {
        let scratch = Scratch::holding(&bytes[..page * PAGE + 10]);
        assert!(matches!(scratch.refusal(), Error::Truncated { .. }));
        assert!(scratch.salvage().unwrap().0 == unclosed_after(index));
    }
}

#[test]
fn a_header_that_lists_impossible_pages_is_refused() {
    // More sealed pages than pages, too many runs, a run on the headers, and one on a bucket.
    for (at, word) in [(256, 1000), (272, 225), (280, 1), (280, 2), (288, u64::MAX)] {
        let mut bytes = LOGGED.table();
        for header in bytes.chunks_mut(PAGE).take(2) {
            header[at..at + 8].copy_from_slice(&word.to_le_bytes());
            seal_header(header);
        }
        let error = Scratch::holding(&bytes).refusal();
        assert!(
            matches!(error, Error::Damaged { .. } | Error::Truncated { .. }),
            "{error}"
        );
    }
}
