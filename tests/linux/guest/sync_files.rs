//! Sync files, on their own and in Vulkan.

use std::time::Duration;

use tokio::io::{Interest, unix::AsyncFd};
use vkshare::HandleType::SyncFd;
use vkshare::fd::SyncStatus::{Pending, Signaled};
use vkshare::fd::{Access, SyncFile};
use vkshare::{Channel, Descriptor, PayloadState, Permanence, Rule, Shared, Submission, vuid};
use vkshare_testkit::{Commands, TIMEOUT, alone, assert_rule, assert_timed_out, assert_vuid, fd};

use super::devices::{Work, udmabuf};
use super::on_lavapipe;
use crate::identification::{assert_each_is_refused_and_handed_back, impostors};

/// Long enough for an empty batch to have finished, were nothing holding it up.
const A_WHILE: Duration = Duration::from_millis(500);

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn status_wait_and_merge_follow_the_work() {
    let [first, second] = [(); 2].map(|()| Work::start(Access::Write));
    let one = SyncFile::new(first.sync_file().into()).unwrap();
    let both = one.merge(&second.sync_file()).unwrap();
    assert!(fd::is_cloexec(&both) && fd::is_cloexec(second.sync_file()));
    assert_eq!(one.status().unwrap(), Pending);
    assert_timed_out(one.wait(Duration::from_millis(10)));
    first.finish();
    assert_eq!(one.try_clone().unwrap().wait(TIMEOUT).unwrap(), Signaled);
    assert_eq!(both.status().unwrap(), Pending);
    second.finish();
    assert_eq!(both.wait(Duration::ZERO).unwrap(), Signaled);
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn a_wait_outlasts_signals() {
    alone(TIMEOUT, || {
        let work = Work::start(Access::Write);
        let file = work.sync_file();
        let status = crate::connections::interrupted(move || file.wait(TIMEOUT), || work.finish());
        assert_eq!(status.unwrap(), Signaled);
    });
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn tokio_sees_it_readable_only_once_the_work_has_ended() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(async {
        let work = Work::start(Access::Write);
        // SAFETY: a `SyncFile` owns its descriptor, and never changes it.
        let file = unsafe { AsyncFd::register_with_interest(work.sync_file(), Interest::READABLE) }
            .unwrap();
        assert!(
            tokio::time::timeout(A_WHILE, file.readable())
                .await
                .is_err()
        );
        work.finish();
        assert!(
            tokio::time::timeout(TIMEOUT, file.readable())
                .await
                .unwrap()
                .is_ok()
        );
    });
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn a_queue_and_a_fence_wait_for_a_vgem_fence_from_an_untrusted_peer() {
    on_lavapipe(|device, queue| {
        let (work, (peer, channel)) = (Work::start(Access::Write), Channel::pair().unwrap());
        let receive = || {
            peer.send(Shared::from(work.sync_file())).unwrap();
            channel.recv(TIMEOUT).unwrap()
        };
        let semaphore = device.import_semaphore(receive()).unwrap();
        let fence = device.import_fence(receive()).unwrap();
        assert_eq!(semaphore.state(), PayloadState::Pending);
        let ticket = queue.submit(Submission::new().wait(&semaphore)).unwrap();
        assert_eq!(semaphore.permanence(), Permanence::Permanent);
        assert_timed_out(queue.wait(ticket, A_WHILE));
        assert!(!fence.is_signaled().unwrap());

        work.finish();
        queue.wait(ticket, TIMEOUT).unwrap();
        fence.wait(TIMEOUT).unwrap();
    });
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn an_exported_sync_file_is_ready_only_with_its_results() {
    on_lavapipe(|device, queue| {
        let commands = Commands::new(queue);
        let buffer = commands.staging(8 << 20);
        let mut fence = device.fence().exportable_as(SyncFd).build().unwrap();
        let fills = (1..=8)
            .fold(commands.record(), |it, word| it.fill(&buffer, word))
            .finish();
        queue.submit(fills.submission().fence(&mut fence)).unwrap();
        let file = SyncFile::from_shared(fence.export().unwrap())
            .unwrap()
            .expect("this driver gives a file");
        assert!(fd::is_cloexec(&file));
        assert_eq!(file.wait(TIMEOUT).unwrap(), Signaled);
        let mut last = [0; 4];
        buffer
            .map()
            .unwrap()
            .read((8 << 20) - 4, &mut last)
            .unwrap();
        assert_eq!(u32::from_ne_bytes(last), 8);
    });
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn a_timeline_takes_a_sync_file_and_gives_one() {
    on_lavapipe(|device, queue| {
        let timeline = device.semaphore().timeline().build().unwrap();
        assert_vuid(queue.export_point(&timeline, 3, SyncFd), vuid::VUID_03254);
        let work = Work::start(Access::Write);
        queue
            .import_point(work.sync_file().into(), &timeline, 3)
            .unwrap();
        assert_timed_out(timeline.wait(3, A_WHILE));
        work.finish();

        let point =
            SyncFile::from_shared(queue.export_point(&timeline, 3, SyncFd).unwrap()).unwrap();
        assert_eq!(point.unwrap().wait(TIMEOUT).unwrap(), Signaled);
        assert_eq!(timeline.value().unwrap(), 3);
        queue
            .import_point(Shared::signaled(), &timeline, 4)
            .unwrap();
        timeline.wait(4, TIMEOUT).unwrap();
    });
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn nothing_else_passes_for_a_sync_file() {
    assert_each_is_refused_and_handed_back();
    on_lavapipe(|device, _| {
        for impostor in impostors().into_iter().chain([udmabuf(4096).into()]) {
            // SAFETY: the promise is false on purpose. The kernel's answer has to overrule it.
            let shared = unsafe { Shared::new(Descriptor::sync_file(), impostor).vouch() };
            let shared =
                assert_rule(device.import_semaphore(shared), Rule::WrongHandle).into_input();
            assert_rule(device.import_fence(shared.unwrap()), Rule::WrongHandle);
        }
    });
}

#[test]
#[ignore = "needs the guest: cargo xtask guest"]
fn a_reader_waits_for_writes_and_a_writer_for_everything() {
    let pending = |buffer: &vkshare::fd::DmaBuf| {
        [Access::Read, Access::Write]
            .map(|access| buffer.export_sync_file(access).unwrap().status().unwrap())
    };
    for (access, expected) in [
        (Access::Read, [Signaled, Pending]),
        (Access::Write, [Pending; 2]),
    ] {
        let (work, other) = (Work::start(access), udmabuf(4096));
        assert_eq!(pending(&work.buffer), expected);
        assert_eq!(pending(&other), [Signaled; 2]);
        other.import_sync_file(&work.sync_file(), access).unwrap();
        assert_eq!(pending(&other), expected);
        work.finish();
        assert_eq!(pending(&other), [Signaled; 2]);
    }
}
