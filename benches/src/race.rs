//! Timing several ways to do one thing, in turns, so that the machine's moods hit them all alike.

use std::fmt;
use std::time::{Duration, Instant};

const ROUNDS: usize = 1001;
/// Short, so that most turns see no interrupt.
const TURN: Duration = Duration::from_millis(2);

/// One way to do some work, and its name.
pub struct Entrant {
    /// Who does the work.
    pub name: String,
    run: Box<dyn FnMut(u64) -> Duration>,
}

impl Entrant {
    /// Times each call of `once`.
    pub fn new(name: impl Into<String>, mut once: impl FnMut() + 'static) -> Self {
        Self::timing_itself(name, move |count| timed(|| (0..count).for_each(|_| once())))
    }

    /// `run` does the work so many times, and returns the time that counts.
    pub fn timing_itself(
        name: impl Into<String>,
        run: impl FnMut(u64) -> Duration + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            run: Box::new(run),
        }
    }

    /// Does the work `count` times.
    pub fn run(&mut self, count: u64) -> Duration {
        (self.run)(count)
    }
}

impl fmt::Debug for Entrant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

/// How long `work` takes.
pub fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// Each entrant's median time for doing the work once, in nanoseconds.
pub fn race(entrants: &mut [Entrant]) -> Vec<f64> {
    entrants.iter_mut().for_each(|entrant| _ = entrant.run(64));
    let mut count = 8;
    while entrants[0].run(count) < TURN / 2 {
        count *= 2;
    }
    let mut samples = vec![Vec::with_capacity(ROUNDS); entrants.len()];
    let mut order: Vec<_> = (0..entrants.len()).collect();
    for round in 0..ROUNDS {
        // Each entrant takes each place, and comes after each of its neighbours, equally often.
        order.rotate_left(1);
        if round % order.len() == 0 {
            order.reverse();
        }
        for &index in &order {
            samples[index].push(entrants[index].run(count));
        }
    }
    let median = |mut times: Vec<Duration>| {
        times.sort_unstable();
        times[ROUNDS / 2].as_nanos() as f64 / count as f64
    };
    samples.into_iter().map(median).collect()
}
