//! One mistake, made through vkshare and through raw ash, draws the same VUID from vkshare and
//! from the validation layer. The layer keeps the raw call from the driver.

use std::fmt::Debug;
use std::os::fd::AsRawFd;

use vkshare::HandleType::{self, DmaBuf, OpaqueFd, SyncFd, ZirconEvent, ZirconVmo};
use vkshare::ash::{khr, vk};
use vkshare::{
    Descriptor, Device, Fence, HandleTypes, ImageDesc, Memory, MemoryDesc, Permanence, Queue,
    Semaphore, SemaphoreKind, Shared, Submission,
};
use vkshare_testkit::{Driver, Failure, TIMEOUT, Without, fd, transfer_buffer, transfer_image};

struct Court {
    device: Device,
    queue: Queue,
    semaphores: khr::external_semaphore_fd::Device,
    fences: khr::external_fence_fd::Device,
    memory: khr::external_memory_fd::Device,
    driver: Driver,
}

/// A raw call that the layer is expected to stop. Its pointers and handles are all valid.
macro_rules! mistake {
    ($call:expr) => {
        // SAFETY: the layer returns before the driver sees the call.
        _ = unsafe { $call }
    };
}

// After the macro, which they use.
mod guest;
mod swiftshader;

fn image() -> ImageDesc {
    transfer_image(vk::Format::B8G8R8A8_UNORM, 64, 16).tiling(vkshare::Tiling::Linear)
}

/// The type for a raw call. The layer would object first that the Zircon types' extensions are
/// off, so Win32's opaque type, which needs none, stands for them.
fn raw_type<T>(handle_type: HandleType, ours: fn(HandleType) -> T, win32: T) -> T {
    match handle_type {
        ZirconEvent | ZirconVmo => win32,
        _ => ours(handle_type),
    }
}

fn semaphore_type(handle_type: HandleType) -> vk::ExternalSemaphoreHandleTypeFlags {
    raw_type(
        handle_type,
        HandleType::semaphore_flags,
        vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_WIN32,
    )
}

fn fence_type(handle_type: HandleType) -> vk::ExternalFenceHandleTypeFlags {
    raw_type(
        handle_type,
        HandleType::fence_flags,
        vk::ExternalFenceHandleTypeFlags::OPAQUE_WIN32,
    )
}

fn memory_type(handle_type: HandleType) -> vk::ExternalMemoryHandleTypeFlags {
    raw_type(
        handle_type,
        HandleType::memory_flags,
        vk::ExternalMemoryHandleTypeFlags::OPAQUE_WIN32,
    )
}

impl Court {
    fn new(without: &Without) -> Self {
        let driver = Driver::new();
        let (device, queue) = driver.open_without(without);
        let (instance, raw) = (device.raw_instance(), device.raw());
        Self {
            semaphores: khr::external_semaphore_fd::Device::new(instance, raw),
            fences: khr::external_fence_fd::Device::new(instance, raw),
            memory: khr::external_memory_fd::Device::new(instance, raw),
            device,
            queue,
            driver,
        }
    }

    /// `ours` is refused with the VUID that ends in `number`, and `raw` draws it from the layer.
    #[track_caller]
    fn agree<T: Debug, E: Failure>(&self, number: &str, ours: Result<T, E>, raw: impl FnOnce()) {
        let vuid = ours
            .expect_err(number)
            .error()
            .vuid()
            .expect(number)
            .as_str();
        assert!(vuid.ends_with(number), "{vuid}");
        self.driver.assert_silent();
        raw();
        let theirs = self.driver.take_vuids();
        assert!(
            theirs.iter().any(|id| id == vuid),
            "{vuid} is not in {theirs:?}"
        );
    }

    fn binary(&self, types: impl Into<HandleTypes>) -> Semaphore {
        self.device
            .semaphore()
            .exportable_as(types)
            .build()
            .unwrap()
    }

    fn timeline(&self) -> Semaphore {
        self.device.semaphore().timeline().build().unwrap()
    }

    fn create_semaphore(&self, chained: &mut impl vk::ExtendsSemaphoreCreateInfo) {
        let info = vk::SemaphoreCreateInfo::default().push_next(chained);
        mistake!(self.device.raw().create_semaphore(&info, None));
    }

