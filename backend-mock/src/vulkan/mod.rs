//! The Vulkan implementation.
//!
//! Each entry point judges its arguments by the specification alone, and shares no logic with
//! `vkshare-core`. A call that breaks a rule is recorded and, where it can be, refused.

#[macro_use]
mod abi;
#[macro_use]
mod context;

mod barrier;
mod bind;
mod children;
mod command;
mod device;
mod external_memory;
mod external_sync;
mod fence;
mod format;
mod image;
mod image_layout;
mod image_transfer;
mod instance;
mod loader;
mod memory;
mod modifier;
mod physical;
mod resource;
mod semaphore;
mod submit;
mod transfer;

pub(crate) use children::Children;
pub(crate) use device::Device;
pub(crate) use external_memory::MemoryOrigin;
pub(crate) use instance::Instance;
pub(crate) use loader::entry;
pub(crate) use physical::families;
