use std::ffi::CStr;

use ash::{ext, khr, vk};
use vkshare_mock::{Function, Mock, Profile};

use crate::raw::{F, Raw, S};

fn has(raw: &Raw, command: &CStr) -> bool {
    unsafe {
        raw.instance
            .get_device_proc_addr(raw.handle(), command.as_ptr())
    }
    .is_some()
}

#[test]
fn commands_come_with_their_extension_or_version() {
    let raw = Raw::on(
        Mock::posix(),
        |name| name == khr::external_fence_fd::NAME,
        false,
    );
    assert!(has(&raw, c"vkGetFenceFdKHR") && !has(&raw, c"vkGetSemaphoreFdKHR"));
    assert!(has(&raw, c"vkWaitSemaphores") && !has(&raw, c"vkWaitSemaphoresKHR"));
    let old = Raw::with(Profile::posix().api_version(vk::API_VERSION_1_1));
    assert!(!has(&old, c"vkWaitSemaphores") && !has(&old, c"vkQueueSubmit2"));
    let extension = khr::timeline_semaphore::Device::new(&old.instance, &old);
    assert_eq!(
        unsafe { extension.get_semaphore_counter_value(old.timeline(S::empty())) },
        Ok(0)
    );
}

#[test]
fn a_device_gets_only_what_the_gpu_has() {
    let raw = Raw::on(
        Mock::new(Profile::posix().without_timelines()),
        |_| true,
        false,
    );
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues);
    let create = |info: vk::DeviceCreateInfo| {
        unsafe { raw.instance.create_device(raw.physical, &info, None) }.map(drop)
    };
    assert_eq!(
        create(info.enabled_extension_names(&[khr::swapchain::NAME.as_ptr()])),
        Err(vk::Result::ERROR_EXTENSION_NOT_PRESENT)
    );
    let mut timeline =
        vk::PhysicalDeviceTimelineSemaphoreFeatures::default().timeline_semaphore(true);
    assert_eq!(
        create(info.push_next(&mut timeline)),
        Err(vk::Result::ERROR_FEATURE_NOT_PRESENT)
    );
    raw.refused(
        create(info.enabled_extension_names(&[ext::external_memory_dma_buf::NAME.as_ptr()])),
        "01387",
    );
    raw.refused(
        create(info.queue_create_infos(&[queues[0].queue_family_index(2)])),
        "00381",
    );
    unsafe { raw.get_device_queue(0, 2) };
    raw.broke("00385");
}

#[test]
fn the_gpu_describes_its_profile() {
    let raw = Raw::with(
        Profile::posix()
            .device_uuid([7; 16])
            .max_timeline_difference(9),
    );
    let (mut ids, mut limits) = <(
        vk::PhysicalDeviceIDProperties,
        vk::PhysicalDeviceVulkan12Properties,
    )>::default();
    let mut families = [vk::QueueFamilyProperties2::default(); 2];
    unsafe {
        let mut all = vk::PhysicalDeviceProperties2::default()
            .push_next(&mut ids)
            .push_next(&mut limits);
        raw.instance
            .get_physical_device_properties2(raw.physical, &mut all);
        assert_eq!(
            raw.instance
                .get_physical_device_queue_family_properties2_len(raw.physical),
            2
        );
        raw.instance
            .get_physical_device_queue_family_properties2(raw.physical, &mut families);
    }
    assert_eq!(
        (
            ids.device_uuid,
            limits.max_timeline_semaphore_value_difference
        ),
        ([7; 16], 9)
    );
    assert_eq!(
        families.map(|family| family.queue_family_properties.queue_count),
        [4, 2]
    );
}

#[test]
fn mocks_do_not_see_each_other() {
    let (first, second) = (Raw::posix(), Raw::posix());
    first.mock.fail(
        Function::CreateFence,
        1,
        vk::Result::ERROR_OUT_OF_HOST_MEMORY,
    );
    second.fence(F::empty());
    assert!(first.try_fence(F::empty()).is_err());
    first.mock.assert_clean();
}

#[test]
fn an_instance_outlives_its_mock() {
    let mock = Mock::posix();
    let entry = mock.entry();
    unsafe {
        let instance = entry.create_instance(&Default::default(), None).unwrap();
        drop(mock);
        assert_eq!(instance.enumerate_physical_devices().unwrap().len(), 1);
        instance.destroy_instance(None);
        assert_eq!(
            entry.create_instance(&Default::default(), None).err(),
            Some(vk::Result::ERROR_INCOMPATIBLE_DRIVER)
        );
    }
}

#[test]
fn queues_and_features_are_asked_for_once_and_within_bounds() {
    let raw = Raw::posix();
    let one = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let info = vk::DeviceCreateInfo::default().queue_create_infos(&one);
    let create = |info: vk::DeviceCreateInfo| unsafe {
        raw.instance.create_device(raw.physical, &info, None)
    };
    raw.refused(
        create(info.queue_create_infos(&[one[0].queue_priorities(&[1.0; 5])])),
        "00382",
    );
    raw.refused(create(info.queue_create_infos(&[one[0]; 2])), "02802");
    raw.refused(
        create(
            info.push_next(&mut vk::PhysicalDeviceVulkan12Features::default())
                .push_next(&mut vk::PhysicalDeviceTimelineSemaphoreFeatures::default()),
        ),
        "02830",
    );
    raw.refused(
        create(
            info.push_next(&mut vk::PhysicalDeviceVulkan13Features::default())
                .push_next(&mut vk::PhysicalDeviceSynchronization2Features::default()),
        ),
        "06532",
    );
    unsafe {
        raw.get_device_queue(1, 0);
        raw.broke("00384");
        let first = vk::DeviceQueueInfo2::default();
        for (info, rule) in [
            (first.queue_family_index(1), "01842"),
            (first.queue_index(2), "01843"),
        ] {
            raw.get_device_queue2(&info);
            raw.broke(rule);
        }
        assert_eq!(raw.get_device_queue2(&first), raw.queues[0]);

        let instance = raw
            .mock
            .entry()
            .create_instance(&Default::default(), None)
            .unwrap();
        let device = instance
            .create_device(
                instance.enumerate_physical_devices().unwrap()[0],
                &info,
                None,
            )
            .unwrap();
        instance.destroy_instance(None);
        raw.broke("00629");
        device.destroy_device(None);
    }
}
