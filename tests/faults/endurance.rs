//! Export, send, import and wait, frame after frame, with nothing piling up.

#![cfg(target_os = "linux")]

use std::time::Duration;

use vkshare::generic::{Channel, Queue};
use vkshare::{Backend, HandleType, Submission};
use vkshare_mock::Mock;
use vkshare_testkit::{TIMEOUT, alone, fd, open_unvalidated};

const LIMIT: Duration = Duration::from_secs(600);
/// Less than 16 bytes for each of 100,000 frames, which no allocation is smaller than.
const SLACK_PAGES: u64 = 256;

fn resident_pages() -> u64 {
    let statm = std::fs::read_to_string("/proc/self/statm").unwrap();
    statm.split(' ').nth(1).unwrap().parse().unwrap()
}

/// `handles` counts what is open. Each frame has new semaphores, which are dropped while in use.
fn assert_flat<B: Backend>(
    [producer, consumer]: [Queue<B>; 2],
    handle_type: HandleType,
    frames: u32,
    handles: impl Fn() -> usize,
) {
    let (one, other) = Channel::pair_with(producer.device().backend()).unwrap();
    // SAFETY: only what vkshare exported is sent.
    let other = unsafe { other.trust_peer() };
    let run = |frames| {
        for _ in 0..frames {
            let ready = producer
                .device()
                .semaphore()
                .exportable_as(handle_type)
                .build()
                .unwrap();
            producer.submit(Submission::new().signal(&ready)).unwrap();
            one.send(ready.export().unwrap()).unwrap();
            let ready = consumer
                .device()
                .import_semaphore(other.recv(TIMEOUT).unwrap())
                .unwrap();
            let ticket = consumer.submit(Submission::new().wait(&ready)).unwrap();
            drop(ready);
            consumer.wait(ticket, TIMEOUT).unwrap();
        }
        producer.wait_idle(TIMEOUT).unwrap();
        (handles(), resident_pages())
    };
    let (before, after) = (run(2000), run(frames));
    assert_eq!(after.0, before.0, "open handles");
    assert!(
        after.1 <= before.1 + SLACK_PAGES,
        "{} pages grew to {}",
        before.1,
        after.1
    );
}

fn on_the_mock<B: Backend>(mock: &Mock, open: impl Fn(&Mock) -> Queue<B>, handle_type: HandleType) {
    let count = || mock.report().open_handles().len() + mock.report().live_objects().len();
    assert_flat([open(mock), open(mock)], handle_type, 10_000, count);
    mock.assert_clean();
}

#[test]
fn ten_thousand_frames_of_sync_fds_on_the_mock() {
    alone(LIMIT, || {
        on_the_mock(&Mock::posix(), |mock| mock.open().1, HandleType::SyncFd)
    });
}

#[test]
fn ten_thousand_frames_of_zircon_events_on_the_mock() {
    alone(LIMIT, || {
        on_the_mock(
            &Mock::fuchsia(),
            |mock| mock.open_zircon().1,
            HandleType::ZirconEvent,
        )
    });
}

/// Without the layer, whose own records grow.
fn on_the_rig(handle_type: HandleType, frames: u32) {
    alone(LIMIT, || {
        assert_flat(
            [(); 2].map(|()| open_unvalidated().1),
            handle_type,
            frames,
            fd::open_count,
        )
    });
}

mod swiftshader {
    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn a_hundred_thousand_frames() {
        super::on_the_rig(vkshare::HandleType::OpaqueFd, 100_000);
    }
}

mod guest {
    #[test]
    #[ignore = "needs the guest: cargo xtask guest"]
    fn ten_thousand_frames() {
        super::on_the_rig(vkshare::HandleType::SyncFd, 10_000);
    }
}
