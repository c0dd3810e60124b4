//! The records that the rules rest on stay true: of payloads, and of how far each queue has got.

use std::time::Duration;

use vkshare::HandleType::{OpaqueFd, SyncFd};
use vkshare::ash::vk;
use vkshare::generic::Semaphore;
use vkshare::vuid::*;
use vkshare::{Descriptor, HandleTypes, PayloadState, Permanence, Submission};
use vkshare_mock::{Function, Mock, Profile};

use crate::lab::{Lab, on, posix};

#[test]
fn an_export_that_is_repeated_still_heeds_its_type_and_later_imports() {
    on(Profile::posix().no_reexport(), |lab| {
        let mut semaphore = lab.binary(OpaqueFd | SyncFd);
        for _ in 0..2 {
            assert_eq!(semaphore.export().unwrap().handle_type(), OpaqueFd);
        }
        lab.submit(Submission::new().signal(&semaphore));
        assert_eq!(semaphore.export_as(SyncFd).unwrap().handle_type(), SyncFd);
        lab.mock.run();

        semaphore
            .import(lab.binary(OpaqueFd).export().unwrap())
            .unwrap();
        lab.refuses(VUID_01133, || semaphore.export());
    });
}

#[test]
fn an_export_of_a_temporary_payload_is_not_repeated_once_that_is_gone() {
    posix(|lab| {
        let mut semaphore = lab.binary(HandleTypes::NONE);
        let lent = lab.pending(OpaqueFd).export().unwrap();
        semaphore.import_with(lent, Permanence::Temporary).unwrap();
        semaphore.export().unwrap();
        lab.submit(Submission::new().wait(&semaphore));
        lab.refuses(VUID_01132, || semaphore.export());
    });
}

#[test]
fn a_new_importer_takes_on_the_export_types_that_it_can_have() {
    posix(|lab| {
        let inherited = |profile, types: HandleTypes| {
            let (importer, _) = lab.mock.add_gpu(profile).open();
            let shared = lab.binary(types).export().unwrap();
            lab.mock.clear_calls();
            importer.import_semaphore(shared).unwrap();
            // Only the driver knows what the semaphore itself was created with.
            let created = lab.mock.calls_to(Function::CreateSemaphore);
            created[0].argument("handleTypes")
        };
        let bits = |flags: vk::ExternalSemaphoreHandleTypeFlags| Some(flags.as_raw().into());
        let (opaque, sync) = (OpaqueFd.semaphore_flags(), SyncFd.semaphore_flags());
        assert_eq!(inherited(Profile::posix(), OpaqueFd.into()), bits(opaque));
        assert_eq!(
            inherited(Profile::posix(), OpaqueFd | SyncFd),
            bits(opaque | sync)
        );
        let apart = Profile::posix().no_combined_types();
        assert_eq!(inherited(apart, OpaqueFd | SyncFd), bits(opaque));
    });
}

#[test]
fn an_imported_timeline_forgets_its_own_values() {
    posix(|lab| {
        let mut ours = lab.timeline();
        lab.submit(Submission::new().signal_value(&ours, 10));
        lab.mock.run();
        assert_eq!(ours.value().unwrap(), 10);
        let theirs = lab.exportable_timeline();
        ours.import(theirs.export().unwrap()).unwrap();
        lab.submit(Submission::new().signal_value(&ours, 1));
        lab.mock.run();
        assert_eq!(theirs.value().unwrap(), 1);
    });
}

#[test]
fn every_outstanding_wait_limits_how_far_a_timeline_may_go() {
    on(Profile::posix().max_timeline_difference(100), |lab| {
        let timeline = lab.timeline();
        timeline.signal(1).unwrap();
        lab.submit(Submission::new().wait_value(&timeline, 1));
        timeline.signal(90).unwrap();
        lab.submit(Submission::new().wait_value(&timeline, 90));
        lab.refuses(VUID_03260, || timeline.signal(102));
        lab.mock.run();
        timeline.signal(102).unwrap();
    });
}

#[test]
fn a_queue_is_followed_although_its_fence_is_exported() {
    posix(|lab| {
        let mut fence = lab.device.fence().exportable_as(SyncFd).build().unwrap();
        assert_eq!(fence.export_types(), SyncFd.into());
        let ticket = lab
            .queue
            .submit(Submission::new().fence(&mut fence))
            .unwrap();
        fence.export().unwrap();
        lab.mock.run();
        assert!(lab.queue.is_complete(ticket).unwrap());
    });
}

#[test]
fn a_peers_signal_of_a_fence_is_seen() {
    posix(|lab| {
        let mut ours = lab.device.fence().exportable().build().unwrap();
        let (peer, peer_queue) = lab.mock.open();
        let mut theirs = peer.import_fence(ours.export().unwrap()).unwrap();
        peer_queue
            .submit(Submission::new().fence(&mut theirs))
            .unwrap();
        lab.mock.run();
        lab.refuses(VUID_00063, || {
            lab.queue.submit(Submission::new().fence(&mut ours))
        });
    });
}

