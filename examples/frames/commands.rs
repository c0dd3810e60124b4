//! The GPU commands. This is plain ash, as in any engine.

use std::time::Duration;

use vkshare::Backend;
use vkshare::ash::vk;
use vkshare::generic::{Buffer, Image, Queue};

use crate::Result;

type Barrier = vk::ImageMemoryBarrier<'static>;

const LAYOUT: vk::ImageLayout = vk::ImageLayout::GENERAL;
const ALL: vk::PipelineStageFlags = vk::PipelineStageFlags::ALL_COMMANDS;

/// A frame takes several passes, as a real one does, so a reader that did not wait would see it unfinished.
const UNDERCOATS: usize = 4;

/// One command buffer. Record into it only while it is not running.
pub(crate) struct Commands<B: Backend> {
    queue: Queue<B>,
    pool: vk::CommandPool,
    buffers: Vec<vk::CommandBuffer>,
}

impl<B: Backend> Commands<B> {
    pub(crate) fn new(queue: &Queue<B>) -> Result<Self> {
        let device = queue.device().raw();
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(queue.family().0);
        // SAFETY: the family is the queue's.
        let pool = unsafe { device.create_command_pool(&info, None) }?;
        let mut commands = Self {
            queue: queue.clone(),
            pool,
            buffers: Vec::new(),
        };
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool)
            .command_buffer_count(1);
        // SAFETY: the pool was just made.
        commands.buffers = unsafe { device.allocate_command_buffers(&info) }?;
        Ok(commands)
    }

    /// A new image has no peer to acquire it from, and no layout yet.
    pub(crate) fn first_use(image: &Image<B>) -> Barrier {
        Barrier::default()
            .image(image.raw())
            .subresource_range(image.desc().whole())
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .new_layout(LAYOUT)
    }

    pub(crate) fn paint(
        &mut self,
        image: &Image<B>,
        color: [u8; 4],
        acquire: Barrier,
        release: Barrier,
    ) -> Result<&[vk::CommandBuffer]> {
        let coats = std::iter::repeat_n([0; 4], UNDERCOATS).chain([color]);
        let (range, none) = ([image.desc().whole()], vk::DependencyFlags::empty());
        let dry = [vk::MemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .dst_access_mask(vk::AccessFlags::TRANSFER_WRITE)];
        self.record(acquire, release, |device, commands| {
            for coat in coats {
                let float32 = coat.map(|channel| f32::from(channel) / 255.0);
                let coat = vk::ClearColorValue { float32 };
                // SAFETY: the image is a transfer destination, in `LAYOUT` after `acquire`.
                unsafe {
                    device.cmd_clear_color_image(commands, image.raw(), LAYOUT, &coat, &range);
                    device.cmd_pipeline_barrier(commands, ALL, ALL, none, &dry, &[], &[]);
                }
            }
        })
    }

    pub(crate) fn copy_out(
        &mut self,
        image: &Image<B>,
        to: &Buffer<B>,
        acquire: Barrier,
        release: Barrier,
    ) -> Result<&[vk::CommandBuffer]> {
        let layers = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let region = vk::BufferImageCopy::default()
            .image_subresource(layers)
            .image_extent(image.desc().extent);
        let to_host = vk::MemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .dst_access_mask(vk::AccessFlags::HOST_READ);
        // SAFETY: the image is a transfer source, in `LAYOUT` after `acquire`, and fits the buffer.
        self.record(acquire, release, |device, commands| unsafe {
            device.cmd_copy_image_to_buffer(commands, image.raw(), LAYOUT, to.raw(), &[region]);
            let (host, none) = (vk::PipelineStageFlags::HOST, vk::DependencyFlags::empty());
            device.cmd_pipeline_barrier(commands, ALL, host, none, &[to_host], &[], &[]);
        })
    }

    fn record(
        &mut self,
        acquire: Barrier,
        release: Barrier,
        work: impl FnOnce(&vkshare::ash::Device, vk::CommandBuffer),
    ) -> Result<&[vk::CommandBuffer]> {
        let (device, commands) = (self.queue.device().raw(), self.buffers[0]);
        let none = vk::DependencyFlags::empty();
        // SAFETY: the command buffer is not running, and the barriers are for this queue's family.
        unsafe {
            device.reset_command_pool(self.pool, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default())?;
            device.cmd_pipeline_barrier(commands, ALL, ALL, none, &[], &[], &[acquire]);
            work(device, commands);
            device.cmd_pipeline_barrier(commands, ALL, ALL, none, &[], &[], &[release]);
            device.end_command_buffer(commands)?;
        }
        Ok(&self.buffers)
    }
}

impl<B: Backend> Drop for Commands<B> {
    fn drop(&mut self) {
        // If the peer died holding a signal, the work never ends, and the pool has to stay.
        if self.queue.wait_idle(Duration::from_secs(2)).is_ok() {
            // SAFETY: the queue is idle.
            unsafe {
                self.queue
                    .device()
                    .raw()
                    .destroy_command_pool(self.pool, None)
            };
        }
    }
}
