//! Recycling semaphores.

use vkshare::HandleType::{OpaqueFd, SyncFd};
use vkshare::generic::Shared;
use vkshare::{PayloadState, Submission};
use vkshare_mock::{Function, Profile};

use crate::stepped;

#[test]
fn a_semaphore_comes_back_only_once_its_work_has_finished() {
    stepped(Profile::posix(), |mock, device, queue| {
        let mut pool = device.semaphore().pool().unwrap();
        let used = pool.import(Shared::signaled()).unwrap();
        let raw = used.raw();
        queue.submit(Submission::new().wait(&used)).unwrap();
        pool.recycle(used);
        assert_ne!(pool.take().unwrap().raw(), raw);
        mock.run();
        let again = pool.take().unwrap();
        assert_eq!(
            (again.raw(), again.state()),
            (raw, PayloadState::Unsignaled)
        );
        assert!(pool.is_empty());
    });
}

#[test]
fn exporting_on_every_frame_needs_only_as_many_as_are_in_flight() {
    stepped(Profile::posix(), |mock, device, queue| {
        let mut pool = device.semaphore().exportable_as(SyncFd).pool().unwrap();
        for frame in 0..100 {
            let done = pool.take().unwrap();
            queue.submit(Submission::new().signal(&done)).unwrap();
            done.export().unwrap();
            pool.recycle(done);
            if frame >= 2 {
                mock.step();
            }
        }
        assert_eq!(mock.count(Function::CreateSemaphore), 3);
    });
}

#[test]
fn what_a_peer_can_reach_or_is_not_as_new_is_never_handed_out_again() {
    stepped(Profile::posix(), |mock, device, queue| {
        let mut pool = device.semaphore().exportable_as(OpaqueFd).pool().unwrap();
        let [exported, mut imported, signaled, mut holding] =
            [(); 4].map(|()| pool.take().unwrap());
        imported.import(exported.export().unwrap()).unwrap();
        queue.submit(Submission::new().signal(&signaled)).unwrap();
        holding.import(Shared::signaled()).unwrap();
        let others = [
            device.semaphore().build().unwrap(),
            device
                .semaphore()
                .timeline()
                .exportable_as(OpaqueFd)
                .build()
                .unwrap(),
            mock.open()
                .0
                .semaphore()
                .exportable_as(OpaqueFd)
                .build()
                .unwrap(),
        ];
        for unfit in [exported, imported, signaled, holding]
            .into_iter()
            .chain(others)
        {
            pool.recycle(unfit);
            assert_eq!(pool.len(), 0);
        }
    });
}

#[test]
fn a_pool_keeps_at_most_sixty_four() {
    stepped(Profile::posix(), |_, device, _| {
        let mut pool = device.semaphore().pool().unwrap();
        [(); 70]
            .map(|()| pool.take().unwrap())
            .into_iter()
            .for_each(|it| pool.recycle(it));
        assert_eq!(pool.len(), 64);
        assert!(!pool.is_empty());
    });
}
