//! The demo's exchange between two processes, one of which is killed at each step in turn.

use std::env;
use std::time::Duration;

use vkshare::ash::vk;
use vkshare::{Channel, Error, Exit, Message, Queue, Result, Submission};
use vkshare_testkit::{
    TIMEOUT, alone, assert_timed_out, fd, open_unvalidated, this_test_again, transfer_image,
};

const LAST_STEP: &str = "VKSHARE_TEST_LAST_STEP";
/// For work that may never finish, because the signal died with the peer.
const PATIENCE: Duration = Duration::from_secs(2);
const FRAMES: u32 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Producer,
    Consumer,
}

fn exchange(queue: &Queue, channel: &Channel, role: Role, mut step: impl FnMut()) -> Result<()> {
    let device = queue.device();
    step();
    let image = match role {
        Role::Consumer => device.import_image(channel.recv(TIMEOUT)?)?,
        Role::Producer => {
            let image = device
                .image(transfer_image(vk::Format::R8G8B8A8_UNORM, 8, 8))
                .exportable()
                .build()?;
            channel.send(image.export()?)?;
            image
        }
    };
    let (ours, mut theirs) = (
        device.semaphore().exportable().build()?,
        device.semaphore().build()?,
    );
    for frame in 0..FRAMES {
        step();
        let follows = frame > 0 || role == Role::Consumer;
        if follows {
            for payload in channel.recv_message(TIMEOUT)?.take_objects() {
                theirs.import(payload)?;
            }
        }
        step();
        let batch = Submission::new().uses(&image).signal(&ours);
        let ticket = queue.submit(if follows { batch.wait(&theirs) } else { batch })?;
        step();
        channel.send(Message::new().with_objects(ours.export_if_needed()?))?;
        step();
        queue.wait(ticket, PATIENCE)?;
    }
    Ok(())
}

fn die() {
    // SAFETY: nothing runs after it.
    unsafe { libc::raise(libc::SIGKILL) };
}

fn trusting(channel: Channel) -> Channel {
    // SAFETY: the peer is this test, which sends only what vkshare exported.
    unsafe { channel.trust_peer() }
}

fn kill_at_each_step(victim: Role, survivor: Role) {
    if let Some(parent) = Channel::from_parent().unwrap() {
        let mut left: u32 = env::var(LAST_STEP).unwrap().parse().unwrap();
        let step = || {
            left = left.checked_sub(1).unwrap_or_else(|| {
                die();
                0
            })
        };
        return exchange(&open_unvalidated().1, &trusting(parent), victim, step).unwrap();
    }
    // Every step of the first two frames. The survivor could finish one more alone, but not two.
    for last_step in 0..=8 {
        let before = fd::open_count();
        let mut command = this_test_again();
        command.env(LAST_STEP, last_step.to_string());
        let (channel, mut child) = Channel::spawn(command).unwrap();
        let (_, queue) = open_unvalidated();
        let error = exchange(&queue, &trusting(channel), survivor, || ()).unwrap_err();
        assert!(
            matches!(error, Error::PeerGone | Error::TimedOut),
            "step {last_step}: {error}"
        );
        assert_eq!(child.wait(TIMEOUT).unwrap(), Exit::Signal(libc::SIGKILL));
        // A queue whose signal died with the peer is stuck for good, and its device is leaked.
        let is_stuck = queue.wait_idle(PATIENCE).is_err();
        drop(queue);
        assert!(is_stuck || fd::open_count() == before, "step {last_step}");
        assert!(!is_stuck || last_step > 2, "no signal had been announced");
    }
}

mod swiftshader {
    use super::*;

    const LIMIT: Duration = Duration::from_secs(300);

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn the_consumer_outlives_its_producer() {
        alone(LIMIT, || kill_at_each_step(Role::Producer, Role::Consumer));
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn the_producer_outlives_its_consumer() {
        alone(LIMIT, || kill_at_each_step(Role::Consumer, Role::Producer));
    }

    #[test]
    #[ignore = "needs SwiftShader: cargo xtask test"]
    fn a_signal_that_dies_with_the_peer_times_out_and_teardown_ends() {
        alone(LIMIT, || {
            let (device, queue) = open_unvalidated();
            if let Some(parent) = Channel::from_parent().unwrap() {
                let never = device.semaphore().timeline().build().unwrap();
                let ready = device.semaphore().exportable().build().unwrap();
                queue
                    .submit(Submission::new().wait_value(&never, 1).signal(&ready))
                    .unwrap();
                parent.send(ready.export().unwrap()).unwrap();
                return die();
            }
            let (channel, mut child) = Channel::spawn(this_test_again()).unwrap();
            let channel = trusting(channel);
            let ready = device
                .import_semaphore(channel.recv(TIMEOUT).unwrap())
                .unwrap();
            let ticket = queue.submit(Submission::new().wait(&ready)).unwrap();
            child.wait(TIMEOUT).unwrap();
            assert_timed_out(queue.wait(ticket, Duration::from_millis(100)));
            assert!(matches!(
                channel.recv_message(TIMEOUT),
                Err(Error::PeerGone)
            ));
            drop((ready, queue));
            drop(assert_timed_out(device.close(Duration::ZERO)));
        });
    }
}
