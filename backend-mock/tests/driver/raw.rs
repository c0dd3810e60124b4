//! An engine's own device on the mock, with short names for the raw calls.

use std::ffi::CStr;
use std::ops::Deref;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::{khr, vk};
use vkshare_mock::{Completion, Mock, Profile};

pub(crate) use vk::{
    ExternalFenceHandleTypeFlags as F, ExternalMemoryHandleTypeFlags as M,
    ExternalSemaphoreHandleTypeFlags as S,
};

pub(crate) const DEVICE_LOCAL: u32 = 0;
pub(crate) const COHERENT: u32 = 1;
pub(crate) const NON_COHERENT: u32 = 2;
pub(crate) const NO_FENCE: vk::Fence = vk::Fence::null();

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Import {
    Temporary,
    Permanent,
}

pub(crate) struct Raw {
    pub(crate) mock: Mock,
    pub(crate) instance: ash::Instance,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) device: ash::Device,
    pub(crate) queues: [vk::Queue; 2],
}

impl Deref for Raw {
    type Target = ash::Device;

    fn deref(&self) -> &ash::Device {
        &self.device
    }
}

impl Drop for Raw {
    fn drop(&mut self) {
        let report = self.mock.report();
        unsafe {
            self.device.destroy_device(None);
            self.instance.destroy_instance(None);
        }
        assert!(
            std::thread::panicking() || report.is_valid(),
            "unexpected:\n{report}"
        );
        // Most tests leave their objects to the device; `ledger` checks that this is reported.
        self.mock.take_report();
    }
}

impl Raw {
    pub(crate) fn posix() -> Self {
        Self::with(Profile::posix())
    }

    pub(crate) fn stepped() -> Self {
        let raw = Self::posix();
        raw.mock.set_completion(Completion::Stepped);
        raw
    }

    pub(crate) fn with(profile: Profile) -> Self {
        let mock = Mock::new(profile);
        mock.set_patience(Duration::ZERO);
        Self::on(mock, |_| true, true)
    }

    /// A device on a further GPU of the same mock.
    pub(crate) fn peer(&self, profile: Profile) -> Self {
        Self::on(self.mock.add_gpu(profile), |_| true, true)
    }

