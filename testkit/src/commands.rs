//! Transfer commands for any backend.

use std::marker::PhantomData;

use ash::vk;
use vkshare::generic::{Buffer, Image, Memory, Queue, Resource};
use vkshare::{Backend, ResourceDesc, Submission, Ticket};

use crate::{Plane, TIMEOUT, transfer_buffer};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// A command pool on a queue. Images stay in the `GENERAL` layout, and a full barrier follows each
/// command. The test sees to it that commands fit their resources.
///
/// Dropping it waits for the queue, so on a stepped mock, run the work first.
#[derive(Debug)]
pub struct Commands<B: Backend> {
    queue: Queue<B>,
    pool: vk::CommandPool,
    /// A pool serves one thread at a time.
    _not_sync: PhantomData<std::cell::Cell<()>>,
}

impl<B: Backend> Commands<B> {
    /// A pool for `queue`.
    #[track_caller]
    pub fn new(queue: &Queue<B>) -> Self {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(queue.family().0);
        // SAFETY: the family is one of the device's.
        let pool = unsafe { queue.device().raw().create_command_pool(&info, None) };
        Self {
            queue: queue.clone(),
            pool: pool.expect("vkCreateCommandPool"),
            _not_sync: PhantomData,
        }
    }

    /// The queue.
    pub fn queue(&self) -> &Queue<B> {
        &self.queue
    }

    /// Starts a command buffer, which lasts as long as the pool and can be submitted many times.
    #[track_caller]
    pub fn record(&self) -> Recording<'_, B> {
        let device = self.queue.device().raw();
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        let begin = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
        // SAFETY: the pool is alive, and only this thread uses it.
        let raw = unsafe {
            let raw = device
                .allocate_command_buffers(&info)
                .expect("vkAllocateCommandBuffers")[0];
            device
                .begin_command_buffer(raw, &begin)
                .expect("vkBeginCommandBuffer");
            raw
        };
        Recording(Recorded {
            commands: self,
            raw: [raw],
            memory: Vec::new(),
        })
    }

    /// A new buffer that the host can map.
    #[track_caller]
    pub fn staging(&self, size: u64) -> Buffer<B> {
        let builder = self.queue.device().buffer(transfer_buffer(size));
        builder.host_visible().build().expect("no staging buffer")
    }

    /// A new buffer that holds `bytes`.
    #[track_caller]
    pub fn staged(&self, bytes: &[u8]) -> Buffer<B> {
        let buffer = self.staging(bytes.len() as u64);
        buffer
            .map()
            .and_then(|mut mapping| mapping.write(0, bytes))
            .expect("cannot stage");
        buffer
    }

    /// The bytes of a buffer that the host can map.
    #[track_caller]
    pub fn mapped(buffer: &Buffer<B>) -> Vec<u8> {
        let mut bytes = vec![0; buffer.desc().size as usize];
        buffer
            .map()
            .and_then(|mapping| mapping.read(0, &mut bytes))
            .expect("cannot read back");
        bytes
    }

    /// Copies `bytes` to the start of a buffer on the queue, and waits.
    #[track_caller]
    pub fn write(&self, buffer: &Buffer<B>, bytes: &[u8]) {
        self.record().copy(&self.staged(bytes), buffer).run();
    }

    /// Copies a buffer out on the queue, and waits.
    #[track_caller]
    pub fn read(&self, buffer: &Buffer<B>) -> Vec<u8> {
        let staging = self.staging(buffer.desc().size);
        self.record().copy(buffer, &staging).run();
        Self::mapped(&staging)
    }

    /// Copies tightly packed `bytes` to a plane on the queue, and waits.
    #[track_caller]
    pub fn write_plane(&self, image: &Image<B>, plane: Plane, bytes: &[u8]) {
        self.record()
            .copy_to_image(&self.staged(bytes), image, plane)
            .run();
    }

    /// Copies a plane out on the queue, tightly packed, and waits.
    #[track_caller]
    pub fn read_plane(&self, image: &Image<B>, plane: Plane) -> Vec<u8> {
        let staging = self.staging(plane.bytes() as u64);
        self.record().copy_from_image(image, plane, &staging).run();
        Self::mapped(&staging)
    }
}

