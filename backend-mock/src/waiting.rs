//! Blocking a thread, and deciding that nothing will ever wake it.
//!
//! The mock cannot see a thread that has yet to call it, so it never gives up at once unless told
//! to. It gives up after a stretch of silence, and a far longer one if anyone else is about.

use std::sync::{Arc, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use crate::world::{State, World};

/// Silence is counted in naps and not by the clock, so a starved process earns more time.
const NAP: Duration = Duration::from_millis(50);
const PATIENCE_WITH_COMPANY: u32 = 24;

thread_local! {
    /// Dies with its thread, which is how a mock learns that the thread is gone.
    static ALIVE: Arc<()> = Arc::new(());
}

pub(crate) struct Threads {
    pub(crate) patience: Duration,
    known: Vec<Weak<()>>,
    blocked: usize,
    progress: u64,
}

impl Threads {
    pub(crate) fn new() -> Self {
        Self {
            patience: Duration::from_secs(5),
            known: Vec::new(),
            blocked: 0,
            progress: 0,
        }
    }

    pub(crate) fn note_current(&mut self) {
        // This fails only in a thread that is exiting, which need not be known.
        let _ = ALIVE.try_with(|alive| {
            if !self
                .known
                .iter()
                .any(|known| known.as_ptr() == Arc::as_ptr(alive))
            {
                self.known.retain(|known| known.strong_count() > 0);
                self.known.push(Arc::downgrade(alive));
            }
        });
    }

    /// Returns whether any thread is blocked.
    pub(crate) fn note_progress(&mut self) -> bool {
        self.progress += 1;
        self.blocked > 0
    }

    fn others(&self) -> usize {
        self.known
            .iter()
            .filter(|known| known.strong_count() > 0)
            .count()
            .saturating_sub(1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waited {
    Ready,
    /// The timeout passed. `alone` says that no other thread is known to use the mock.
    TimedOut {
        alone: bool,
    },
    GaveUp,
}

impl World {
    /// Blocks until `ready`. A zero timeout only looks, and runs no queued work.
    pub(crate) fn block<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
        timeout: Duration,
        mut ready: impl FnMut(&mut State) -> bool,
    ) -> (MutexGuard<'a, State>, Waited) {
        let start = Instant::now();
        let mut silence = Duration::ZERO;
        let outcome = loop {
            if ready(&mut state) {
                break Waited::Ready;
            }
            if timeout.is_zero() {
                break Waited::TimedOut { alone: false };
            }
            let State {
                scheduler,
                findings,
                ..
            } = &mut *state;
            if scheduler.step_for_waiter(&mut findings.violations) {
                self.settle(&mut state);
                continue;
            }
            let State {
                threads, kernel, ..
            } = &mut *state;
            let others = threads.others();
            let left = timeout.saturating_sub(start.elapsed());
            if left.is_zero() {
                break Waited::TimedOut { alone: others == 0 };
            }
            let with_company = threads.patience.saturating_mul(PATIENCE_WITH_COMPANY);
            if silence >= with_company
                || silence >= threads.patience && others == 0 && !kernel.expects_a_peer()
            {
                break Waited::GaveUp;
            }
            let progress = threads.progress;
            threads.blocked += 1;
            let (guard, nap) = self
                .changed
                .wait_timeout(state, left.min(NAP))
                .unwrap_or_else(PoisonError::into_inner);
            state = guard;
            state.threads.blocked -= 1;
            if state.threads.progress != progress {
                silence = Duration::ZERO;
            } else if nap.timed_out() {
                silence += left.min(NAP);
            }
        };
        (state, outcome)
    }
}
