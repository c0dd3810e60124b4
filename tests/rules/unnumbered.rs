//! Mistakes that the specification has no VUID for.

use std::time::Duration;

use vkshare::HandleType::{DmaBuf, OpaqueFd, SyncFd};
use vkshare::ash::{khr, vk};
use vkshare::generic::{Device, Shared};
use vkshare::{
    BufferDesc, Descriptor, Enabled, HandleTypes, ObjectKind, Payload, QueueFamily, Rule,
    SemaphoreKind, Submission,
};
use vkshare_mock::{Mock, Profile};
use vkshare_testkit::{Without, assert_timed_out};

use crate::lab::{Lab, on, posix};
use crate::memory::{buffer, image};

fn adopt_again(lab: &Lab<Mock>, enabled: Enabled) -> vkshare::Result<Device<Mock>> {
    let base = &lab.device;
    // SAFETY: the lab's device outlives the test, and has all that it lists.
    unsafe {
        Device::adopt_with(
            lab.mock.clone(),
            base.raw_instance(),
            base.raw_physical(),
            base.raw(),
            enabled,
        )
    }
}

#[test]
fn an_object_of_another_device_is_refused() {
    posix(|lab| {
        let (other, other_queue) = lab.mock.open();
        assert!(other != lab.device && other == *other_queue.device());
        let (semaphore, memory) = (
            other.semaphore().build().unwrap(),
            other.memory(8192).build().unwrap(),
        );
        let (timeline, mut fence) = (
            other.semaphore().timeline().build().unwrap(),
            other.fence().build().unwrap(),
        );
        let mut unbound = lab
            .device
            .create_unbound(buffer(), HandleTypes::NONE)
            .unwrap();
        let ticket = lab.other_queue(1).submit(Submission::new()).unwrap();
        for batch in [
            Submission::new().signal(&semaphore),
            Submission::new().fence(&mut fence),
            Submission::new().uses_memory(&memory),
        ] {
            lab.refuses_as(Rule::WrongDevice, || lab.queue.submit(batch));
        }
        lab.refuses_as(Rule::WrongDevice, || {
            lab.queue.export_point(&timeline, 0, SyncFd)
        });
        lab.refuses_as(Rule::WrongDevice, || unbound.bind(&memory, 0));
        lab.refuses_as(Rule::WrongDevice, || lab.queue.wait(ticket, Duration::ZERO));
    });
}

#[test]
fn an_extension_that_was_left_out_is_named() {
    posix(|lab| {
        let without = Without::nothing().extension(khr::external_semaphore_fd::NAME);
        let device = adopt_again(lab, without.apply(lab.device.enabled())).unwrap();
        let shared = lab.binary(OpaqueFd).export().unwrap();
        let errors = [
            lab.refuses_as(Rule::MissingExtension, || {
                device.semaphore().exportable().build()
            }),
            lab.refuses_as(Rule::MissingExtension, || device.import_semaphore(shared))
                .into(),
        ];
        for error in errors {
            assert!(
                error.to_string().contains("VK_KHR_external_semaphore_fd"),
                "{error}"
            );
        }
        assert_eq!(
            device.capabilities().best(ObjectKind::BinarySemaphore),
            None
        );
    });
}

#[test]
fn a_device_that_lacks_what_is_claimed_is_not_adopted() {
    on(
        Profile::posix().without_extension(khr::external_fence_fd::NAME),
        |lab| {
            let claimed = lab
                .device
                .enabled()
                .clone()
                .with_extensions([khr::external_fence_fd::NAME]);
            vkshare_testkit::assert_rule(adopt_again(lab, claimed), Rule::MissingExtension);
            vkshare_testkit::assert_rule(
                adopt_again(lab, Enabled::new(vk::API_VERSION_1_0)),
                Rule::VersionTooOld,
            );
            lab.refuses_as(Rule::NotImportable, || {
                lab.device.import_fence(Shared::signaled())
            });
            // SAFETY: no queue comes of it.
            lab.refuses_as(Rule::NoSuchQueue, || unsafe {
                lab.device.queue(QueueFamily(1), 2)
            });
        },
    );
}

#[test]
fn a_descriptor_of_another_kind_of_object_is_refused_and_handed_back() {
    posix(|lab| {
        let device = &lab.device;
        let mut shared = device
            .buffer(buffer())
            .exportable()
            .build()
            .unwrap()
            .export()
            .unwrap();
        shared = lab
            .refuses_as(Rule::WrongObject, || device.import_semaphore(shared))
            .into_input()
            .unwrap();
        shared = lab
            .refuses_as(Rule::WrongObject, || device.import_fence(shared))
            .into_input()
            .unwrap();
        shared = lab
            .refuses_as(Rule::WrongObject, || device.import_image(shared))
            .into_input()
            .unwrap();
        device.import_buffer(shared).unwrap();

        let mut shared = lab.binary(OpaqueFd).export().unwrap();
        shared = lab
            .refuses_as(Rule::WrongObject, || device.import_fence(shared))
            .into_input()
            .unwrap();
        lab.refuses_as(Rule::WrongObject, || device.import_memory(shared));
        device
            .import_fence(lab.pending(SyncFd).export().unwrap())
            .unwrap();
    });
}

