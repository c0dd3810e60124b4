//! Submitting binary semaphores, and destroying what is in use.

use vkshare::HandleType::SyncFd;
use vkshare::generic::Shared;
use vkshare::vuid::*;
use vkshare::{Descriptor, HandleTypes, PayloadState, Rule, Submission};
use vkshare_mock::Function;
use vkshare_testkit::transfer_buffer;

use crate::lab::posix;

#[test]
fn a_signal_needs_an_unsignaled_semaphore() {
    both!(|lab| {
        let semaphore = lab.binary(HandleTypes::NONE);
        let signal = || Submission::new().signal(&semaphore);
        lab.refuses(VUID_00067, || lab.queue.submit(signal().signal(&semaphore)));
        lab.submit(signal());
        lab.refuses(VUID_00067, || lab.queue.submit(signal()));
        lab.mock.run();
        assert_eq!(semaphore.state(), PayloadState::Signaled);
        lab.refuses(VUID_00067, || lab.queue.check(&signal()));
        lab.submit(signal().wait(&semaphore));
    });
    posix(|lab| {
        let (file, _work) = lab.mock.sync_file();
        for shared in [
            Shared::signaled(),
            lab.foreign(Descriptor::sync_file(), file),
        ] {
            let imported = lab.device.import_semaphore(shared).unwrap();
            lab.refuses(VUID_00067, || {
                lab.queue.submit(Submission::new().signal(&imported))
            });
        }
    });
}

#[test]
fn a_wait_needs_a_signal_of_its_own() {
    both!(|lab| {
        let semaphore = lab.binary(HandleTypes::NONE);
        let wait = || Submission::new().wait(&semaphore);
        lab.refuses(VUID_03238, || lab.queue.submit(wait()));
        lab.submit(Submission::new().signal(&semaphore));
        lab.refuses(VUID_03238, || lab.queue.submit(wait().wait(&semaphore)));
        lab.submit(wait());
        lab.refuses(VUID_03238, || lab.queue.submit(wait()));
    });
}

#[test]
fn a_wait_needs_all_that_its_signal_depends_on() {
    both!(|lab| {
        let (gate, semaphore, other) = (
            lab.timeline(),
            lab.binary(HandleTypes::NONE),
            lab.other_queue(1),
        );
        lab.submit(Submission::new().wait_value(&gate, 1).signal(&semaphore));
        lab.refuses(VUID_03238, || {
            other.submit(Submission::new().wait(&semaphore))
        });
        other
            .submit(Submission::new().signal_value(&gate, 1))
            .unwrap();
        other.submit(Submission::new().wait(&semaphore)).unwrap();
    });
}

#[test]
fn an_engine_can_ask_whether_a_batch_would_be_held_up() {
    posix(|lab| {
        let (gate, other) = (lab.timeline(), lab.other_queue(1));
        let wait = || Submission::new().wait_value(&gate, 1);
        lab.refuses_as(Rule::SignalNotSubmitted, || {
            lab.queue.check_signals_submitted(&wait())
        });
        lab.submit(wait());
        lab.refuses_as(Rule::SignalNotSubmitted, || {
            lab.queue.check_signals_submitted(&Submission::new())
        });
        other.check_signals_submitted(&Submission::new()).unwrap();
        other
            .submit(Submission::new().signal_value(&gate, 1))
            .unwrap();
        lab.queue.check_signals_submitted(&wait()).unwrap();
    });
}

#[test]
fn a_refused_batch_changes_none_of_its_objects() {
    posix(|lab| {
        let (ready, never, timeline) = (lab.pending(SyncFd), lab.binary(SyncFd), lab.timeline());
        let mut fence = lab.device.fence().build().unwrap();
        let batch = Submission::new()
            .wait(&ready)
            .signal_value(&timeline, 1)
            .fence(&mut fence);
        lab.refuses(VUID_03238, || lab.queue.submit(batch.wait(&never)));
        lab.submit(
            Submission::new()
                .wait(&ready)
                .signal_value(&timeline, 1)
                .fence(&mut fence),
        );
    });
}

/// This keeps the rules against destroying a semaphore, fence, buffer or memory that is in use.
#[test]
fn what_is_dropped_in_use_is_destroyed_after_its_last_queue() {
    use Function::{DestroyBuffer, DestroyFence, DestroySemaphore, FreeMemory};
    both!(|lab| {
        let semaphore = lab.binary(HandleTypes::NONE);
        let mut fence = lab.device.fence().build().unwrap();
        let buffer = lab.device.buffer(transfer_buffer(64)).build().unwrap();
        lab.submit(Submission::new().signal(&semaphore).uses(&buffer));
        let last = Submission::new()
            .wait(&semaphore)
            .uses(&buffer)
            .fence(&mut fence);
        lab.other_queue(1).submit(last).unwrap();
        drop((semaphore, fence, buffer));
        for destroyed in [0, 0, 1] {
            lab.device.collect();
            let counts = [DestroySemaphore, DestroyFence, DestroyBuffer, FreeMemory]
                .map(|it| lab.mock.count(it));
            assert_eq!(counts, [destroyed; 4]);
            lab.mock.step();
        }
    });
}
