//! Events on the host, and as semaphores.

use std::thread;
use std::time::{Duration, Instant};

use vkshare_core::{Error, Payload, Permanence, Rule, Submission};
use vkshare_mock::Function;
use vkshare_zircon::kernel::{Kernel, Rights, Signals};
use vkshare_zircon::vuid::{VUID_04766, VUID_04767};

use crate::{Event, LONG, PAGE, SHORT, Shared, as_event, as_vmo, on_fuchsia};

#[test]
fn a_host_wait_leaves_the_signal_until_it_is_cleared() {
    on_fuchsia(|rig| {
        let event = rig.event();
        let twin = event.try_clone().unwrap();
        assert!(!twin.is_signaled().unwrap());
        event.signal().unwrap();
        twin.wait(Duration::ZERO).unwrap();
        assert!(event.is_signaled().unwrap());
        twin.clear().unwrap();
        assert!(!event.is_signaled().unwrap());
    });
}

#[test]
fn a_wait_times_out_no_sooner_than_asked() {
    on_fuchsia(|rig| {
        let (event, start) = (rig.event(), Instant::now());
        assert!(matches!(event.wait(SHORT), Err(Error::TimedOut)));
        assert!(start.elapsed() >= SHORT);
    });
}

#[test]
fn the_longest_timeout_waits_for_another_thread() {
    on_fuchsia(|rig| {
        let event = rig.event();
        rig.mock.set_patience(LONG);
        thread::scope(|scope| {
            let waiter = scope.spawn(|| event.wait(Duration::MAX));
            thread::sleep(SHORT);
            event.signal().unwrap();
            waiter.join().unwrap().unwrap();
        });
    });
}

#[test]
fn user_signals_are_neither_mistaken_for_the_signal_nor_touched() {
    on_fuchsia(|rig| {
        let (kernel, user) = (rig.zircon.kernel(), Signals::from_raw(1 << 24));
        let raw = rig.mock.event();
        kernel.signal(&raw, Signals::NONE, user).unwrap();
        let event = Event::from_handle(rig.own(raw.try_clone().unwrap())).unwrap();
        assert!(!event.is_signaled().unwrap());
        event.signal().unwrap();
        event.clear().unwrap();
        assert_eq!(kernel.wait(&raw, user, kernel.now()), Ok(user));
    });
}

#[test]
fn the_host_sees_a_queues_signal() {
    on_fuchsia(|rig| {
        let semaphore = rig.device.semaphore().exportable().build().unwrap();
        let event = Event::try_from(semaphore.export().unwrap()).unwrap();
        for _frame in 0..3 {
            assert!(!event.is_signaled().unwrap());
            let ticket = rig
                .queue
                .submit(Submission::new().signal(&semaphore))
                .unwrap();
            event.wait(LONG).unwrap();
            event.clear().unwrap();
            rig.queue.wait(ticket, LONG).unwrap();
        }
    });
}

#[test]
fn a_queue_consumes_the_hosts_signal() {
    for permanence in [Permanence::Permanent, Permanence::Temporary] {
        on_fuchsia(|rig| {
            let event = rig.event();
            let mut semaphore = rig.device.semaphore().build().unwrap();
            semaphore
                .import_with(event.try_clone().unwrap().into(), permanence)
                .unwrap();
            event.signal().unwrap();
            rig.queue
                .submit(Submission::new().wait(&semaphore))
                .unwrap();
            rig.queue.wait_idle(LONG).unwrap();
            assert!(!event.is_signaled().unwrap());

            // The wait ended a temporary import, so only a permanent one still reaches the event.
            rig.queue
                .submit(Submission::new().signal(&semaphore))
                .unwrap();
            rig.queue.wait_idle(LONG).unwrap();
            assert_eq!(
                event.is_signaled().unwrap(),
                permanence == Permanence::Permanent
            );
        });
    }
}

#[test]
fn each_missing_right_is_named_and_the_handle_comes_back() {
    on_fuchsia(|rig| {
        let full = rig.event_handle();
        for right in [
            Rights::DUPLICATE,
            Rights::TRANSFER,
            Rights::WAIT,
            Rights::INSPECT,
            Rights::SIGNAL,
        ] {
            let weak = full.duplicate(Rights::EVENT.without(right)).unwrap();
            let rejected = Event::from_handle(weak).unwrap_err();
            assert_eq!(rejected.rule(), Some(Rule::MissingRights));

            let shared = as_event(rejected.into_input().unwrap());
            let rejected = rig.device.import_semaphore(shared).unwrap_err();
            assert_eq!(rejected.vuid(), Some(VUID_04767));
            assert!(
                rejected.to_string().contains(&format!("without {right},")),
                "{rejected}"
            );
            assert!(rejected.into_input().is_some());
        }
        assert_eq!(rig.mock.count(Function::ImportSemaphoreZirconHandle), 0);
        rig.device.import_semaphore(as_event(full)).unwrap();
    });
}

#[test]
fn nothing_else_passes_for_an_event_even_when_vouched_for() {
    on_fuchsia(|rig| {
        for (handle, name) in [
            (rig.own(rig.mock.event_pair()), "an event pair"),
            (rig.vmo_handle(), "a VMO"),
            (rig.channel().0.into_transport().into_handle(), "a channel"),
        ] {
            let rejected = Event::try_from(as_event(handle)).unwrap_err();
            assert_eq!(rejected.rule(), Some(Rule::WrongHandle));

            // SAFETY: the promise is false, but `vouch` still refuses what cannot be right.
            let vouched = unsafe { rejected.into_input().unwrap().vouch() };
            let rejected = rig.device.import_semaphore(vouched).unwrap_err();
            assert_eq!(rejected.vuid(), Some(VUID_04766));
            assert!(
                rejected.to_string().contains(&format!("found {name},")),
                "{rejected}"
            );
        }
        assert_eq!(rig.mock.count(Function::ImportSemaphoreZirconHandle), 0);
    });
}

#[test]
fn only_a_shared_event_converts_into_an_event() {
    on_fuchsia(|rig| {
        let descriptor = as_event(rig.event_handle()).into_parts().0;
        for (shared, rule) in [
            (as_vmo(rig.event_handle(), PAGE), Rule::WrongObject),
            (Shared::signaled(), Rule::WrongObject),
            (
                Shared::from_parts(descriptor, Payload::Signaled),
                Rule::WrongHandle,
            ),
        ] {
            let rejected = Event::try_from(shared).unwrap_err();
            assert_eq!(rejected.rule(), Some(rule));
            assert!(rejected.into_input().is_some());
        }
    });
}
