//! Messages over a Zircon channel.

use std::thread;
use std::time::{Duration, Instant};

use vkshare_core::backend::Transport;
use vkshare_core::{Error, Rule};
use vkshare_zircon::ChannelEnd;
use vkshare_zircon::kernel::{CHANNEL_MAX_BYTES, CHANNEL_MAX_HANDLES, Kernel, Rights, Status};

use crate::{Channel, Event, LONG, Message, SHORT, as_event, on_fuchsia, status_of};

#[test]
fn a_packet_at_both_limits_arrives_whole_and_in_order() {
    on_fuchsia(|rig| {
        let (near, far) = rig.channel();
        let bytes: Vec<u8> = (0..CHANNEL_MAX_BYTES)
            .map(|index| (index % 251) as u8)
            .collect();
        let events: Vec<_> = (0..CHANNEL_MAX_HANDLES).map(|_| rig.event()).collect();
        events[9].signal().unwrap();
        let handles = events.into_iter().map(Event::into_handle).collect();
        near.transport().send(&bytes, handles, LONG).unwrap();
        near.transport().send(b"short", Vec::new(), LONG).unwrap();

        let (received, handles) = far.transport().recv(LONG).unwrap();
        assert!(received == bytes);
        assert_eq!(handles.len(), CHANNEL_MAX_HANDLES);
        for (index, handle) in handles.into_iter().enumerate() {
            assert_eq!(
                Event::from_handle(handle).unwrap().is_signaled().unwrap(),
                index == 9
            );
        }
        assert_eq!(far.transport().recv(LONG).unwrap().0, b"short");
    });
}

#[test]
fn a_packet_past_a_limit_is_refused_and_keeps_its_handles() {
    on_fuchsia(|rig| {
        let (near, far) = rig.channel();
        for (bytes, count, rule) in [
            (CHANNEL_MAX_BYTES + 1, 1, Rule::MessageTooLarge),
            (1, CHANNEL_MAX_HANDLES + 1, Rule::TooManyObjects),
        ] {
            let handles = (0..count).map(|_| rig.event_handle()).collect();
            let rejected = near
                .transport()
                .send(&vec![0; bytes], handles, LONG)
                .unwrap_err();
            assert_eq!(rejected.rule(), Some(rule));
            assert_eq!(rig.open_handles(), count + 2);
            assert_eq!(rejected.into_input().unwrap().len(), count);
        }
        assert!(matches!(
            far.recv_message(Duration::ZERO),
            Err(Error::TimedOut)
        ));
    });
}

#[test]
fn one_handle_that_cannot_be_transferred_does_not_cost_the_others() {
    on_fuchsia(|rig| {
        let (near, far) = rig.channel();
        let stuck = rig
            .event_handle()
            .duplicate(Rights::EVENT.without(Rights::TRANSFER))
            .unwrap();
        let message = Message::new().with_objects([rig.event().into(), as_event(stuck)]);
        let rejected = near.send(message).unwrap_err();
        assert_eq!(rejected.rule(), Some(Rule::MissingRights));

        let [good, _stuck] = rejected.into_input().unwrap().into_objects().unwrap();
        near.send(good).unwrap();
        rig.device
            .import_semaphore(far.recv(LONG).unwrap())
            .unwrap();
    });
}

#[test]
fn a_send_hands_its_objects_back_unless_the_write_itself_fails() {
    on_fuchsia(|rig| {
        let (near, _far) = rig.channel();
        // The rights check, the look at the peer, and the write.
        for (nth, survives) in [(1, true), (2, true), (3, false)] {
            let shared = as_event(rig.event_handle());
            rig.zircon.kernel().fail_system_call(nth, Status::NO_MEMORY);
            let (error, message) = near.send(shared).unwrap_err().into_parts();
            assert_eq!(status_of(&error), Some(Status::NO_MEMORY));
            assert_eq!(message.is_some(), survives);
            assert_eq!(rig.open_handles(), 2 + usize::from(survives));
        }
    });
}

#[test]
fn a_closed_peer_is_reported_after_its_last_message() {
    on_fuchsia(|rig| {
        let (near, far) = rig.channel();
        far.send(as_event(rig.event_handle())).unwrap();
        drop(far);

        let rejected = near.send(near.recv(LONG).unwrap()).unwrap_err();
        assert!(matches!(rejected.error(), Error::PeerGone));
        let [kept] = rejected.into_input().unwrap().into_objects().unwrap();
        rig.device.import_semaphore(kept).unwrap();

        assert!(matches!(
            near.send(Message::new()).unwrap_err().error(),
            Error::PeerGone
        ));
        assert!(matches!(near.recv_message(LONG), Err(Error::PeerGone)));
    });
}

#[test]
fn closing_a_channel_closes_the_handles_that_were_never_read() {
    on_fuchsia(|rig| {
        let ((near, far), (carried, watcher)) = (rig.channel(), rig.channel());
        near.transport()
            .send(b"", vec![carried.into_transport().into_handle()], LONG)
            .unwrap();
        assert!(matches!(
            watcher.recv_message(Duration::ZERO),
            Err(Error::TimedOut)
        ));
        drop(far);
        assert!(matches!(
            watcher.recv_message(Duration::ZERO),
            Err(Error::PeerGone)
        ));
    });
}

#[test]
fn a_receive_times_out_no_sooner_than_asked() {
    on_fuchsia(|rig| {
        let ((near, _far), start) = (rig.channel(), Instant::now());
        assert!(matches!(near.recv_message(SHORT), Err(Error::TimedOut)));
        assert!(start.elapsed() >= SHORT);
    });
}

#[test]
fn of_two_waiting_readers_one_gets_the_message_and_one_the_close() {
    on_fuchsia(|rig| {
        let (near, far) = rig.channel();
        rig.mock.set_patience(LONG);
        let results = thread::scope(|scope| {
            let readers = [(); 2].map(|()| scope.spawn(|| near.recv_message(Duration::MAX)));
            thread::sleep(SHORT);
            far.send(Message::new().with_bytes(*b"once")).unwrap();
            thread::sleep(SHORT);
            drop(far);
            readers.map(|reader| reader.join().unwrap())
        });
        let ([Ok(message), Err(Error::PeerGone)] | [Err(Error::PeerGone), Ok(message)]) = &results
        else {
            panic!("{results:?}");
        };
        assert_eq!(message.bytes(), b"once");
    });
}

#[test]
fn a_channel_from_outside_survives_a_malformed_packet() {
    on_fuchsia(|rig| {
        let kernel = rig.zircon.kernel();
        let (near, far) = kernel.channel_create().unwrap();
        kernel
            .channel_write(&far, b"not a message", [rig.mock.event()])
            .unwrap();
        let [near, far] =
            [near, far].map(|end| Channel::new(ChannelEnd::from_handle(rig.own(end)).unwrap()));
        far.send(Message::new().with_bytes(*b"fine")).unwrap();

        assert!(matches!(near.recv_message(LONG), Err(Error::Decode(_))));
        assert_eq!(rig.open_handles(), 2);
        assert_eq!(near.recv_message(LONG).unwrap().bytes(), b"fine");
    });
}

#[test]
fn only_a_channel_makes_a_channel_end() {
    on_fuchsia(|rig| {
        let rejected = ChannelEnd::from_handle(rig.event_handle()).unwrap_err();
        assert_eq!(rejected.rule(), Some(Rule::WrongHandle));
        Event::from_handle(rejected.into_input().unwrap()).unwrap();
    });
}