#[test]
fn a_semaphore_handle_is_what_it_claims_and_an_opaque_one_is_vouched_for() {
    posix(|lab| {
        let import = |shared| lab.device.import_semaphore(shared);
        let opaque = || Descriptor::semaphore(OpaqueFd, SemaphoreKind::Binary);
        lab.refuses_as(Rule::WrongHandle, || {
            import(lab.foreign(Descriptor::sync_file(), lab.mock.pipe()))
        });
        let (_, payload) = lab.binary(OpaqueFd).export().unwrap().into_parts();
        let rejected = lab.refuses_as(Rule::Unvouched, || {
            import(Shared::from_parts(opaque(), payload))
        });
        // SAFETY: it is the export above.
        import(unsafe { rejected.into_input().unwrap().vouch() }).unwrap();
        lab.refuses_as(Rule::WrongHandle, || {
            import(Shared::from_parts(opaque(), Payload::Signaled))
        });
    });
}

#[test]
fn a_value_goes_with_a_timeline_and_only_with_one() {
    posix(|lab| {
        let (binary, timeline) = (lab.binary(HandleTypes::NONE), lab.timeline());
        for batch in [
            Submission::new().signal(&timeline),
            Submission::new().wait_value(&binary, 1),
        ] {
            lab.refuses_as(Rule::WrongSemaphoreKind, || lab.queue.submit(batch));
        }
        lab.refuses_as(Rule::WrongSemaphoreKind, || {
            lab.device.semaphore().timeline().pool()
        });
    });
}

#[test]
fn a_resource_with_no_memory_is_not_exported_mapped_or_handed_over() {
    posix(|lab| {
        let unbound = lab.device.create_unbound(image(), DmaBuf).unwrap();
        lab.refuses_as(Rule::NotBound, || unbound.export());
        lab.refuses_as(Rule::NotBound, || unbound.map());
        lab.refuses_as(Rule::NotBound, || {
            unbound.release_barrier(lab.queue.family())
        });
    });
}

#[test]
fn a_buffer_has_a_usage_that_vkshare_can_check() {
    posix(|lab| {
        let build = |desc| lab.device.buffer(desc).build();
        let mut sparse = buffer();
        sparse.flags = vk::BufferCreateFlags::SPARSE_BINDING;
        let video = BufferDesc::new(64, vk::BufferUsageFlags::VIDEO_DECODE_SRC_KHR);
        lab.refuses_as(Rule::InvalidParameters, || {
            build(BufferDesc::new(64, Default::default()))
        });
        lab.refuses_as(Rule::UnsupportedParameters, || build(sparse));
        lab.refuses_as(Rule::UnsupportedParameters, || build(video));
        let impossible =
            vk::MemoryPropertyFlags::DEVICE_LOCAL | vk::MemoryPropertyFlags::HOST_VISIBLE;
        lab.refuses_as(Rule::NoMemoryType, || {
            lab.device.memory(64).properties(impossible).build()
        });
    });
}

#[test]
fn a_device_closes_only_once_its_objects_and_work_are_gone() {
    posix(|lab| {
        let (device, queue) = lab.mock.open();
        let semaphore = device.semaphore().build().unwrap();
        queue.submit(Submission::new().signal(&semaphore)).unwrap();
        drop(queue);
        let device = lab
            .refuses_as(Rule::DeviceInUse, || device.close(Duration::ZERO))
            .into_input()
            .unwrap();
        drop(semaphore);
        let device = assert_timed_out(device.close(Duration::ZERO))
            .into_input()
            .unwrap();
        lab.mock.run();
        device.close(Duration::ZERO).unwrap();
    });
}

#[test]
fn a_refusal_reads_as_a_sentence_with_its_values_and_remedy() {
    posix(|lab| {
        let semaphore = lab.binary(SyncFd);
        assert!(format!("{semaphore:?}").contains("binary semaphore"));
        assert_eq!(
            semaphore.export().unwrap_err().to_string(),
            "there is no signal to export: found unsignaled, expected a pending signal; submit a \
             signal first (VUID-VkSemaphoreGetFdInfoKHR-handleType-01135)"
        );
    });
}

#[test]
fn a_binary_semaphore_is_suggested_only_where_no_timeline_can_be_shared() {
    for (profile, is_suggested) in [
        (Profile::posix().binary_only(), true),
        (Profile::posix(), false),
    ] {
        on(profile, |lab| {
            let builder = lab.device.semaphore().timeline();
            let error = builder.exportable_as(SyncFd).build().unwrap_err();
            let expected = error.refusal().unwrap().expected().to_string();
            assert_eq!(
                expected.contains("binary semaphore"),
                is_suggested,
                "{error}"
            );
        });
    }
}
