//! Keys and values that report each call that a table makes on them.
//!
//! All the bookkeeping is per thread, so tests that run side by side do not see each other. A
//! [`Tracked`] must be dropped by the thread that made it.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};

use super::keys::Numbered;
use super::panics::blow_up;

/// A kind of call from the table into its user's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Hash,
    Eq,
    Clone,
    Drop,
}

type Hook = Box<dyn FnOnce()>;

thread_local! {
    static COUNTS: [Cell<u64>; 4] = const { [const { Cell::new(0) }; 4] };
    /// The hook runs when the count of this kind of call reaches this number.
    static TRIGGER: Cell<Option<(Call, u64)>> = const { Cell::new(None) };
    static HOOK: Cell<Option<Hook>> = const { Cell::new(None) };
    /// How often each `Tracked` was dropped, by serial number.
    static DROPS: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// How many calls of this kind the thread has made so far.
pub fn count(call: Call) -> u64 {
    COUNTS.with(|counts| counts[call as usize].get())
}

/// Lets `skip` calls of this kind pass, then runs `hook` inside the next one.
pub fn arm(call: Call, skip: u64, hook: impl FnOnce() + 'static) {
    HOOK.set(Some(Box::new(hook)));
    TRIGGER.set(Some((call, count(call) + skip)));
}

/// Lets `skip` calls of this kind pass, then panics in the next one.
pub fn arm_panic(call: Call, skip: u64) {
    arm(call, skip, || blow_up());
}

/// Removes the hook, and tells whether it ran.
pub fn disarm() -> bool {
    TRIGGER.set(None);
    HOOK.take().is_none()
}

fn report(call: Call) {
    let earlier = count(call);
    COUNTS.with(|counts| counts[call as usize].set(earlier + 1));
    if TRIGGER.get() == Some((call, earlier)) {
        HOOK.take().expect("a trigger has a hook")();
    }
}

/// Checks that no [`Tracked`] was dropped twice, and returns how many are not dropped yet.
#[track_caller]
pub fn alive() -> usize {
    let (twice, never) = DROPS.with_borrow(|drops| {
        let twice = drops.iter().filter(|&&times| times > 1).count();
        (twice, drops.iter().filter(|&&times| times == 0).count())
    });
    assert_eq!(twice, 0, "values were dropped twice");
    never
}

/// Forgets every [`Tracked`] made so far. None of them may be used again.
pub fn reset() {
    DROPS.with_borrow_mut(Vec::clear);
}

/// Eight bytes with no destructor: a key that the table hashes again when it grows.
#[derive(Debug)]
pub struct Plain(u64);

impl Numbered for Plain {
    fn of(number: u64) -> Self {
        Self(number)
    }

    fn number(&self) -> u64 {
        self.0
    }
}

impl Hash for Plain {
    fn hash<H: Hasher>(&self, state: &mut H) {
        report(Call::Hash);
        state.write_u64(self.0);
    }
}

impl PartialEq for Plain {
    fn eq(&self, other: &Self) -> bool {
        report(Call::Eq);
        self.0 == other.0
    }
}

impl Eq for Plain {}

impl Clone for Plain {
    fn clone(&self) -> Self {
        report(Call::Clone);
        Self(self.0)
    }
}

/// A key or value whose drops are counted, and which panics if it is used after one.
#[derive(Debug)]
pub struct Tracked {
    inner: Plain,
    serial: usize,
}

impl Tracked {
    fn live(&self) -> &Plain {
        let drops = DROPS.with_borrow(|drops| drops[self.serial]);
        assert_eq!(drops, 0, "{self:?} was used after its drop");
        &self.inner
    }
}

impl Numbered for Tracked {
    fn of(number: u64) -> Self {
        let serial = DROPS.with_borrow_mut(|drops| {
            drops.push(0);
            drops.len() - 1
        });
        Self {
            inner: Plain(number),
            serial,
        }
    }

    fn number(&self) -> u64 {
        self.live().0
    }
}

impl Hash for Tracked {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.live().hash(state);
    }
}

impl PartialEq for Tracked {
    fn eq(&self, other: &Self) -> bool {
        self.live() == other.live()
    }
}

impl Eq for Tracked {}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        Self::of(self.live().clone().0)
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        DROPS.with_borrow_mut(|drops| drops[self.serial] += 1);
        report(Call::Drop);
    }
}
