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

mod swiftshader {
    use super::*;

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn creating() {
        let court = Court::new(&Without::nothing().timelines());
        let (device, raw) = (&court.device, court.device.raw());
        let mut export =
            vk::ExportSemaphoreCreateInfo::default().handle_types(SyncFd.semaphore_flags());
        court.agree(
            "01124",
            device.semaphore().exportable_as(SyncFd).build(),
            || court.create_semaphore(&mut export),
        );
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        court.agree("03252", device.semaphore().timeline().build(), || {
            court.create_semaphore(&mut kind)
        });
        let mut kind = vk::SemaphoreTypeCreateInfo::default().initial_value(1);
        court.agree("03279", device.semaphore().initial_value(1).build(), || {
            court.create_semaphore(&mut kind)
        });

        let mut export = vk::ExportFenceCreateInfo::default().handle_types(OpaqueFd.fence_flags());
        let info = vk::FenceCreateInfo::default().push_next(&mut export);
        court.agree(
            "01446",
            device.fence().exportable_as(OpaqueFd).build(),
            || mistake!(raw.create_fence(&info, None)),
        );

        let both = memory_type(OpaqueFd) | memory_type(ZirconVmo);
        let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(both);
        let desc = transfer_buffer(64);
        let info = vk::BufferCreateInfo::default()
            .size(desc.size)
            .usage(desc.usage)
            .push_next(&mut external);
        court.agree(
            "00920",
            device.create_unbound(desc, OpaqueFd | ZirconVmo),
            || mistake!(raw.create_buffer(&info, None)),
        );
        let mut external = vk::ExternalMemoryImageCreateInfo::default().handle_types(both);
        let info = image_info()
            .tiling(vk::ImageTiling::LINEAR)
            .push_next(&mut external);
        court.agree(
            "00990",
            device.create_unbound(image(), OpaqueFd | ZirconVmo),
            || mistake!(raw.create_image(&info, None)),
        );
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn semaphores() {
        let court = Court::new(&Without::nothing());
        let mut binary = court.binary(OpaqueFd);
        court.export_semaphore("01132", &court.binary(HandleTypes::NONE), OpaqueFd);
        court.export_semaphore("01136", &binary, ZirconEvent);
        let event = Shared::new(
            Descriptor::semaphore(ZirconEvent, SemaphoreKind::Binary),
            fd::memfd(64),
        );
        court.import_semaphore("01143", &mut binary, event, Permanence::Permanent);
        let release = court.holding_up(Submission::new().signal(&binary));
        court.import_semaphore(
            "01142",
            &mut binary,
            court.binary(OpaqueFd).export().unwrap(),
            Permanence::Permanent,
        );
        release();
    }

    /// Vulkan goes by the types that the current payload was created with, which are the exporter's.
    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn the_layer_alone_objects_to_passing_on_a_payload_through_a_plain_semaphore() {
        let court = Court::new(&Without::nothing());
        let mut plain = court.binary(HandleTypes::NONE);
        plain
            .import(court.binary(OpaqueFd).export().unwrap())
            .unwrap();
        assert_eq!(
            plain.export().unwrap_err().driver_result(),
            Some(vk::Result::ERROR_VALIDATION_FAILED_EXT)
        );
        assert_eq!(
            court.driver.take_vuids(),
            [vkshare::vuid::VUID_01132.as_str()]
        );
    }

    /// The batch's wait takes the first signal before its own is set.
    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn the_layer_alone_objects_to_a_wait_and_signal_in_one_batch_after_a_temporary_import() {
        let court = Court::new(&Without::nothing());
        let (source, mut target) = (court.binary(OpaqueFd), court.binary(HandleTypes::NONE));
        target
            .import_with(source.export().unwrap(), Permanence::Temporary)
            .unwrap();
        let batch = Submission::new;
        for legal in [
            batch().signal(&source),
            batch().wait(&target),
            batch().signal(&target),
        ] {
            court.queue.submit(legal).unwrap();
        }
        let error = court
            .queue
            .submit(batch().wait(&target).signal(&target))
            .unwrap_err();
        assert_eq!(
            error.driver_result(),
            Some(vk::Result::ERROR_VALIDATION_FAILED_EXT)
        );
        assert_eq!(
            court.driver.take_vuids(),
            [vkshare::vuid::VUID_00067.as_str()]
        );
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn submitting() {
        let court = Court::new(&Without::nothing());
        let (device, queue, none) = (&court.device, &court.queue, vk::Fence::null());
        let (binary, timeline) = (court.binary(HandleTypes::NONE), court.timeline());
        let (one, counter) = ([binary.raw()], [timeline.raw()]);
        court.agree(
            "03238",
            queue.submit(Submission::new().wait(&binary)),
            || court.submit_raw(&one, &[], &[], none),
        );
        court.agree(
            "03242",
            queue.submit(Submission::new().signal_value(&timeline, 0)),
            || court.submit_raw(&[], &counter, &[0], none),
        );
        let mut fence = device.fence().signaled().build().unwrap();
        let raw_fence = fence.raw();
        court.agree(
            "00063",
            queue.submit(Submission::new().fence(&mut fence)),
            || court.submit_raw(&[], &[], &[], raw_fence),
        );

        fence.reset().unwrap();
        let release = court.holding_up(
            Submission::new()
                .signal(&binary)
                .signal_value(&timeline, 5)
                .fence(&mut fence),
        );
        court.agree(
            "00067",
            queue.submit(Submission::new().signal(&binary)),
            || court.submit_raw(&[], &one, &[0], none),
        );
        court.agree(
            "00064",
            queue.submit(Submission::new().fence(&mut fence)),
            || court.submit_raw(&[], &[], &[], raw_fence),
        );
        court.agree("01123", fence.reset(), || {
            mistake!(device.raw().reset_fences(&[raw_fence]))
        });
        for (number, semaphore, value) in [
            ("03257", &binary, 1),
            ("03258", &timeline, 0),
            ("03259", &timeline, 6),
        ] {
            let info = vk::SemaphoreSignalInfo::default()
                .semaphore(semaphore.raw())
                .value(value);
            court.agree(number, semaphore.signal(value), || {
                mistake!(device.raw().signal_semaphore(&info))
            });
        }
        release();
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn binding() {
        let court = Court::new(&Without::nothing());
        let (device, raw) = (&court.device, court.device.raw());
        let exportable = device.memory(1 << 16).exportable().build().unwrap();
        let imported = device.import_memory(exportable.export().unwrap()).unwrap();
        let (plain, small) = (
            device.memory(1 << 16).build().unwrap(),
            device.memory(16).build().unwrap(),
        );
        let mut buffer = device
            .create_unbound(transfer_buffer(64), HandleTypes::NONE)
            .unwrap();
        let mut image = device.create_unbound(image(), HandleTypes::NONE).unwrap();
        let (raw_buffer, raw_image) = (buffer.raw(), image.raw());
        let cases = [
            ("02726", "02728", &exportable, 0),
            ("02985", "02989", &imported, 0),
            ("10739", "10735", &plain, 1),
            ("10741", "10737", &small, 0),
        ];
        for (of_buffer, of_image, memory, offset) in cases {
            court.agree(of_buffer, buffer.bind(memory, offset), || {
                mistake!(raw.bind_buffer_memory(raw_buffer, memory.raw(), offset))
            });
            court.agree(of_image, image.bind(memory, offset), || {
                mistake!(raw.bind_image_memory(raw_image, memory.raw(), offset))
            });
        }
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn memory() {
        let court = Court::new(&Without::nothing());
        let device = &court.device;
        let memory = device.memory(4096).exportable().build().unwrap();
        court.export_memory("00671", &device.memory(64).build().unwrap(), OpaqueFd);
        court.export_memory("00672", &memory, ZirconVmo);

        let file = memory
            .export()
            .unwrap()
            .into_parts()
            .1
            .into_handle()
            .unwrap();
        let claim = |handle_type| {
            let descriptor = Descriptor::memory(handle_type, MemoryDesc::new().size(4096));
            Shared::new(descriptor, file.try_clone().unwrap())
        };
        court.agree("00674", device.memory_types_of(&claim(OpaqueFd)), || {
            mistake!(court.memory.get_memory_fd_properties(
                OpaqueFd.memory_flags(),
                file.as_raw_fd(),
                &mut Default::default()
            ));
        });
        court.agree("00669", device.import_memory(claim(ZirconVmo)), || {
            court.import_memory_raw(ZirconVmo, file.as_raw_fd())
        });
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

mod guest {
    use vkshare::{DrmModifier, PlaneLayout, Tiling};

    use super::*;

    #[test]
    #[ignore = "needs the guest: cargo xtask guest"]
    fn semaphores() {
        let court = Court::new(&Without::nothing());
        let mut binary = court.binary(SyncFd);
        court.export_semaphore("03253", &court.timeline(), SyncFd);
        court.import_semaphore(
            "07307",
            &mut binary,
            Shared::signaled(),
            Permanence::Permanent,
        );
        court.import_semaphore(
            "03323",
            &mut court.timeline(),
            Shared::signaled(),
            Permanence::Temporary,
        );
        let release = court.holding_up(Submission::new().signal(&binary));
        court.export_semaphore("03254", &binary, SyncFd);
        release();
    }

    #[test]
    #[ignore = "needs the guest: cargo xtask guest"]
    fn fences() {
        use vk::FenceImportFlags as How;
        let court = Court::new(&Without::nothing());
        let mut fence = court.device.fence().exportable_as(SyncFd).build().unwrap();
        court.export_fence(
            "01453",
            &mut court.device.fence().signaled().build().unwrap(),
            SyncFd,
        );
        court.export_fence("01454", &mut fence, SyncFd);
        court.export_fence("01456", &mut fence, ZirconEvent);
        let event = Shared::new(Descriptor::fence(ZirconEvent), fd::eventfd());
        court.agree("01464", fence.import(event), || {
            court.import_fence_raw(&fence, ZirconEvent, How::TEMPORARY)
        });
        let permanent = fence.import_with(Shared::signaled(), Permanence::Permanent);
        court.agree("07306", permanent, || {
            court.import_fence_raw(&fence, SyncFd, How::empty())
        });
        let release = court.holding_up(Submission::new().fence(&mut fence));
        court.agree("01463", fence.import(Shared::signaled()), || {
            court.import_fence_raw(&fence, SyncFd, How::TEMPORARY)
        });
        release();
    }

    /// An imported sync fd is signaled or about to be, which is all that Vulkan asks.
    #[test]
    #[ignore = "needs the guest: cargo xtask guest"]
    fn the_layer_alone_objects_to_passing_on_a_sync_fd() {
        let court = Court::new(&Without::nothing());
        let semaphore = court.device.import_semaphore(Shared::signaled()).unwrap();
        let mut fence = court.device.import_fence(Shared::signaled()).unwrap();
        for error in [semaphore.export().unwrap_err(), fence.export().unwrap_err()] {
            assert_eq!(
                error.driver_result(),
                Some(vk::Result::ERROR_VALIDATION_FAILED_EXT)
            );
        }
        let expected = [vkshare::vuid::VUID_03254, vkshare::vuid::VUID_01454];
        assert_eq!(
            court.driver.take_vuids(),
            expected.map(|vuid| vuid.as_str())
        );
    }

    #[test]
    #[ignore = "needs the guest: cargo xtask guest"]
    fn dma_bufs() {
        let court = Court::new(&Without::nothing());
        let device = &court.device;
        let none = || {
            Shared::from_parts(
                Descriptor::memory(DmaBuf, MemoryDesc::new().size(4096)),
                vkshare::Payload::Signaled,
            )
        };
        court.agree("00670", device.import_memory(none()), || {
            court.import_memory_raw(DmaBuf, -1)
        });
        court.agree("00673", device.memory_types_of(&none()), || {
            mistake!(court.memory.get_memory_fd_properties(
                DmaBuf.memory_flags(),
                -1,
                &mut Default::default()
            ));
        });
        for (number, array_pitch, depth_pitch) in [("02268", 4096, 0), ("02269", 0, 4096)] {
            let mut plane = PlaneLayout::new(0, 256);
            (plane.array_pitch, plane.depth_pitch) = (array_pitch, depth_pitch);
            let ours = device.create_unbound(
                image().tiling(Tiling::Explicit(DrmModifier::LINEAR, vec![plane])),
                DmaBuf,
            );
            let planes = [vk::SubresourceLayout {
                row_pitch: 256,
                array_pitch,
                depth_pitch,
                ..Default::default()
            }];
            let mut explicit =
                vk::ImageDrmFormatModifierExplicitCreateInfoEXT::default().plane_layouts(&planes);
            let info = image_info()
                .tiling(vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT)
                .push_next(&mut explicit);
            court.agree(number, ours, || {
                mistake!(device.raw().create_image(&info, None))
            });
        }
    }
}
