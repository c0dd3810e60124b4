//! The objects, rules and backend trait of [vkshare](https://docs.rs/vkshare).
//!
//! Programs use the `vkshare` crate, which re-exports all of this with the platform's backend
//! filled in. Depend on this crate to write a backend.
//!
//! # Design
//!
//! A call goes object → rule check → backend → driver, once.
//!
//! - The objects ([`Semaphore`], [`Fence`], [`Memory`], [`Resource`]) hold the state that the rules
//!   need, and check every rule that platforms share.
//! - A [`Backend`] names those rules with its platform's VUIDs, asks the kernel about handles, and
//!   makes the driver's export and import calls. This crate makes no operating system call.
//! - A handle travels with its [`Descriptor`], which is what makes the import rules checkable.
//! - What a peer can change unseen is [`PayloadState::Unknown`], and is never a reason to refuse.

pub mod backend;
pub mod vuid;

mod capabilities;
mod channel;
mod descriptor;
mod device;
mod error;
mod handle_type;
mod memory;
mod queue;
mod shared;
mod sync;
mod util;

pub use ash;

pub use backend::Backend;
pub use capabilities::{Capabilities, ObjectKind, Support};
pub use channel::{Channel, Child, Exit, MAX_MESSAGE_BYTES, MAX_MESSAGE_OBJECTS, Message};
pub use descriptor::{
    DecodeError, Descriptor, DeviceIdentity, ENCODING_VERSION, MemoryDesc, Placement, ResourceKind,
    Uuid,
};
pub use device::{Device, Enabled, Feature, Selector};
pub use error::{Error, Refusal, Rejected, Result, Rule, Value};
pub use handle_type::{HandleType, HandleTypes, ParseHandleTypeError, Permanence, Transference};
pub use memory::{
    Buffer, BufferDesc, Dedication, DrmFourcc, DrmModifier, Image, ImageDesc, Mapping, Memory,
    MemoryBuilder, MemoryTypeIndex, MemoryTypes, ModifierSupport, OwnershipTransfer, PlaneLayout,
    Requirements, Resource, ResourceDesc, Tiling,
};
pub use queue::{Queue, QueueFamily, SemaphoreOperation, Submission, Ticket};
pub use shared::{Payload, Shared};
pub use sync::{
    Fence, FenceBuilder, PayloadState, Semaphore, SemaphoreBuilder, SemaphoreKind, SemaphorePool,
};
pub use vuid::Vuid;
