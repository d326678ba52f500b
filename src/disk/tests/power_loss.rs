//! Power loss and killed processes, after every call that changes the disk.
//!
//! Second crashes follow a sample of first ones. Set `TWOCHOICE_THOROUGH` to follow them all.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::device::{Event, Fate, Naming};
use super::session::{Moment, Session};
use super::workload::{Op, life_of_a_table, recovery};
use super::{folder, tiny};
use crate::disk::format::header::Header;
use crate::disk::read::root::read_headers;

fn whole_life() -> Session {
    let mut session = Session::new(tiny());
    session.finish(&life_of_a_table());
    session
}

fn recover(moment: &Moment, variant: usize) -> Session {
    let mut session = Session::after(moment);
    session.finish(&[vec![Op::Open], recovery(variant)].concat());
    session
}

fn fates(moment: &Moment) -> &'static [Fate] {
    if moment.device.is_synced() {
        &[Fate::Kept]
    } else {
        &Fate::ALL
    }
}

fn sample(one_in: usize) -> usize {
    std::env::var_os("TWOCHOICE_THOROUGH").map_or(one_in, |_| 1)
}

/// Returns the number of images.
fn lose_power_throughout(session: &Session, rng: &mut Rng) -> usize {
    let (folder, mut images) = (folder(), 0);
    for moment in session.moments(0) {
        for &fate in fates(&moment) {
            moment.lose_power(fate, rng).read(folder.path());
            images += 1;
        }
    }
    images
}

#[test]
fn the_workload_takes_every_path() {
    let (session, folder) = (whole_life(), folder());
    let mut seen = BTreeSet::new();
    let mut catalogs_of_epoch = BTreeMap::<_, BTreeSet<_>>::new();
    for moment in session.moments(0) {
        let (_, Some(table)) = moment.read(folder.path()) else {
            continue;
        };
        let (view, stats) = (table.view().read().clone(), table.stats().unwrap());
        let Ok(headers) = read_headers(&view.snapshot.file) else {
            seen.insert("a file of no bytes");
            continue;
        };
        let Header {
            log, catalog, end, ..
        } = headers.latest;
        if let Some(epoch) = log {
            let catalogs = catalogs_of_epoch.entry(epoch.bits()).or_default();
            catalogs.insert(catalog);
        }
        let journal = view.snapshot.catalog.journal.len() as u64;
        let listed = 2 + stats.pages + catalog.pages + journal + stats.free_bytes / 4096;
        let paths = [
            ("an extent", listed < end.0),
            ("a journal beside a log", journal > 0 && log.is_some()),
            ("a journal alone", journal > 0 && log.is_none()),
            ("a split", stats.segments > 1),
            ("a stale header", headers.stale.is_some()),
        ];
        seen.extend(paths.iter().filter(|path| path.1).map(|path| path.0));
    }
    assert_eq!(seen.len(), 6, "only {seen:?}");
    let has_steps = |catalogs: &BTreeSet<_>| catalogs.len() > 1;
    assert!(catalogs_of_epoch.values().any(has_steps));

    let record = session.recorder.record();
    let created = |suffix: &str| {
        let is_it = |event: &&Event| match event {
            Event::Naming(Naming::Create(name, _)) => name.ends_with(suffix),
            _ => false,
        };
        record.events.iter().filter(is_it).count()
    };
    assert!(created("-log") < catalogs_of_epoch.len(), "no log reused");
    assert_eq!((created("-new"), created("-sort")), (3, 1));
}

#[test]
fn power_loss_leaves_a_prefix_that_can_be_read_and_written() {
    let (mut rng, mut images) = (Rng::with_seed(1), 0);
    for moment in whole_life().moments(0) {
        for &fate in fates(&moment) {
            recover(&moment.lose_power(fate, &mut rng), rng.usize(..));
            images += 1;
        }
    }
    println!("{images} images");
}

#[test]
fn power_loss_during_recovery_leaves_a_prefix() {
    let (mut rng, mut images) = (Rng::with_seed(2), 0);
    for moment in whole_life().moments(0).step_by(sample(7)) {
        let fate = rng.choice(Fate::ALL).unwrap();
        let session = recover(&moment.lose_power(fate, &mut rng), rng.usize(..));
        images += lose_power_throughout(&session, &mut rng);
    }
    println!("{images} images");
}

#[test]
fn power_loss_after_a_killed_process_leaves_a_prefix() {
    let (mut rng, mut images) = (Rng::with_seed(3), 0);
    let (life, folder) = (whole_life(), folder());
    let unsynced = life.moments(0).filter(|moment| !moment.device.is_synced());
    for (index, moment) in unsynced.enumerate() {
        if index % sample(5) == 0 {
            images += lose_power_throughout(&recover(&moment, rng.usize(..)), &mut rng);
        }
        // What the new process sees must be durable once it syncs or closes.
        for op in [Op::Sync, Op::Close] {
            let mut session = Session::after(&moment);
            session.run(&Op::Open).unwrap();
            session.run(&op).unwrap();
            let last = session.moments(0).last().expect("a sync");
            last.lose_power(Fate::Dropped, &mut rng).read(folder.path());
            images += 1;
        }
    }
    println!("{images} images");
}
