//! Creating and exporting semaphores.

use vkshare::HandleType::{DmaBuf, OpaqueFd, SyncFd, ZirconEvent, ZirconVmo};
use vkshare::backend::ObjectClass;
use vkshare::vuid::*;
use vkshare::{Backend, HandleTypes, PayloadState, Permanence, Submission, Transference, Value};
use vkshare_mock::Profile;

use crate::lab::{on, posix};

#[test]
fn export_types_must_be_offered_for_the_kind() {
    both!(.binary_only(), |lab| {
        let builder = || lab.device.semaphore().exportable();
        lab.refuses(VUID_01124, || builder().timeline().build());
        lab.refuses(VUID_01124, || builder().exportable_as(DmaBuf).build());
        builder().build().unwrap();
    });
    posix(|lab| {
        let timeline = || lab.device.semaphore().timeline();
        lab.refuses(VUID_01124, || timeline().exportable_as(SyncFd).build());
        timeline().exportable_as(OpaqueFd).build().unwrap();
    });
}

#[test]
fn export_types_must_combine() {
    on(Profile::posix().no_combined_types(), |lab| {
        lab.refuses(VUID_01124, || {
            lab.device
                .semaphore()
                .exportable_as(OpaqueFd | SyncFd)
                .build()
        });
        lab.binary(SyncFd);
    });
    posix(|lab| drop(lab.binary(OpaqueFd | SyncFd)));
}

#[test]
fn a_timeline_needs_the_feature() {
    both!(.without_timelines(), |lab| {
        lab.refuses(VUID_03252, || lab.device.semaphore().timeline().build());
        lab.device.semaphore().build().unwrap();
    });
}

#[test]
fn only_a_timeline_has_an_initial_value() {
    both!(|lab| {
        let builder = || lab.device.semaphore().initial_value(1);
        lab.refuses(VUID_03279, || builder().build());
        assert_eq!(builder().timeline().build().unwrap().value().unwrap(), 1);
    });
}

#[test]
fn the_type_must_have_been_requested() {
    posix(|lab| {
        let (semaphore, plain) = (lab.pending(SyncFd), lab.binary(HandleTypes::NONE));
        let error = lab.refuses(VUID_01132, || semaphore.export_as(OpaqueFd));
        let refusal = error.refusal().unwrap();
        assert_eq!(
            (refusal.found(), refusal.expected()),
            (&OpaqueFd.into(), &SyncFd.into())
        );
        lab.refuses(VUID_01132, || plain.export());
        semaphore.export_as(SyncFd).unwrap();
    });
    fuchsia!(|lab| {
        let plain = lab.binary(HandleTypes::NONE);
        lab.refuses(VUID_04758, || plain.export_as(ZirconEvent));
        lab.binary(ZirconEvent).export_as(ZirconEvent).unwrap();
    });
}

#[test]
fn an_imported_payload_has_its_exporters_types() {
    posix(|lab| {
        let mut semaphore = lab.binary(OpaqueFd | SyncFd);
        let shared = lab.pending(OpaqueFd).export().unwrap();
        semaphore
            .import_with(shared, Permanence::Temporary)
            .unwrap();
        assert_eq!(semaphore.export_types(), OpaqueFd.into());
        lab.refuses(VUID_01132, || semaphore.export_as(SyncFd));
        semaphore.export_as(OpaqueFd).unwrap();
    });
}

#[test]
fn a_strangers_word_adds_no_export_type() {
    posix(|lab| {
        let claim = vkshare::Descriptor::sync_file().with_export_types(OpaqueFd | SyncFd);
        let imported = lab
            .device
            .import_semaphore(lab.foreign(claim, lab.mock.sync_file().0))
            .unwrap();
        lab.refuses(VUID_01132, || imported.export_as(OpaqueFd));
        imported.export_as(SyncFd).unwrap();
    });
}

#[test]
fn an_imported_payload_is_passed_on_only_where_the_driver_can() {
    on(Profile::posix().no_reexport(), |lab| {
        let imported = lab
            .device
            .import_semaphore(lab.binary(OpaqueFd).export().unwrap())
            .unwrap();
        lab.refuses(VUID_01133, || imported.export());
    });
    fuchsia!(.no_reexport(), |lab| {
        let imported = lab.device.import_semaphore(lab.binary(ZirconEvent).export().unwrap()).unwrap();
        lab.refuses(VUID_04759, || imported.export());
    });
    both!(|lab| {
        let original = lab.device.semaphore().exportable().build().unwrap();
        let imported = lab
            .device
            .import_semaphore(original.export().unwrap())
            .unwrap();
        imported.export().unwrap();
    });
}

#[test]
fn a_sync_fd_is_not_taken_while_a_queue_waits() {
    posix(|lab| {
        let semaphore = lab.pending(SyncFd);
        lab.submit(Submission::new().wait(&semaphore));
        lab.submit(Submission::new().signal(&semaphore));
        lab.mock.step();
        lab.refuses(VUID_01134, || semaphore.export());
        lab.mock.step();
        semaphore.export().unwrap();
    });
}

#[test]
fn a_sync_fd_needs_a_signal_and_takes_it() {
    posix(|lab| {
        let semaphore = lab.binary(SyncFd);
        lab.refuses(VUID_01135, || semaphore.export());
        lab.submit(Submission::new().signal(&semaphore));
        assert_eq!(semaphore.state(), PayloadState::Pending);
        semaphore.export().unwrap();
        lab.refuses(VUID_01135, || semaphore.export());
    });
}

