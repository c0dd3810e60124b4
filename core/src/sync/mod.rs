//! Semaphores and fences.

mod export;
mod fence;
mod fence_state;
mod import;
mod object;
mod payload;
mod pool;
mod rules;
mod semaphore;
mod timeline;

pub use fence::{Fence, FenceBuilder};
pub(crate) use object::{State, Tracked};
pub use payload::PayloadState;
pub(crate) use payload::{Payloads, Signal};
pub use pool::SemaphorePool;
pub(crate) use rules::{Exportable, check_exporter, check_importable, check_platform_type};
pub use semaphore::{Semaphore, SemaphoreBuilder, SemaphoreKind};
pub(crate) use timeline::{Source, Timeline};