impl<B: Backend> Drop for Commands<B> {
    fn drop(&mut self) {
        // A pool whose work is stuck is leaked, which the layer and the mock both report.
        if !matches!(self.queue.wait_idle(TIMEOUT), Err(vkshare::Error::TimedOut)) {
            // SAFETY: its work has finished, or the device is lost.
            unsafe {
                self.queue
                    .device()
                    .raw()
                    .destroy_command_pool(self.pool, None)
            };
        }
    }
}

/// A command buffer that is being recorded.
#[derive(Debug)]
#[must_use]
pub struct Recording<'a, B: Backend>(Recorded<'a, B>);

impl<'a, B: Backend> Recording<'a, B> {
    /// Records commands of the test's own, and then a full barrier.
    pub fn raw(self, record: impl FnOnce(&ash::Device, vk::CommandBuffer)) -> Self {
        record(self.0.commands.queue.device().raw(), self.0.raw[0]);
        self.barriers(&[], &[])
    }

    /// Names a resource that the commands touch.
    pub fn uses<D: ResourceDesc>(mut self, resource: &'a Resource<B, D>) -> Self {
        self.0.memory.extend(resource.memory());
        self
    }

    /// Records these barriers, and one between all writes before and all accesses after, the host's too.
    pub fn barriers(
        self,
        buffers: &[vk::BufferMemoryBarrier<'_>],
        images: &[vk::ImageMemoryBarrier<'_>],
    ) -> Self {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let (device, raw) = (self.0.commands.queue.device().raw(), self.0.raw[0]);
        let (all, flags) = (Stage::ALL_COMMANDS, vk::DependencyFlags::empty());
        let everything = vk::MemoryBarrier::default()
            .src_access_mask(Access::MEMORY_WRITE)
            .dst_access_mask(Access::MEMORY_READ | Access::MEMORY_WRITE | Access::HOST_READ);
        // SAFETY: the command buffer is recording.
        unsafe {
            if !(buffers.is_empty() && images.is_empty()) {
                device.cmd_pipeline_barrier(raw, all, all, flags, &[], buffers, images);
            }
            device.cmd_pipeline_barrier(
                raw,
                all,
                all | Stage::HOST,
                flags,
                &[everything],
                &[],
                &[],
            );
        }
        self
    }

    /// Fills a buffer with a word.
    pub fn fill(self, buffer: &'a Buffer<B>, word: u32) -> Self {
        // SAFETY: the command buffer is recording, and the buffer is borrowed.
        self.uses(buffer).raw(|device, raw| unsafe {
            device.cmd_fill_buffer(raw, buffer.raw(), 0, vk::WHOLE_SIZE, word);
        })
    }

    /// Copies as many bytes as the smaller buffer has.
    pub fn copy(self, from: &'a Buffer<B>, to: &'a Buffer<B>) -> Self {
        let region = vk::BufferCopy::default().size(from.desc().size.min(to.desc().size));
        // SAFETY: the command buffer is recording, and the buffers are borrowed.
        self.uses(from).uses(to).raw(|device, raw| unsafe {
            device.cmd_copy_buffer(raw, from.raw(), to.raw(), &[region]);
        })
    }

    /// Takes a new image to the `GENERAL` layout, which discards its contents.
    pub fn init_image(self, image: &'a Image<B>) -> Self {
        let barrier = vk::ImageMemoryBarrier::default()
            .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE)
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .new_layout(GENERAL)
            .image(image.raw())
            .subresource_range(image.desc().whole());
        self.uses(image).barriers(&[], &[barrier])
    }

    /// Clears a normalized color image to these red, green, blue and alpha bytes.
    pub fn clear(self, image: &'a Image<B>, rgba: [u8; 4]) -> Self {
        let color = vk::ClearColorValue {
            float32: rgba.map(|byte| f32::from(byte) / 255.0),
        };
        // SAFETY: the command buffer is recording, and the image is borrowed.
        self.uses(image).raw(|device, raw| unsafe {
            device.cmd_clear_color_image(
                raw,
                image.raw(),
                GENERAL,
                &color,
                &[image.desc().whole()],
            );
        })
    }

    /// Copies tightly packed texels into a plane.
    pub fn copy_to_image(self, from: &'a Buffer<B>, to: &'a Image<B>, plane: Plane) -> Self {
        assert!(plane.bytes() as u64 <= from.desc().size);
        // SAFETY: the command buffer is recording, and the resources are borrowed.
        self.uses(from).uses(to).raw(|device, raw| unsafe {
            device.cmd_copy_buffer_to_image(raw, from.raw(), to.raw(), GENERAL, &[plane.region()]);
        })
    }

    /// Copies a plane out, tightly packed.
    pub fn copy_from_image(self, from: &'a Image<B>, plane: Plane, to: &'a Buffer<B>) -> Self {
        assert!(plane.bytes() as u64 <= to.desc().size);
        // SAFETY: the command buffer is recording, and the resources are borrowed.
        self.uses(from).uses(to).raw(|device, raw| unsafe {
            device.cmd_copy_image_to_buffer(raw, from.raw(), GENERAL, to.raw(), &[plane.region()]);
        })
    }

    /// Takes a buffer from the peer, with vkshare's barrier.
    pub fn acquire(self, buffer: &'a Buffer<B>) -> Self {
        let barrier = buffer.acquire_barrier(self.0.commands.queue.family());
        self.uses(buffer)
            .barriers(&[barrier.expect("no acquire barrier")], &[])
    }

    /// Hands a buffer to the peer, with vkshare's barrier.
    pub fn release(self, buffer: &'a Buffer<B>) -> Self {
        let barrier = buffer.release_barrier(self.0.commands.queue.family());
        self.uses(buffer)
            .barriers(&[barrier.expect("no release barrier")], &[])
    }

    /// Takes an image from the peer, with vkshare's barrier.
    pub fn acquire_image(self, image: &'a Image<B>) -> Self {
        let barrier = image.acquire_barrier(self.0.commands.queue.family());
        self.uses(image)
            .barriers(&[], &[barrier.expect("no acquire barrier")])
    }

    /// Hands an image to the peer, with vkshare's barrier.
    pub fn release_image(self, image: &'a Image<B>) -> Self {
        let barrier = image.release_barrier(self.0.commands.queue.family());
        self.uses(image)
            .barriers(&[], &[barrier.expect("no release barrier")])
    }

    /// Ends the command buffer.
    #[track_caller]
    pub fn finish(self) -> Recorded<'a, B> {
        // SAFETY: the command buffer is recording.
        unsafe {
            self.0
                .commands
                .queue
                .device()
                .raw()
                .end_command_buffer(self.0.raw[0])
        }
        .expect("vkEndCommandBuffer");
        self.0
    }

