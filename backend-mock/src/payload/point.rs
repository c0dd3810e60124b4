//! One-shot completion, like a kernel's `dma_fence`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

const SUBMITTED: u8 = 0;
const ASSURED: u8 = 1;
const DONE: u8 = 2;

/// The end of a batch, or of work outside Vulkan.
///
/// It is *assured* once every signal that it depends on has been submitted.
#[derive(Clone)]
pub(crate) struct Point(Arc<Inner>);

struct Inner {
    queue: Option<u64>,
    stage: AtomicU8,
}

impl Point {
    fn new(queue: Option<u64>, stage: u8) -> Self {
        Self(Arc::new(Inner {
            queue,
            stage: AtomicU8::new(stage),
        }))
    }

    pub(crate) fn on_queue(queue: u64) -> Self {
        Self::new(Some(queue), SUBMITTED)
    }

    pub(crate) fn foreign() -> Self {
        Self::new(None, ASSURED)
    }

    pub(crate) fn done() -> Self {
        Self::new(None, DONE)
    }

    pub(crate) fn is_assured(&self) -> bool {
        self.0.stage.load(Relaxed) >= ASSURED
    }

    pub(crate) fn is_done(&self) -> bool {
        self.0.stage.load(Relaxed) == DONE
    }

    pub(crate) fn assure(&self) {
        self.0.stage.fetch_max(ASSURED, Relaxed);
    }

    pub(crate) fn finish(&self) {
        self.0.stage.store(DONE, Relaxed);
    }
}

/// The last batch on each queue that refers to an object.
#[derive(Default)]
pub(crate) struct Uses(Vec<Point>);

impl Uses {
    pub(crate) fn add(&mut self, point: &Point) {
        self.0
            .retain(|earlier| earlier.0.queue != point.0.queue && !earlier.is_done());
        self.0.push(point.clone());
    }

    pub(crate) fn pending(&self) -> bool {
        self.0.iter().any(|point| !point.is_done())
    }
}
