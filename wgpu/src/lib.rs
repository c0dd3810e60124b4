//! Share [`wgpu`] textures and buffers with other processes through [`vkshare`], ordered by shared
//! semaphores. It needs wgpu's Vulkan backend.
//!
//! 1. [`Gpu::open`] takes the place of `Adapter::request_device`.
//! 2. Make or import images, buffers and semaphores on [`Gpu::sharing`], and hand the images and
//!    buffers to wgpu with [`Gpu::wrap_image`] and [`Gpu::wrap_buffer`].
//! 3. Put each turn's ordinary wgpu work between [`Gpu::acquire`] and [`Gpu::release`].
//!
//! ```no_run
//! # use vkshare::{Semaphore, Submission};
//! # use vkshare_wgpu::{Gpu, Result, SharedTexture};
//! # fn frame(gpu: &Gpu, target: &SharedTexture, [free, drawn]: [&Semaphore; 2], commands: wgpu::CommandBuffer) -> Result<()> {
//! gpu.acquire(&[target], Submission::new().wait(free))?;
//! gpu.queue().submit([commands]);
//! gpu.release(&[target], Submission::new().signal(drawn))?;
//! # Ok(()) }
//! ```
//!
//! An image changes hands in the `GENERAL` layout, with a queue family ownership transfer. A peer
//! that uses vkshare gets both from `acquire_barrier` and `release_barrier`.

mod buffer;
mod error;
mod format;
mod gpu;
mod handover;
mod resource;
mod texture;
mod wrapped;

pub use buffer::SharedBuffer;
pub use error::{Error, Result};
pub use gpu::Gpu;
pub use resource::{Owner, SharedResource};
pub use texture::SharedTexture;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Manual;
