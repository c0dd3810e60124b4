//! Engines that make their own submits and objects.

use vkshare::HandleType::{OpaqueFd, SyncFd};
use vkshare::ash::{self, vk};
use vkshare::generic::{Device, Queue, Shared};
use vkshare::{Descriptor, ObjectKind, PayloadState, Permanence, Rule, Selector, Submission};
use vkshare_mock::{Completion, Function, Mock, Profile};
use vkshare_testkit::{TIMEOUT, assert_rule, transfer_buffer};

use crate::stepped;

fn submit2(queue: &Queue<Mock>, batch: &Submission<'_>) -> ash::prelude::VkResult<()> {
    let waits = Vec::from_iter(batch.raw_waits().map(Into::into));
    let signals = Vec::from_iter(batch.raw_signals().map(Into::into));
    let info = vk::SubmitInfo2::default()
        .wait_semaphore_infos(&waits)
        .signal_semaphore_infos(&signals);
    // SAFETY: the mock driver judges the batch, and nothing else uses the queue.
    unsafe {
        queue
            .device()
            .raw()
            .queue_submit2(queue.raw(), &[info], batch.raw_fence())
    }
}

#[test]
fn another_librarys_wait_on_an_imported_sync_fd_is_tracked() {
    stepped(Profile::posix(), |mock, device, queue| {
        let (file, work) = mock.sync_file();
        let mut semaphore = device
            .import_semaphore(Shared::new(Descriptor::sync_file(), file))
            .unwrap();
        let batch = Submission::new().wait(&semaphore);
        queue.check(&batch).unwrap();
        assert_eq!(
            (semaphore.state(), semaphore.permanence()),
            (PayloadState::Pending, Permanence::Temporary)
        );
        submit2(queue, &batch).unwrap();
        // SAFETY: it has just been submitted.
        let ticket = unsafe { queue.record(batch) }.unwrap();
        assert_eq!(
            (semaphore.state(), semaphore.permanence()),
            (PayloadState::Unsignaled, Permanence::Permanent)
        );
        assert_rule(
            queue.check(&Submission::new().wait(&semaphore)),
            Rule::WaitWithoutSignal,
        );
        assert_rule(semaphore.import(Shared::signaled()), Rule::ImportWhileInUse);

        work.finish();
        mock.run();
        assert!(!queue.is_complete(ticket).unwrap(), "no fence follows it");
        // SAFETY: it has run.
        unsafe { queue.mark_complete(ticket) }.unwrap();
        semaphore.import(Shared::signaled()).unwrap();
    });
}

#[test]
fn an_engines_submit_is_checked_first_and_recorded_only_if_it_succeeds() {
    stepped(Profile::posix(), |mock, device, queue| {
        let (ready, timeline) = (
            device.semaphore().build().unwrap(),
            device.semaphore().timeline().build().unwrap(),
        );
        let mut fence = device.fence().build().unwrap();
        // SAFETY: `submit2` submits the batch that it is given.
        let submit = |batch: Submission<'_>| unsafe {
            queue.submit_with(batch, |batch| submit2(queue, batch))
        };
        assert_rule(
            submit(Submission::new().wait(&ready)),
            Rule::WaitWithoutSignal,
        );
        assert_eq!(mock.count(Function::QueueSubmit2), 0);
        mock.fail(
            Function::QueueSubmit2,
            1,
            vk::Result::ERROR_OUT_OF_HOST_MEMORY,
        );
        assert!(submit(Submission::new().signal(&ready)).is_err());

        let first = submit(Submission::new().signal(&ready)).unwrap();
        // SAFETY: the queue can do transfers.
        let batch = unsafe {
            Submission::new()
                .wait(&ready)
                .at_stages(vk::PipelineStageFlags::TRANSFER)
        };
        assert_eq!(
            batch.raw_waits().next().unwrap().stages,
            vk::PipelineStageFlags::TRANSFER
        );
        submit(batch.signal_value(&timeline, 3).fence(&mut fence)).unwrap();
        mock.run();
        assert!(
            queue.is_complete(first).unwrap(),
            "the later fence covers it"
        );
        assert_eq!(timeline.value().unwrap(), 3);

        let unfenced = submit(Submission::new().signal(&ready)).unwrap();
        mock.set_completion(Completion::OnWait);
        queue.wait(unfenced, TIMEOUT).unwrap();
        assert_eq!(ready.state(), PayloadState::Signaled);
    });
}

#[test]
fn closing_after_an_engines_submit_says_what_is_missing() {
    let mock = Mock::posix();
    let (device, queue) = mock.open();
    let done = device.semaphore().build().unwrap();
    let batch = Submission::new().signal(&done);
    // SAFETY: the closure submits the batch.
    unsafe { queue.submit_with(batch, |batch| submit2(&queue, batch)) }.unwrap();
    drop((done, queue));

    let rejected = assert_rule(device.close(TIMEOUT), Rule::WorkUnseen);
    let device = rejected.into_input().unwrap();
    // SAFETY: a mock device has this queue, and nothing else uses it.
    let queue = unsafe { device.queue(vkshare::QueueFamily(0), 0) }.unwrap();
    queue.wait_idle(TIMEOUT).unwrap();
    drop(queue);
    device.close(TIMEOUT).unwrap();
    mock.assert_clean();
}