    /// Ends it and submits it alone.
    #[track_caller]
    pub fn submit(self) -> Ticket {
        let recorded = self.finish();
        recorded
            .commands
            .queue
            .submit(recorded.submission())
            .expect("cannot submit")
    }

    /// Ends it, submits it alone and waits.
    #[track_caller]
    pub fn run(self) {
        let queue = &self.0.commands.queue;
        queue
            .wait(self.submit(), TIMEOUT)
            .expect("the commands did not finish");
    }
}

/// A finished command buffer.
#[derive(Debug)]
pub struct Recorded<'a, B: Backend> {
    commands: &'a Commands<B>,
    raw: [vk::CommandBuffer; 1],
    memory: Vec<&'a Memory<B>>,
}

impl<B: Backend> Recorded<'_, B> {
    /// A batch that runs it and names its resources. Add waits and signals, and submit it to the
    /// pool's queue.
    pub fn submission(&self) -> Submission<'_> {
        // SAFETY: the pool waits for its queue before it goes, and the resources are named below.
        let batch = unsafe { Submission::new().commands(&self.raw) };
        self.memory
            .iter()
            .fold(batch, |batch, memory| batch.uses_memory(memory))
    }

    /// The command buffer, for a submit of the test's own.
    pub fn raw(&self) -> &[vk::CommandBuffer] {
        &self.raw
    }
}
