//! The work that the benchmarks time, written for vkshare, for raw ash and for vulkano.
//!
//! `docs/performance.md` has the method and the figures.

#![cfg(target_os = "linux")]

mod by_hand;
mod handoff;
mod patterns;
mod race;
mod with_vkshare;
mod with_vulkano;
mod work;

pub use handoff::serve_if_child;
pub use patterns::{channel_and_encoding, patterns};
pub use race::{Entrant, race, timed};
pub use work::{Comparison, MEMORY_BYTES, comparisons, open};