#[test]
fn a_batch_can_have_any_number_of_semaphores() {
    stepped(Profile::posix(), |mock, device, queue| {
        let all = [(); 40].map(|()| device.semaphore().build().unwrap());
        queue
            .submit(all.iter().fold(Submission::new(), Submission::signal))
            .unwrap();
        queue
            .submit(all.iter().fold(Submission::new(), Submission::wait))
            .unwrap();
        assert_eq!(
            mock.calls_to(Function::QueueSubmit)[1]
                .arguments("waitStageMask")
                .len(),
            40
        );
    });
}

#[test]
fn an_adopted_semaphore_is_never_refused_for_what_the_engine_did_unseen() {
    stepped(Profile::posix(), |mock, device, queue| {
        let owner = device
            .semaphore()
            .exportable_as(OpaqueFd | SyncFd)
            .build()
            .unwrap();
        // SAFETY: `owner` stands for the engine, which keeps the semaphore and the rules.
        let mut adopted = unsafe {
            device
                .semaphore()
                .exportable_as(OpaqueFd | SyncFd)
                .adopt(owner.raw())
        }
        .unwrap();
        assert_eq!(adopted.state(), PayloadState::Unknown);
        adopted.import(Shared::signaled()).unwrap();
        submit2(queue, &Submission::new().wait(&adopted)).unwrap();
        queue.submit(Submission::new().signal(&adopted)).unwrap();
        adopted.export_as(OpaqueFd).unwrap();
        mock.run();
        drop(adopted);
        assert_eq!(mock.count(Function::DestroySemaphore), 0);
    });
}

#[test]
fn an_engines_own_buffer_is_bound_shared_and_left_to_it() {
    stepped(Profile::posix(), |mock, device, _| {
        let desc = transfer_buffer(100);
        let mut external =
            vk::ExternalMemoryBufferCreateInfo::default().handle_types(OpaqueFd.memory_flags());
        let info = vk::BufferCreateInfo::default()
            .size(desc.size)
            .usage(desc.usage)
            .push_next(&mut external);
        // SAFETY: the buffer is created as described, and destroyed once vkshare is done with it.
        unsafe {
            let raw = device.raw().create_buffer(&info, None).unwrap();
            let mut buffer = device.adopt_unbound(raw, desc, OpaqueFd).unwrap();
            buffer
                .allocate()
                .exportable()
                .host_visible()
                .build()
                .unwrap();
            buffer.map().unwrap().write(99, &[7]).unwrap();
            let theirs = mock
                .open()
                .0
                .import_buffer(buffer.export().unwrap())
                .unwrap();
            assert_eq!(vkshare_testkit::Commands::mapped(&theirs)[99], 7);
            drop(buffer);
            device.raw().destroy_buffer(raw, None);
        }
    });
}

#[test]
fn a_selector_finds_the_gpu_that_fits_or_says_why_none_does() {
    let mock = Mock::new(Profile::posix().binary_only());
    let second = mock
        .add_gpu(Profile::posix().device_uuid([2; 16]))
        .open()
        .0
        .identity();
    let open = |selector| {
        // SAFETY: the mock backend deals in this driver's handles.
        unsafe { Device::open_with(mock.clone(), &mock.entry(), &selector) }
            .map(|it| it.0.identity())
    };
    let timelines = || Selector::new().sharing(ObjectKind::TimelineSemaphore);
    assert_ne!(open(Selector::new()).unwrap(), second);
    for selector in [
        timelines(),
        Selector::new().index(1),
        Selector::new().identity(second),
    ] {
        assert_eq!(open(selector).unwrap(), second);
    }
    let error = assert_rule(open(timelines().index(0)), Rule::NoDevice);
    assert!(
        error
            .to_string()
            .contains("cannot share any timeline semaphore"),
        "{error}"
    );
    assert_rule(open(Selector::new().index(2)), Rule::NoDevice);
    mock.assert_clean();
}

#[test]
fn what_keeps_the_device_alive_goes_with_the_last_object() {
    let (witness, (device, queue)) = (std::sync::Arc::new(()), Mock::posix().open());
    device.keep_alive(witness.clone());
    let mapping = device
        .memory(64)
        .host_visible()
        .build()
        .unwrap()
        .map()
        .unwrap();
    drop((device, queue));
    mapping.read(0, &mut [0; 64]).unwrap();
    assert_eq!(std::sync::Arc::strong_count(&witness), 2);
    drop(mapping);
    assert_eq!(std::sync::Arc::strong_count(&witness), 1);
}