#[test]
fn an_object_on_two_queues_is_in_use_until_both_are_done() {
    posix(|lab| {
        let (mut timeline, other) = (lab.timeline(), lab.other_queue(1));
        let (gate, work) = held_up(lab);
        other
            .submit(Submission::new().wait(&gate).wait_value(&timeline, 0))
            .unwrap();
        lab.submit(Submission::new().wait_value(&timeline, 0));
        lab.mock.run();
        assert!(timeline.is_in_use());
        work();
        assert!(!timeline.is_in_use());
        let theirs = lab.exportable_timeline();
        timeline.import(theirs.export().unwrap()).unwrap();
    });
}

/// A semaphore that holds its waiter up, and what lets that run.
fn held_up(lab: &Lab<Mock>) -> (Semaphore<Mock>, impl FnOnce()) {
    let (file, work) = lab.mock.sync_file();
    let gate = lab
        .device
        .import_semaphore(lab.foreign(Descriptor::sync_file(), file));
    (gate.unwrap(), move || {
        work.finish();
        lab.mock.run();
    })
}

#[test]
fn dropped_objects_go_as_their_work_finishes_whatever_order_they_were_dropped_in() {
    posix(|lab| {
        let [first, second, third] = [(); 3].map(|()| lab.pending(OpaqueFd));
        drop((third, first, second));
        for finished in 1..=3 {
            lab.mock.step();
            lab.device.collect();
            assert_eq!(lab.mock.count(Function::DestroySemaphore), finished);
        }
    });
}

/// On a real driver, a fence signals a moment after the semaphores of its batch.
#[test]
fn work_whose_signal_another_queue_has_consumed_counts_as_finished() {
    posix(|lab| {
        let (signal, mut bystander) = (lab.binary(OpaqueFd), lab.binary(OpaqueFd));
        let other = lab.other_queue(1);
        lab.submit(Submission::new().signal(&signal).signal(&bystander));
        let waited = other.submit(Submission::new().wait(&signal)).unwrap();
        lab.mock.run();
        other.wait(waited, Duration::ZERO).unwrap();

        lab.mock
            .fail(Function::GetFenceStatus, 1, vk::Result::NOT_READY);
        bystander
            .import(lab.binary(OpaqueFd).export().unwrap())
            .unwrap();
        assert_eq!(lab.mock.clear_faults(), 0);
        assert_eq!(bystander.state(), PayloadState::Unknown);
    });
}

#[test]
fn a_missing_signal_is_remembered_when_earlier_work_is_resolved_or_finishes() {
    posix(|lab| {
        let [first, second] = [(); 2].map(|()| lab.timeline());
        let semaphore = lab.binary(SyncFd);
        let earlier = lab
            .queue
            .submit(Submission::new().wait_value(&first, 1))
            .unwrap();
        lab.submit(Submission::new().wait_value(&second, 1).signal(&semaphore));
        first.signal(1).unwrap();
        for _ in 0..2 {
            lab.refuses(VUID_03254, || semaphore.export());
        }
        lab.mock.run();
        assert!(lab.queue.is_complete(earlier).unwrap());
        lab.refuses(VUID_03254, || semaphore.export());
        second.signal(1).unwrap();
        semaphore.export().unwrap();
    });
}

#[test]
fn asking_after_work_notices_a_lost_device() {
    posix(|lab| {
        let ticket = lab.queue.submit(Submission::new()).unwrap();
        lab.mock.lose_device(lab.device.raw());
        let error = lab.queue.is_complete(ticket).unwrap_err();
        assert_eq!(error.driver_result(), Some(vk::Result::ERROR_DEVICE_LOST));
    });
}

#[test]
fn a_peers_signal_of_a_fence_does_not_finish_our_work() {
    posix(|lab| {
        let mut ours = lab.device.fence().exportable().build().unwrap();
        let (peer, peer_queue) = lab.mock.open();
        let mut theirs = peer.import_fence(ours.export().unwrap()).unwrap();
        let (gate, work) = held_up(lab);
        let ticket = lab
            .queue
            .submit(Submission::new().wait(&gate).fence(&mut ours))
            .unwrap();
        peer_queue
            .submit(Submission::new().fence(&mut theirs))
            .unwrap();
        lab.mock.run();
        assert!(ours.is_signaled().unwrap());
        assert!(!lab.queue.is_complete(ticket).unwrap());
        work();
    });
}

#[test]
fn a_fence_that_a_peer_has_reset_can_be_submitted_again() {
    posix(|lab| {
        let mut ours = lab.device.fence().signaled().exportable().build().unwrap();
        let (peer, _) = lab.mock.open();
        let mut theirs = peer.import_fence(ours.export().unwrap()).unwrap();
        theirs.reset().unwrap();
        lab.submit(Submission::new().fence(&mut ours));
    });
}

#[test]
fn seeing_an_exportable_fence_signaled_finishes_an_engines_submit() {
    posix(|lab| {
        let mut fence = lab.device.fence().exportable().build().unwrap();
        let (device, queue) = (lab.device.raw(), lab.queue.raw());
        // SAFETY: the batch is only its fence, and nothing else uses the queue.
        let ticket = unsafe {
            lab.queue
                .submit_with(Submission::new().fence(&mut fence), |batch| {
                    device.queue_submit(queue, &[vk::SubmitInfo::default()], batch.raw_fence())
                })
        };
        lab.mock.run();
        fence.wait(Duration::ZERO).unwrap();
        assert!(lab.queue.is_complete(ticket.unwrap()).unwrap());
    });
}
