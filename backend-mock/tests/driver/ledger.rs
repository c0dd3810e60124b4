use ash::vk;
use vkshare_mock::{Function, Habit, HandleMisuse, Profile};

use crate::raw::{Allocation, F, Import, M, Raw, S, fd};

const OUT_OF_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_HOST_MEMORY;

#[test]
fn leaks_are_listed() {
    let raw = Raw::posix();
    let fence = raw.fence(F::OPAQUE_FD);
    let handle = raw
        .mock
        .own(raw.export_fence(fence, F::OPAQUE_FD).unwrap() as u32);
    let report = raw.mock.report();
    assert_eq!(
        (report.open_handles(), report.live_objects()),
        (&["opaque fence"][..], &["VkFence"][..])
    );
    assert!(report.is_valid() && !report.is_clean());
    assert!(report.to_string().contains("1 × VkFence"));
    drop(handle);
    unsafe { raw.destroy_fence(fence, None) };
    raw.mock.assert_clean();
}

#[test]
fn a_device_is_not_destroyed_before_its_children() {
    let raw = Raw::posix();
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    unsafe {
        let device = raw
            .instance
            .create_device(
                raw.physical,
                &vk::DeviceCreateInfo::default().queue_create_infos(&queues),
                None,
            )
            .unwrap();
        device.create_fence(&Default::default(), None).unwrap();
        device.destroy_device(None);
    }
    raw.broke("05137");
    assert_eq!(raw.mock.report().live_objects(), ["VkFence"]);
}

#[test]
fn dead_and_foreign_objects_are_refused() {
    let raw = Raw::posix();
    let (fence, other) = (raw.fence(F::empty()), raw.peer(Profile::posix()));
    assert!(other.submit_fence(fence).is_err());
    raw.misused();
    for _ in 0..2 {
        unsafe { raw.destroy_fence(fence, None) };
    }
    raw.misused();
}

#[test]
fn numbers_are_reused_lowest_first_and_a_second_close_is_seen() {
    let raw = Raw::posix();
    let [first, second, _third] = [(); 3].map(|()| raw.mock.pipe());
    let numbers = [first.as_raw(), second.as_raw()];
    drop((second, first));
    assert_eq!(raw.mock.pipe().as_raw(), numbers[0]);
    drop(raw.mock.own(numbers[1]));
    assert_eq!(
        raw.mock.take_report().handle_misuses(),
        [HandleMisuse::ClosedTwice(numbers[1])]
    );
}

#[test]
fn a_failed_import_keeps_the_handle_unless_the_driver_has_the_habit() {
    for (profile, left) in [
        (Profile::posix(), 2),
        (Profile::posix().habit(Habit::ClosesHandleOnFailure), 0),
    ] {
        let raw = Raw::with(profile);
        raw.refused(
            raw.import_semaphore(
                raw.binary(S::empty()),
                S::OPAQUE_FD,
                fd(raw.mock.pipe()),
                Import::Permanent,
            ),
            "01544",
        );
        raw.mock.fail(Function::AllocateMemory, 1, OUT_OF_MEMORY);
        assert_eq!(
            raw.allocate(Allocation::importing(
                1,
                M::DMA_BUF_EXT,
                fd(raw.mock.dma_buf(&[0]))
            )),
            Err(OUT_OF_MEMORY)
        );
        assert_eq!(raw.mock.report().open_handles().len(), left);
    }
}

#[test]
fn close_on_exec_is_omitted_by_habit() {
    for (profile, expected) in [
        (Profile::posix(), true),
        (Profile::posix().habit(Habit::OmitsCloseOnExec), false),
    ] {
        let raw = Raw::with(profile);
        let handle = raw.mock.own(
            raw.export_fence(raw.fence(F::OPAQUE_FD), F::OPAQUE_FD)
                .unwrap() as u32,
        );
        assert_eq!(handle.is_close_on_exec(), expected);
    }
}

#[test]
fn an_export_into_a_full_table_changes_nothing() {
    let raw = Raw::posix();
    let semaphore = raw.binary(S::SYNC_FD);
    raw.signal(semaphore, 0);
    raw.mock.limit_handles(Some(0));
    assert_eq!(
        raw.export_semaphore(semaphore, S::SYNC_FD),
        Err(vk::Result::ERROR_TOO_MANY_OBJECTS)
    );
    raw.mock.limit_handles(Some(1));
    raw.export_semaphore(semaphore, S::SYNC_FD).unwrap();
}

#[test]
fn the_nth_call_fails_once() {
    let raw = Raw::posix();
    raw.mock.fail(Function::CreateFence, 2, OUT_OF_MEMORY);
    raw.binary(S::empty());
    assert_eq!(
        [(); 3].map(|()| raw.try_fence(F::empty()).err()),
        [None, Some(OUT_OF_MEMORY), None]
    );
    raw.mock.fail_any(2, OUT_OF_MEMORY);
    unsafe { raw.destroy_semaphore(raw.binary(S::empty()), None) };
    assert_eq!(raw.try_buffer(1, M::empty()), Err(OUT_OF_MEMORY));
    raw.mock.fail_any(1, OUT_OF_MEMORY);
    assert_eq!(raw.mock.clear_faults(), 1);
    raw.fence(F::empty());
}

#[test]
fn an_injected_device_loss_lasts() {
    let raw = Raw::posix();
    raw.mock
        .fail(Function::QueueSubmit, 1, vk::Result::ERROR_DEVICE_LOST);
    for _ in 0..2 {
        assert_eq!(
            raw.submit_fence(raw.fence(F::empty())),
            Err(vk::Result::ERROR_DEVICE_LOST)
        );
    }
}

#[test]
fn the_log_shows_the_latest_calls_and_counts_all() {
    let raw = Raw::posix();
    raw.mock.clear_calls();
    raw.mock.keep_calls(2);
    for size in 1..=3 {
        raw.buffer(size, M::OPAQUE_FD);
    }
    let calls = raw.mock.calls();
    assert_eq!(
        Vec::from_iter(calls.iter().map(|call| call.argument("size"))),
        [Some(2), Some(3)]
    );
    assert_eq!(
        calls[0].chain(),
        [vk::StructureType::EXTERNAL_MEMORY_BUFFER_CREATE_INFO]
    );
    raw.mock.keep_calls(0);
    raw.buffer(1, M::empty());
    assert_eq!(
        (
            raw.mock.calls().len(),
            raw.mock.count(Function::CreateBuffer)
        ),
        (0, 4)
    );
}
