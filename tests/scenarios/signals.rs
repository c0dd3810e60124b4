//! Signals between processes.

use std::time::Duration;

use vkshare::HandleType::{OpaqueFd, SyncFd};
use vkshare::generic::Shared;
use vkshare::{Descriptor, Error, Payload, Rule, SemaphoreKind, Submission, vuid};
use vkshare_mock::{Habit, Profile};
use vkshare_testkit::{TIMEOUT, assert_rule, assert_timed_out, assert_vuid};

use crate::stepped;

#[test]
fn an_export_of_minus_one_is_sent_imported_and_waited_on() {
    stepped(
        Profile::posix().habit(Habit::ExportsMinusOne),
        |mock, device, queue| {
            let ((one, other), (peer, peer_queue)) = (mock.channel(), mock.open());
            let semaphore = device.semaphore().exportable_as(SyncFd).build().unwrap();
            queue.submit(Submission::new().signal(&semaphore)).unwrap();
            mock.run();
            let shared = semaphore.export().unwrap();
            assert!(matches!(shared.payload(), Payload::Signaled));
            one.send(shared).unwrap();
            let imported = peer.import_semaphore(other.recv(TIMEOUT).unwrap()).unwrap();
            let ticket = peer_queue
                .submit(Submission::new().wait(&imported))
                .unwrap();
            mock.run();
            assert!(peer_queue.is_complete(ticket).unwrap());

            one.send(Shared::from_parts(
                Descriptor::semaphore(OpaqueFd, SemaphoreKind::Binary),
                Payload::Signaled,
            ))
            .unwrap();
            assert_rule(
                peer.import_semaphore(other.recv(TIMEOUT).unwrap()),
                Rule::WrongHandle,
            );
        },
    );
}

#[test]
fn a_sync_fd_behind_a_missing_signal_is_refused_by_name_and_then_ready_only_on_completion() {
    stepped(Profile::posix(), |mock, device, queue| {
        let timeline = device.semaphore().timeline().build().unwrap();
        let done = device.semaphore().exportable_as(SyncFd).build().unwrap();
        queue
            .submit(Submission::new().wait_value(&timeline, 1).signal(&done))
            .unwrap();
        let error = assert_vuid(done.export(), vuid::VUID_03254);
        assert!(
            error.to_string().contains("a signal of timeline value 1"),
            "{error}"
        );
        timeline.signal(1).unwrap();
        let file = done.export().unwrap().into_parts().1.into_handle().unwrap();
        assert_eq!(file.is_signaled(), Some(false));
        mock.run();
        assert_eq!(file.is_signaled(), Some(true));
    });
}

#[test]
fn two_processes_take_turns_at_odd_and_even_values() {
    stepped(Profile::posix(), |mock, device, queue| {
        let odd = device.semaphore().timeline().exportable().build().unwrap();
        let (peer, peer_queue) = mock.open();
        let even = peer.import_semaphore(odd.export().unwrap()).unwrap();
        // Each side submits all of its turns before the other has submitted any.
        for (queue, timeline, first) in [(&peer_queue, &even, 2), (queue, &odd, 1)] {
            for value in (first..=100).step_by(2) {
                queue
                    .submit(
                        Submission::new()
                            .wait_value(timeline, value - 1)
                            .signal_value(timeline, value),
                    )
                    .unwrap();
            }
        }
        mock.run();
        for (timeline, value) in [(&odd, 101), (&even, 102), (&odd, 103)] {
            timeline.signal(value).unwrap();
        }
        assert_eq!(even.value().unwrap(), 103);
    });
}

#[test]
fn a_peer_exits_without_signaling() {
    stepped(Profile::posix(), |mock, device, _| {
        let (one, channel) = mock.channel();
        one.send(
            mock.open()
                .0
                .semaphore()
                .timeline()
                .exportable()
                .build()
                .unwrap()
                .export()
                .unwrap(),
        )
        .unwrap();
        drop(one);
        let timeline = device
            .import_semaphore(channel.recv(TIMEOUT).unwrap())
            .unwrap();
        mock.set_patience(TIMEOUT);
        assert_timed_out(timeline.wait(1, Duration::from_millis(10)));
        assert!(matches!(
            channel.recv_message(TIMEOUT),
            Err(Error::PeerGone)
        ));
    });
}

#[test]
fn a_timeline_follows_a_compositors_sync_file() {
    stepped(Profile::posix(), |mock, device, queue| {
        let timeline = device
            .semaphore()
            .timeline()
            .initial_value(4)
            .build()
            .unwrap();
        let (file, work) = mock.sync_file();
        let rejected = assert_vuid(
            queue.import_point(Shared::new(Descriptor::sync_file(), file), &timeline, 4),
            vuid::VUID_03242,
        );
        queue
            .import_point(rejected.into_input().unwrap(), &timeline, 5)
            .unwrap();
        assert_eq!((mock.run(), timeline.value().unwrap()), (0, 4));
        work.finish();
        assert_eq!((mock.run(), timeline.value().unwrap()), (1, 5));

        let other = device.semaphore().timeline().exportable().build().unwrap();
        assert_rule(
            queue.import_point(other.export().unwrap(), &timeline, 6),
            Rule::WrongObject,
        );
    });
}

/// A program that has seen a signal is right to think that the work before it is over.
#[test]
fn work_counts_as_finished_once_something_after_it_is_seen() {
    stepped(Profile::posix(), |mock, device, queue| {
        // SAFETY: a mock device has this queue, and nothing else uses it.
        let second = unsafe { device.queue(queue.family(), 1) }.unwrap();
        let (timeline, mut semaphore) = (
            device.semaphore().timeline().build().unwrap(),
            device.semaphore().build().unwrap(),
        );
        let mut fence = device.fence().exportable().build().unwrap();
        queue
            .submit(
                Submission::new()
                    .signal(&semaphore)
                    .signal_value(&timeline, 1)
                    .fence(&mut fence),
            )
            .unwrap();
        second
            .submit(Submission::new().wait_value(&timeline, 1))
            .unwrap();
        assert_rule(semaphore.import(Shared::signaled()), Rule::ImportWhileInUse);

        // This runs the batch, and leaves the fence with which vkshare follows it.
        mock.step();
        assert_eq!(timeline.value().unwrap(), 1);
        mock.set_completion(vkshare_mock::Completion::OnWait);
        semaphore.import(Shared::signaled()).unwrap();
    });
}