#[test]
fn a_payload_that_a_peer_may_have_signaled_is_not_refused() {
    posix(|lab| {
        let ours = lab.binary(OpaqueFd | SyncFd);
        let (peer, queue) = lab.mock.open();
        let theirs = peer
            .import_semaphore(ours.export_as(OpaqueFd).unwrap())
            .unwrap();
        queue.submit(Submission::new().signal(&theirs)).unwrap();
        ours.export_as(SyncFd).unwrap();
        lab.mock.run();
    });
}

#[test]
fn the_type_must_be_the_platforms() {
    posix(|lab| {
        let semaphore = lab.binary(OpaqueFd);
        lab.refuses(VUID_01136, || semaphore.export_as(ZirconEvent));
        lab.refuses(VUID_01136, || semaphore.export_as(DmaBuf));
        semaphore.export_as(OpaqueFd).unwrap();
    });
    fuchsia!(|lab| {
        let semaphore = lab.binary(ZirconEvent);
        lab.refuses(VUID_04762, || semaphore.export_as(OpaqueFd));
        lab.refuses(VUID_04762, || semaphore.export_as(ZirconVmo));
        semaphore.export().unwrap();
    });
}

#[test]
fn a_type_with_no_counter_is_for_binary_semaphores() {
    posix(|lab| {
        let timeline = lab.exportable_timeline();
        lab.refuses(VUID_03253, || timeline.export_as(SyncFd));
        timeline.export_as(OpaqueFd).unwrap();
    });
    fuchsia!(|lab| {
        let timeline = lab.timeline();
        lab.refuses(VUID_04763, || timeline.export());
        lab.binary(ZirconEvent).export().unwrap();
    });
}

/// VUID_04760 and VUID_04761 are about types that copy.
#[test]
fn no_zircon_type_copies() {
    fuchsia!(|lab| {
        let types = lab.device.backend().handle_types(ObjectClass::Semaphore);
        assert_eq!(types, [ZirconEvent]);
        assert_eq!(ZirconEvent.transference(), Transference::Reference);
        let semaphore = lab.pending(ZirconEvent);
        lab.submit(Submission::new().wait(&semaphore));
        semaphore.export().unwrap();
    });
}

#[test]
fn a_sync_fd_needs_every_signal_in_its_chain_across_queues() {
    posix(|lab| {
        let [first, second] = [(); 2].map(|()| lab.timeline());
        let (middle, far, last) = (lab.other_queue(1), lab.other_queue(2), lab.binary(SyncFd));
        lab.submit(Submission::new().wait_value(&second, 2).signal(&last));
        let missing = || {
            lab.refuses(VUID_03254, || last.export())
                .refusal()
                .unwrap()
                .expected()
                .clone()
        };
        assert_eq!(missing(), Value::TimelineSignal(2));

        middle
            .submit(Submission::new().wait_value(&first, 7))
            .unwrap();
        middle
            .submit(Submission::new().signal_value(&second, 3))
            .unwrap();
        assert_eq!(missing(), Value::TimelineSignal(7));
        far.submit(Submission::new().signal_value(&first, 6))
            .unwrap();
        assert_eq!(missing(), Value::TimelineSignal(7));

        far.submit(Submission::new().signal_value(&first, 7))
            .unwrap();
        last.export().unwrap();
    });
}

#[test]
fn only_waits_ahead_of_the_signal_hold_it_up() {
    posix(|lab| {
        let (gate, before, after) = (lab.timeline(), lab.pending(SyncFd), lab.binary(SyncFd));
        lab.submit(Submission::new().wait_value(&gate, 1));
        lab.submit(Submission::new().signal(&after));
        before.export().unwrap();
        lab.refuses(VUID_03254, || after.export());
        gate.signal(1).unwrap();
        after.export().unwrap();
    });
}

#[test]
fn a_signal_that_is_queued_behind_its_own_wait_does_not_count() {
    posix(|lab| {
        let ([one, other], last) = ([(); 2].map(|()| lab.timeline()), lab.binary(SyncFd));
        lab.submit(
            Submission::new()
                .wait_value(&one, 1)
                .signal_value(&other, 1)
                .signal(&last),
        );
        let second = lab.other_queue(1);
        second
            .submit(
                Submission::new()
                    .wait_value(&other, 1)
                    .signal_value(&one, 2),
            )
            .unwrap();
        lab.refuses(VUID_03254, || last.export());
        one.signal(1).unwrap();
        last.export().unwrap();
    });
}

#[test]
fn a_point_of_a_timeline_needs_its_signal() {
    posix(|lab| {
        let timeline = lab.timeline();
        lab.refuses(VUID_03254, || lab.queue.export_point(&timeline, 4, SyncFd));
        lab.other_queue(1)
            .submit(Submission::new().signal_value(&timeline, 4))
            .unwrap();
        let point = lab.queue.export_point(&timeline, 4, SyncFd).unwrap();
        let file = point.payload().handle().unwrap();
        assert_eq!(file.is_signaled(), Some(false));
        lab.mock.run();
        assert_eq!(file.is_signaled(), Some(true));
    });
}