    /// A device on the mock's newest GPU, with the extensions that `wanted` picks.
    pub(crate) fn on(mock: Mock, wanted: impl Fn(&CStr) -> bool, features: bool) -> Self {
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let info = vk::InstanceCreateInfo::default().application_info(&application);
        let instance = unsafe { mock.entry().create_instance(&info, None) }.unwrap();
        let physical = unsafe { instance.enumerate_physical_devices() }
            .unwrap()
            .pop()
            .unwrap();
        let offered = unsafe { instance.enumerate_device_extension_properties(physical) }.unwrap();
        let names = offered
            .iter()
            .map(|offer| offer.extension_name_as_c_str().unwrap());
        let names: Vec<_> = names
            .filter(|name| wanted(name))
            .map(CStr::as_ptr)
            .collect();
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0; 2])];
        let mut v12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(features);
        let mut v13 = vk::PhysicalDeviceVulkan13Features::default().synchronization2(features);
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names)
            .push_next(&mut v12)
            .push_next(&mut v13);
        let device = unsafe { instance.create_device(physical, &info, None) }.unwrap();
        let queues = [0, 1].map(|index| unsafe { device.get_device_queue(0, index) });
        Self {
            mock,
            instance,
            physical,
            device,
            queues,
        }
    }

    /// Exactly one rule was broken since the last look, and its ID ends like this.
    #[track_caller]
    pub(crate) fn broke(&self, end: &str) {
        let report = self.mock.take_report();
        assert!(
            matches!(report.vuids()[..], [vuid] if vuid.ends_with(end)),
            "expected {end}:\n{report}"
        );
        assert_eq!(report.violations().len(), 1, "{report}");
    }

    #[track_caller]
    pub(crate) fn refused<T>(&self, result: VkResult<T>, end: &str) {
        assert!(result.is_err(), "expected {end}, but the call succeeded");
        self.broke(end);
    }

    /// Exactly one rule with no ID was broken.
    #[track_caller]
    pub(crate) fn misused(&self) {
        let report = self.mock.take_report();
        assert!(
            matches!(report.violations(), [only] if only.vuid().is_none()),
            "{report}"
        );
    }

    pub(crate) fn try_semaphore(
        &self,
        kind: vk::SemaphoreType,
        initial: u64,
        types: S,
    ) -> VkResult<vk::Semaphore> {
        let mut kind = vk::SemaphoreTypeCreateInfo::default()
            .semaphore_type(kind)
            .initial_value(initial);
        let mut export = vk::ExportSemaphoreCreateInfo::default().handle_types(types);
        unsafe {
            self.create_semaphore(
                &vk::SemaphoreCreateInfo::default()
                    .push_next(&mut kind)
                    .push_next(&mut export),
                None,
            )
        }
    }

    pub(crate) fn binary(&self, types: S) -> vk::Semaphore {
        self.try_semaphore(vk::SemaphoreType::BINARY, 0, types)
            .unwrap()
    }

    pub(crate) fn timeline(&self, types: S) -> vk::Semaphore {
        self.try_semaphore(vk::SemaphoreType::TIMELINE, 0, types)
            .unwrap()
    }

    pub(crate) fn value(&self, timeline: vk::Semaphore) -> u64 {
        unsafe { self.get_semaphore_counter_value(timeline) }.unwrap()
    }

    pub(crate) fn host_signal(&self, timeline: vk::Semaphore, value: u64) -> VkResult<()> {
        unsafe {
            self.signal_semaphore(
                &vk::SemaphoreSignalInfo::default()
                    .semaphore(timeline)
                    .value(value),
            )
        }
    }

    pub(crate) fn host_wait(
        &self,
        timeline: vk::Semaphore,
        value: u64,
        timeout: u64,
    ) -> VkResult<()> {
        unsafe {
            self.wait_semaphores(
                &vk::SemaphoreWaitInfo::default()
                    .semaphores(&[timeline])
                    .values(&[value]),
                timeout,
            )
        }
    }

    pub(crate) fn export_semaphore(
        &self,
        semaphore: vk::Semaphore,
        handle_type: S,
    ) -> VkResult<i32> {
        let info = vk::SemaphoreGetFdInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(handle_type);
        unsafe {
            khr::external_semaphore_fd::Device::new(&self.instance, self).get_semaphore_fd(&info)
        }
    }

    pub(crate) fn import_semaphore(
        &self,
        semaphore: vk::Semaphore,
        handle_type: S,
        fd: i32,
        how: Import,
    ) -> VkResult<()> {
        let flags = vk::SemaphoreImportFlags::from_raw((how == Import::Temporary).into());
        let info = vk::ImportSemaphoreFdInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(handle_type)
            .fd(fd)
            .flags(flags);
        unsafe {
            khr::external_semaphore_fd::Device::new(&self.instance, self).import_semaphore_fd(&info)
        }
    }

    pub(crate) fn try_fence(&self, types: F) -> VkResult<vk::Fence> {
        let mut export = vk::ExportFenceCreateInfo::default().handle_types(types);
        unsafe { self.create_fence(&vk::FenceCreateInfo::default().push_next(&mut export), None) }
    }

    pub(crate) fn fence(&self, types: F) -> vk::Fence {
        self.try_fence(types).unwrap()
    }

    pub(crate) fn is_signaled(&self, fence: vk::Fence) -> bool {
        unsafe { self.get_fence_status(fence) }.unwrap()
    }

    pub(crate) fn export_fence(&self, fence: vk::Fence, handle_type: F) -> VkResult<i32> {
        let info = vk::FenceGetFdInfoKHR::default()
            .fence(fence)
            .handle_type(handle_type);
        unsafe { khr::external_fence_fd::Device::new(&self.instance, self).get_fence_fd(&info) }
    }

    pub(crate) fn import_fence(
        &self,
        fence: vk::Fence,
        handle_type: F,
        fd: i32,
        how: Import,
    ) -> VkResult<()> {
        let flags = vk::FenceImportFlags::from_raw((how == Import::Temporary).into());
        let info = vk::ImportFenceFdInfoKHR::default()
            .fence(fence)
            .handle_type(handle_type)
            .fd(fd)
            .flags(flags);
        unsafe { khr::external_fence_fd::Device::new(&self.instance, self).import_fence_fd(&info) }
    }

    pub(crate) fn submit_on(
        &self,
        queue: usize,
        waits: &[(vk::Semaphore, u64)],
        signals: &[(vk::Semaphore, u64)],
        fence: vk::Fence,
    ) -> VkResult<()> {
        let (waits, wait_values): (Vec<_>, Vec<_>) = waits.iter().copied().unzip();
        let (signals, signal_values): (Vec<_>, Vec<_>) = signals.iter().copied().unzip();
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(&wait_values)
            .signal_semaphore_values(&signal_values);
        let info = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&stages)
            .signal_semaphores(&signals)
            .push_next(&mut values);
        unsafe { self.queue_submit(self.queues[queue], &[info], fence) }
    }

    pub(crate) fn signal(&self, semaphore: vk::Semaphore, value: u64) {
        self.submit_on(0, &[], &[(semaphore, value)], NO_FENCE)
            .unwrap();
    }

    /// Submits a wait, and returns a fence that follows it.
    pub(crate) fn wait(&self, semaphore: vk::Semaphore, value: u64) -> vk::Fence {
        let fence = self.fence(F::empty());
        self.submit_on(0, &[(semaphore, value)], &[], fence)
            .unwrap();
        fence
    }

    pub(crate) fn submit_fence(&self, fence: vk::Fence) -> VkResult<()> {
        unsafe { self.queue_submit(self.queues[0], &[], fence) }
    }

    pub(crate) fn try_buffer(&self, size: u64, types: M) -> VkResult<vk::Buffer> {
        let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(types);
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        unsafe {
            self.create_buffer(
                &vk::BufferCreateInfo::default()
                    .size(size)
                    .usage(usage)
                    .push_next(&mut external),
                None,
            )
        }
    }

    pub(crate) fn buffer(&self, size: u64, types: M) -> vk::Buffer {
        self.try_buffer(size, types).unwrap()
    }

    pub(crate) fn allocate(&self, wanted: Allocation) -> VkResult<vk::DeviceMemory> {
        let mut export = vk::ExportMemoryAllocateInfo::default().handle_types(wanted.export);
        let mut dedicated = vk::MemoryDedicatedAllocateInfo::default()
            .buffer(wanted.buffer)
            .image(wanted.image);
        let mut fd = vk::ImportMemoryFdInfoKHR::default()
            .handle_type(wanted.fd.0)
            .fd(wanted.fd.1);
        let mut vmo = vk::ImportMemoryZirconHandleInfoFUCHSIA::default()
            .handle_type(wanted.vmo.0)
            .handle(wanted.vmo.1);
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(wanted.size)
            .memory_type_index(wanted.memory_type);
        unsafe {
            self.allocate_memory(
                &info
                    .push_next(&mut export)
                    .push_next(&mut dedicated)
                    .push_next(&mut fd)
                    .push_next(&mut vmo),
                None,
            )
        }
    }

    pub(crate) fn memory(&self, size: u64, export: M) -> vk::DeviceMemory {
        self.allocate(Allocation {
            export,
            ..Allocation::of(size)
        })
        .unwrap()
    }

    pub(crate) fn bound_buffer(&self, size: u64) -> (vk::Buffer, vk::DeviceMemory) {
        let (buffer, memory) = (
            self.buffer(size, M::empty()),
            self.memory(size.next_multiple_of(64), M::empty()),
        );
        unsafe { self.bind_buffer_memory(buffer, memory, 0) }.unwrap();
        (buffer, memory)
    }

    pub(crate) fn export_memory(&self, memory: vk::DeviceMemory, handle_type: M) -> VkResult<i32> {
        let info = vk::MemoryGetFdInfoKHR::default()
            .memory(memory)
            .handle_type(handle_type);
        unsafe { khr::external_memory_fd::Device::new(&self.instance, self).get_memory_fd(&info) }
    }

    pub(crate) fn mapped<T>(
        &self,
        memory: vk::DeviceMemory,
        len: usize,
        access: impl FnOnce(&mut [u8]) -> T,
    ) -> T {
        unsafe {
            let start = self
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())
                .unwrap();
            let result = access(std::slice::from_raw_parts_mut(start.cast(), len));
            self.unmap_memory(memory);
            result
        }
    }

    pub(crate) fn read(&self, memory: vk::DeviceMemory, len: usize) -> Vec<u8> {
        self.mapped(memory, len, |bytes| bytes.to_vec())
    }

    pub(crate) fn write(&self, memory: vk::DeviceMemory, data: &[u8]) {
        self.mapped(memory, data.len(), |bytes| bytes.copy_from_slice(data));
    }

    pub(crate) fn record(
        &self,
        commands: impl FnOnce(vk::CommandBuffer),
    ) -> (vk::CommandPool, vk::CommandBuffer) {
        unsafe {
            let pool = self.create_command_pool(&Default::default(), None).unwrap();
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(1);
            let buffer = self.allocate_command_buffers(&info).unwrap()[0];
            self.begin_command_buffer(buffer, &Default::default())
                .unwrap();
            commands(buffer);
            self.end_command_buffer(buffer).unwrap();
            (pool, buffer)
        }
    }

    pub(crate) fn submit_commands(&self, buffer: vk::CommandBuffer) -> VkResult<()> {
        unsafe {
            self.queue_submit(
                self.queues[0],
                &[vk::SubmitInfo::default().command_buffers(&[buffer])],
                NO_FENCE,
            )
        }
    }

    pub(crate) fn execute(&self, commands: impl FnOnce(vk::CommandBuffer)) {
        self.submit_commands(self.record(commands).1).unwrap();
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Allocation {
    pub(crate) size: u64,
    pub(crate) memory_type: u32,
    pub(crate) export: M,
    pub(crate) buffer: vk::Buffer,
    pub(crate) image: vk::Image,
    pub(crate) fd: (M, i32),
    pub(crate) vmo: (M, u32),
}

impl Allocation {
    pub(crate) fn of(size: u64) -> Self {
        Self {
            size,
            memory_type: COHERENT,
            ..Self::default()
        }
    }

    pub(crate) fn importing(size: u64, handle_type: M, fd: i32) -> Self {
        Self {
            fd: (handle_type, fd),
            ..Self::of(size)
        }
    }
}

pub(crate) fn fd(handle: vkshare_mock::Handle) -> i32 {
    handle.into_raw().try_into().unwrap()
}
