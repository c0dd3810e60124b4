use std::thread;
use std::time::Duration;

use ash::vk;
use vkshare_mock::{Completion, Function, Mock, Profile};

use crate::raw::{F, Import, Raw, S};

#[test]
fn a_wait_that_nothing_can_finish_is_cut_short_and_reported() {
    let raw = Raw::posix();
    assert_eq!(
        raw.host_wait(raw.timeline(S::empty()), 1, u64::MAX),
        Err(vk::Result::TIMEOUT)
    );
    let report = raw.mock.take_report();
    assert!(
        matches!(report.stalls(), [stall] if stall.was_cut_short() && stall.function() == Some(Function::WaitSemaphores))
    );
    assert!(!report.is_valid());
}

#[test]
fn patience_runs_out_by_itself() {
    let raw = Raw::posix();
    raw.mock.set_patience(Duration::from_millis(60));
    assert_eq!(
        unsafe { raw.wait_for_fences(&[raw.fence(F::empty())], true, u64::MAX) },
        Err(vk::Result::TIMEOUT)
    );
    assert!(raw.mock.take_report().stalls()[0].was_cut_short());
}

#[test]
fn a_poll_is_never_reported_and_a_wait_that_times_out_is_no_fault() {
    let raw = Raw::on(Mock::posix(), |_| true, true);
    let timeline = raw.timeline(S::empty());
    assert_eq!(raw.host_wait(timeline, 1, 0), Err(vk::Result::TIMEOUT));
    assert!(raw.mock.report().stalls().is_empty());
    assert_eq!(raw.host_wait(timeline, 1, 1000), Err(vk::Result::TIMEOUT));
    assert!(matches!(raw.mock.report().stalls(), [stall] if !stall.was_cut_short()));
}

#[test]
fn waiting_idle_on_a_stuck_queue_loses_the_device() {
    let raw = Raw::posix();
    raw.wait(raw.timeline(S::empty()), 1);
    assert_eq!(unsafe { raw.queue_wait_idle(raw.queues[1]) }, Ok(()));
    assert_eq!(
        unsafe { raw.device_wait_idle() },
        Err(vk::Result::ERROR_DEVICE_LOST)
    );
    assert_eq!(raw.mock.take_report().stalls().len(), 1);
}

#[test]
fn each_completion_runs_work_when_it_says() {
    let raw = Raw::stepped();
    let timeline = raw.timeline(S::empty());
    (1..=3).for_each(|value| raw.signal(timeline, value));
    assert!(raw.host_wait(timeline, 1, u64::MAX).is_err());
    assert_eq!(raw.mock.take_report().stalls().len(), 1);
    raw.mock.set_completion(Completion::OnWait);
    assert!(raw.host_wait(timeline, 1, 0).is_err());
    raw.host_wait(timeline, 1, 1).unwrap();
    assert_eq!(raw.value(timeline), 1);
    raw.mock.set_completion(Completion::Stepped);
    unsafe { raw.device_wait_idle() }.unwrap();
    assert_eq!(raw.value(timeline), 3);
}

#[test]
fn two_threads_take_turns_on_one_timeline() {
    for completion in [Completion::Immediate, Completion::OnWait] {
        let odd = Raw::on(Mock::posix(), |_| true, true);
        odd.mock.set_completion(completion);
        let even = odd.peer(Profile::posix());
        let (ours, theirs) = (odd.timeline(S::OPAQUE_FD), even.timeline(S::empty()));
        even.import_semaphore(
            theirs,
            S::OPAQUE_FD,
            odd.export_semaphore(ours, S::OPAQUE_FD).unwrap(),
            Import::Permanent,
        )
        .unwrap();
        let play = |raw: &Raw, timeline, first: u64| {
            for value in (first..=200).step_by(2) {
                raw.host_wait(timeline, value - 1, u64::MAX).unwrap();
                raw.signal(timeline, value);
            }
        };
        thread::scope(|scope| {
            scope.spawn(|| play(&even, theirs, 2));
            play(&odd, ours, 1);
        });
        odd.host_wait(ours, 200, u64::MAX).unwrap();
    }
}

#[test]
fn a_lost_device_fails_its_waits_and_frees_its_peer() {
    let raw = Raw::on(Mock::posix(), |_| true, true);
    let peer = raw.peer(Profile::posix());
    let (gate, shared, imported) = (
        raw.timeline(S::empty()),
        raw.timeline(S::OPAQUE_FD),
        peer.timeline(S::empty()),
    );
    peer.import_semaphore(
        imported,
        S::OPAQUE_FD,
        raw.export_semaphore(shared, S::OPAQUE_FD).unwrap(),
        Import::Permanent,
    )
    .unwrap();
    raw.submit_on(0, &[(gate, 1)], &[(shared, 1)], vk::Fence::null())
        .unwrap();
    thread::scope(|scope| {
        scope.spawn(|| raw.mock.lose_device(&raw.device));
        assert_eq!(
            raw.host_wait(gate, 1, u64::MAX),
            Err(vk::Result::ERROR_DEVICE_LOST)
        );
    });
    assert_eq!(
        raw.submit_fence(raw.fence(F::empty())),
        Err(vk::Result::ERROR_DEVICE_LOST)
    );
    assert_eq!(peer.value(imported), 1);
}

#[test]
fn a_wait_outlasts_its_patience_for_a_known_thread_or_an_unused_channel() {
    const PATIENCE: Duration = Duration::from_millis(250);
    for has_called in [true, false] {
        let raw = Raw::posix();
        raw.mock.set_patience(PATIENCE);
        let timeline = raw.timeline(S::empty());
        let _channel = (!has_called).then(|| raw.mock.channel());
        let started = std::sync::Barrier::new(2);
        thread::scope(|scope| {
            scope.spawn(|| {
                if has_called {
                    raw.value(timeline);
                }
                started.wait();
                thread::sleep(2 * PATIENCE);
                raw.host_signal(timeline, 1).unwrap();
            });
            started.wait();
            raw.host_wait(timeline, 1, u64::MAX).unwrap();
        });
    }
}
