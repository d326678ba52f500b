//! Each call to the disk fails in turn.

use std::collections::BTreeSet;
use std::io::ErrorKind;

use fastrand::Rng;

use super::device::Fate;
use super::recorder::Call;
use super::session::{Moment, Session};
use super::workload::{Op, life_of_a_table, recovery};
use super::{contents, folder, tiny};
use crate::disk::Error;

fn calls_of(start: &Moment, ops: &[Op]) -> Vec<Call> {
    let mut session = Session::after(start);
    session.finish(ops);
    session.recorder.record().calls.clone()
}

/// Runs `ops` until call `failing` fails, checks the handle, and opens the table again.
fn fail(start: &Moment, ops: &[Op], failing: usize) -> Session {
    let mut session = Session::after(start);
    session.recorder.record().failing = Some(failing);
    let (op, before, error) = ops
        .iter()
        .find_map(|op| Some((op, session.model(), session.run(op).err()?)))
        .unwrap_or_else(|| panic!("the failure of call {failing} was not reported"));
    assert!(
        matches!(&error, Error::Io { source, .. } if source.kind() == ErrorKind::StorageFull),
        "call {failing}: {error}"
    );
    if let Some(table) = &session.table {
        let found = contents(table);
        let is_built = matches!(op, Op::Build(_)) && found == *session.model();
        assert!(found == *before || is_built, "call {failing}");
        let events = session.recorder.record().events.len();
        match table.remove("absent") {
            Err(Error::Poisoned) => {
                assert!(matches!(table.sync(), Err(Error::Poisoned)));
                assert!(matches!(table.compact(), Err(Error::Poisoned)));
                let closed = session.table.take().unwrap().close();
                assert!(matches!(closed, Err(Error::Poisoned)));
                assert_eq!(session.recorder.record().events.len(), events);
            }
            // Only the file that was to replace the table has suffered.
            Ok(false) if matches!(op, Op::Compact | Op::Build(_)) && found == *before => {}
            other => panic!("call {failing} did not poison the handle: {other:?}"),
        }
    }
    session.reopen_after_failure();
    session
}

fn fail_each(start: &Moment, ops: &[Op]) -> Vec<Call> {
    let calls = calls_of(start, ops);
    for failing in 0..calls.len() {
        fail(start, ops, failing).finish(&recovery(failing));
    }
    println!("{} calls", calls.len());
    calls
}

#[test]
fn a_failed_call_is_reported_and_loses_nothing_synced() {
    let calls = fail_each(&Moment::before_creation(), &life_of_a_table());
    let kinds = BTreeSet::from_iter(calls);
    assert_eq!(kinds.len(), 7, "only {kinds:?}");
}

#[test]
fn a_failed_call_during_recovery_loses_nothing_synced() {
    let mut life = Session::new(tiny());
    life.finish(&life_of_a_table());
    for moment in life.moments(0).step_by(37) {
        fail_each(&moment, &[vec![Op::Open], recovery(0)].concat());
    }
}

/// The system goes on showing what a failed sync did not write, so the next
/// writer cannot take what it reads for durable.
#[test]
fn power_loss_after_a_failed_sync_loses_nothing_synced() {
    let (start, ops) = (Moment::before_creation(), life_of_a_table());
    let (mut rng, folder, mut images) = (Rng::with_seed(4), folder(), 0);
    let calls = calls_of(&start, &ops).into_iter().enumerate();
    for (failing, _) in calls.filter(|(_, call)| *call == Call::Sync) {
        let mut session = fail(&start, &ops, failing);
        let earlier = session.recorder.record().events.len();
        session.finish(&recovery(rng.usize(..)));
        for moment in session.moments(earlier) {
            moment
                .lose_power(Fate::Garbled, &mut rng)
                .read(folder.path());
            images += 1;
        }
    }
    println!("{images} images");
}
