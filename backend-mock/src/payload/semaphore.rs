//! How binary and timeline payloads answer signals and waits.

use std::collections::VecDeque;

use super::Point;

pub(crate) enum Counter {
    Binary(Binary),
    Timeline(Timeline),
}

impl Counter {
    pub(crate) fn binary(&mut self) -> Option<&mut Binary> {
        match self {
            Self::Binary(binary) => Some(binary),
            Self::Timeline(_) => None,
        }
    }

    pub(crate) fn timeline(&mut self) -> Option<&mut Timeline> {
        match self {
            Self::Binary(_) => None,
            Self::Timeline(timeline) => Some(timeline),
        }
    }
}

/// Names the signal that a binary wait was paired with. For a timeline it is the awaited value.
pub(crate) type Ticket = u64;

/// A signal and the wait that will consume it. Either may be yet to come.
struct Pair {
    signal: Option<Point>,
    wait: Option<Ticket>,
}

impl Pair {
    fn signaled(&self) -> bool {
        self.signal.as_ref().is_some_and(Point::is_done)
    }
}

#[derive(Default)]
pub(crate) struct Binary {
    pairs: VecDeque<Pair>,
    last_ticket: Ticket,
    /// The signal bits of a Zircon event, other than the one that Vulkan uses.
    pub(crate) user_signals: u32,
}

impl Binary {
    pub(crate) fn signaled_by(point: Point) -> Self {
        let mut binary = Self::default();
        binary.submit_signal(point);
        binary
    }

    pub(crate) fn submit_signal(&mut self, point: Point) {
        match self.pairs.iter_mut().find(|pair| pair.signal.is_none()) {
            Some(pair) => pair.signal = Some(point),
            None => self.pairs.push_back(Pair {
                signal: Some(point),
                wait: None,
            }),
        }
    }

    /// The unclaimed signal that will execute first, as far as can be told.
    fn next_unclaimed(&self) -> Option<(usize, &Point)> {
        let unclaimed = self
            .pairs
            .iter()
            .enumerate()
            .filter(|(_, pair)| pair.wait.is_none());
        unclaimed
            .filter_map(|(index, pair)| Some((index, pair.signal.as_ref()?)))
            .min_by_key(|(_, point)| (!point.is_done(), !point.is_assured()))
    }

    pub(crate) fn unclaimed_signal(&self) -> Option<Point> {
        self.next_unclaimed().map(|(_, point)| point.clone())
    }

    pub(crate) fn take_unclaimed_signal(&mut self) {
        if let Some((index, _)) = self.next_unclaimed() {
            self.pairs.remove(index);
        }
    }

    pub(crate) fn submit_wait(&mut self) -> Ticket {
        self.last_ticket += 1;
        let wait = Some(self.last_ticket);
        match self.next_unclaimed() {
            Some((index, _)) => self.pairs[index].wait = wait,
            None => self.pairs.push_back(Pair { signal: None, wait }),
        }
        self.last_ticket
    }

    pub(crate) fn signal_for(&self, ticket: Ticket) -> Option<&Point> {
        self.pairs
            .iter()
            .find(|pair| pair.wait == Some(ticket))?
            .signal
            .as_ref()
    }

    pub(crate) fn finish_wait(&mut self, ticket: Ticket) {
        if let Some(index) = self.pairs.iter().position(|pair| pair.wait == Some(ticket)) {
            self.pairs.remove(index);
        }
    }

    /// Merges signals that executed with no wait between them, and says whether there were any.
    pub(crate) fn merge_double_signal(&mut self) -> bool {
        let doubled = self
            .pairs
            .iter()
            .filter(|pair| pair.signaled())
            .nth(1)
            .is_some();
        if doubled && self.unclaimed_signal().is_some_and(|point| point.is_done()) {
            self.take_unclaimed_signal();
        }
        doubled
    }

    pub(crate) fn has_waiter(&self) -> bool {
        self.pairs.iter().any(|pair| pair.wait.is_some())
    }

    pub(crate) fn is_signaled(&self) -> bool {
        self.pairs.iter().any(Pair::signaled)
    }

    /// Sets or clears the payload from the host, as `zx_object_signal` does.
    pub(crate) fn set_signaled(&mut self, signaled: bool) {
        if !signaled {
            self.pairs
                .iter_mut()
                .filter(|pair| pair.signaled())
                .for_each(|pair| pair.signal = None);
            self.pairs
                .retain(|pair| pair.signal.is_some() || pair.wait.is_some());
        } else if !self.is_signaled() {
            self.submit_signal(Point::done());
        }
    }
}

pub(crate) struct Timeline {
    pub(crate) value: u64,
    /// The value that it will reach with no further submission.
    pub(crate) assured: u64,
    pub(crate) pending_signals: VecDeque<u64>,
    pub(crate) pending_waits: VecDeque<u64>,
}

impl Timeline {
    pub(crate) fn new(value: u64) -> Self {
        Self {
            value,
            assured: value,
            pending_signals: VecDeque::new(),
            pending_waits: VecDeque::new(),
        }
    }

    pub(crate) fn raise(&mut self, value: u64) {
        self.value = self.value.max(value);
        self.assured = self.assured.max(value);
    }

    /// Whether `value` is within `limit` of the current value and of each outstanding one.
    pub(crate) fn is_near(&self, value: u64, limit: u64) -> bool {
        let mut others = self
            .pending_signals
            .iter()
            .chain(&self.pending_waits)
            .chain([&self.value]);
        limit == u64::MAX || others.all(|other| other.abs_diff(value) <= limit)
    }

    pub(crate) fn retire(pending: &mut VecDeque<u64>, value: u64) {
        if let Some(index) = pending.iter().position(|&other| other == value) {
            pending.remove(index);
        }
    }
}