    #[track_caller]
    fn export_semaphore(&self, number: &str, semaphore: &Semaphore, handle_type: HandleType) {
        let info = vk::SemaphoreGetFdInfoKHR::default()
            .semaphore(semaphore.raw())
            .handle_type(semaphore_type(handle_type));
        self.agree(number, semaphore.export_as(handle_type), || {
            mistake!(self.semaphores.get_semaphore_fd(&info))
        });
    }

    #[track_caller]
    fn import_semaphore(
        &self,
        number: &str,
        target: &mut Semaphore,
        shared: Shared,
        permanence: Permanence,
    ) {
        let mut info = vk::ImportSemaphoreFdInfoKHR::default()
            .semaphore(target.raw())
            .handle_type(semaphore_type(shared.handle_type()))
            .fd(shared.payload().handle().map_or(-1, AsRawFd::as_raw_fd));
        if permanence == Permanence::Temporary {
            info.flags = vk::SemaphoreImportFlags::TEMPORARY;
        }
        self.agree(
            number,
            target
                .import_with(shared, permanence)
                .as_ref()
                .map_err(Borrowed),
            || {
                mistake!(self.semaphores.import_semaphore_fd(&info));
            },
        );
    }

    #[track_caller]
    fn export_fence(&self, number: &str, fence: &mut Fence, handle_type: HandleType) {
        let info = vk::FenceGetFdInfoKHR::default()
            .fence(fence.raw())
            .handle_type(fence_type(handle_type));
        self.agree(number, fence.export_as(handle_type), || {
            mistake!(self.fences.get_fence_fd(&info))
        });
    }

    fn import_fence_raw(&self, fence: &Fence, handle_type: HandleType, how: vk::FenceImportFlags) {
        let info = vk::ImportFenceFdInfoKHR::default()
            .fence(fence.raw())
            .handle_type(fence_type(handle_type))
            .flags(how)
            .fd(-1);
        mistake!(self.fences.import_fence_fd(&info));
    }

    #[track_caller]
    fn export_memory(&self, number: &str, memory: &Memory, handle_type: HandleType) {
        let info = vk::MemoryGetFdInfoKHR::default()
            .memory(memory.raw())
            .handle_type(memory_type(handle_type));
        self.agree(number, memory.export_as(handle_type), || {
            mistake!(self.memory.get_memory_fd(&info))
        });
    }

    fn import_memory_raw(&self, handle_type: HandleType, fd: i32) {
        let mut import = vk::ImportMemoryFdInfoKHR::default()
            .handle_type(memory_type(handle_type))
            .fd(fd);
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(4096)
            .push_next(&mut import);
        mistake!(self.device.raw().allocate_memory(&info, None));
    }

    fn submit_raw(
        &self,
        waits: &[vk::Semaphore],
        signals: &[vk::Semaphore],
        values: &[u64],
        fence: vk::Fence,
    ) {
        let mut values = vk::TimelineSemaphoreSubmitInfo::default().signal_semaphore_values(values);
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let info = vk::SubmitInfo::default()
            .wait_semaphores(waits)
            .wait_dst_stage_mask(&stages)
            .signal_semaphores(signals);
        mistake!(self.device.raw().queue_submit(
            self.queue.raw(),
            &[info.push_next(&mut values)],
            fence
        ));
    }

    /// Submits `batch` behind a timeline wait, and returns what lets it finish.
    fn holding_up(&self, batch: Submission<'_>) -> impl FnOnce() + use<> {
        let (gate, queue) = (self.timeline(), self.queue.clone());
        queue.submit(batch.wait_value(&gate, 1)).unwrap();
        move || {
            gate.signal(1)
                .and_then(|()| queue.wait_idle(TIMEOUT))
                .unwrap()
        }
    }
}

/// A failure that keeps its handle open while the raw call uses the number.
struct Borrowed<'a, E>(&'a E);

impl<E: Failure> Failure for Borrowed<'_, E> {
    fn error(&self) -> &vkshare::Error {
        self.0.error()
    }
}

fn image_info() -> vk::ImageCreateInfo<'static> {
    let desc = image();
    vk::ImageCreateInfo::default()
        .image_type(desc.image_type)
        .format(desc.format)
        .extent(desc.extent)
        .mip_levels(1)
        .array_layers(1)
        .samples(desc.samples)
        .usage(desc.usage)
}
