//! Memory, and the buffers and images in it.

mod allocation;
mod barrier;
mod binding;
mod buffer;
mod builder;
mod drm;
mod format;
mod image;
mod image_query;
mod image_rules;
mod import;
mod incoming;
mod kind;
mod mapping;
mod planes;
mod resource;
mod types;

pub use allocation::Memory;
pub(crate) use allocation::Usage;
pub use barrier::OwnershipTransfer;
pub use buffer::BufferDesc;
pub use builder::{Dedication, MemoryBuilder};
pub use drm::{DrmFourcc, DrmModifier};
pub use image::{ImageDesc, Tiling};
pub use image_query::ModifierSupport;
pub use kind::ResourceDesc;
pub use mapping::Mapping;
pub use planes::PlaneLayout;
pub use resource::{Buffer, Image, Resource};
pub use types::{MemoryTypeIndex, MemoryTypes, Requirements};
