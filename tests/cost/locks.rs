//! A thread that is held up inside the driver holds up nobody who works on other objects.

use std::sync::mpsc;
use std::thread;

use vkshare::generic::{Device, Queue};
use vkshare::{Backend, Submission};
use vkshare_testkit::{TIMEOUT, idle};

use crate::{idle_fd, idle_zircon};

fn use_other_objects<B: Backend>(queue: &Queue<B>) {
    let device = queue.device();
    let source = device.semaphore().exportable().build().unwrap();
    queue.submit(Submission::new().signal(&source)).unwrap();
    device.import_semaphore(source.export().unwrap()).unwrap();
    let memory = device.memory(4096).exportable().build().unwrap();
    device.import_memory(memory.export().unwrap()).unwrap();
    queue.wait_idle(TIMEOUT).unwrap();
}

fn assert_others_go_on<B: Backend>((device, queue): (Device<B>, Queue<B>)) {
    let (verdicts, verdict) = mpsc::channel();
    let arm = || {
        let (queue, verdicts) = (queue.clone(), verdicts.clone());
        idle::during_next_export(move || {
            let (done, finished) = mpsc::channel();
            thread::spawn(move || {
                use_other_objects(&queue);
                done.send(())
            });
            verdicts.send(finished.recv_timeout(TIMEOUT)).unwrap();
        });
    };
    arm();
    idle::discard(
        device
            .semaphore()
            .exportable()
            .build()
            .unwrap()
            .export()
            .unwrap(),
    );
    assert_eq!(verdict.try_recv(), Ok(Ok(())));
    arm();
    idle::discard(
        device
            .memory(4096)
            .exportable()
            .build()
            .unwrap()
            .export()
            .unwrap(),
    );
    assert_eq!(verdict.try_recv(), Ok(Ok(())));
}

#[test]
fn an_export_holds_no_lock_that_other_objects_need() {
    assert_others_go_on(idle_fd());
    assert_others_go_on(idle_zircon());
}
