//! The channel, whatever carries it.

use std::time::Duration;

use vkshare::generic::{Channel, Message, Shared};
use vkshare::{Backend, Error, MAX_MESSAGE_BYTES, MAX_MESSAGE_OBJECTS, Rule};
use vkshare_testkit::{TIMEOUT, assert_rule, assert_timed_out, pattern};

use crate::stage::Stage;
use crate::suite::Suite;

/// Memory of `size` bytes, which every rig can share.
fn object<B: Backend>(stage: &Stage<B>, size: u64) -> Shared<B> {
    let memory = stage.exporter.device().memory(size).exportable().build();
    memory.unwrap().export().unwrap()
}

fn untrusted<B: Backend>(stage: &Stage<B>) -> (Channel<B>, Channel<B>) {
    Channel::pair_with(stage.exporter.device().backend()).unwrap()
}

pub(crate) fn add<B: Backend>(suite: &mut Suite<B>) {
    suite.add(
        None,
        "channel::objects_and_bytes_arrive_in_order",
        |stage| {
            let (one, other) = &stage.channel;
            let sizes = [4096, 8192, 12288];
            let message = Message::new().with_objects(sizes.map(|size| object(stage, size)));
            one.send(message.with_bytes(*b"first")).unwrap();
            one.send(Message::new()).unwrap();

            let first = other.recv_message(TIMEOUT).unwrap();
            assert_eq!(first.bytes(), b"first");
            let import = |shared| {
                stage
                    .importer
                    .device()
                    .import_memory(shared)
                    .unwrap()
                    .size()
            };
            assert_eq!(first.into_objects().unwrap().map(import), sizes);
            let second = other.recv_message(TIMEOUT).unwrap();
            assert!(second.bytes().is_empty() && second.objects().is_empty());
            assert_timed_out(other.recv_message(Duration::ZERO));
        },
    );
    suite.add(
        None,
        "channel::the_largest_message_passes_and_a_larger_one_comes_back",
        |stage| {
            let (one, other) = &stage.channel;
            let header = Message::<B>::new().encode().unwrap().0.len();
            let bytes = pattern(1, MAX_MESSAGE_BYTES - header);
            one.send(Message::new().with_bytes(bytes.clone())).unwrap();
            assert!(other.recv_message(TIMEOUT).unwrap().bytes() == bytes);

            let larger = Message::new().with_bytes([&bytes[..], &[0]].concat());
            let rejected = assert_rule(one.send(larger), Rule::MessageTooLarge);
            assert_eq!(
                rejected.into_input().unwrap().bytes().len(),
                bytes.len() + 1
            );
        },
    );
    suite.add(
        None,
        "channel::the_most_objects_pass_and_more_come_back",
        |stage| {
            let (one, other) = &stage.channel;
            let shared = object(stage, 4096);
            let message = |count| {
                Message::new().with_objects((0..count).map(|_| shared.try_clone().unwrap()))
            };
            one.send(message(MAX_MESSAGE_OBJECTS)).unwrap();
            assert_eq!(
                other.recv_message(TIMEOUT).unwrap().objects().len(),
                MAX_MESSAGE_OBJECTS
            );

            let rejected = assert_rule(
                one.send(message(MAX_MESSAGE_OBJECTS + 1)),
                Rule::TooManyObjects,
            );
            assert_eq!(
                rejected.into_input().unwrap().objects().len(),
                MAX_MESSAGE_OBJECTS + 1
            );
        },
    );
    suite.add(
        None,
        "channel::a_peer_that_is_gone_delivers_what_it_sent_first",
        |stage| {
            let (one, other) = untrusted(stage);
            other.send(object(stage, 4096)).unwrap();
            one.send(object(stage, 8192)).unwrap();
            drop(one);
            let last = other.recv(TIMEOUT).unwrap();
            assert_eq!(last.descriptor().memory_desc().unwrap().size, Some(8192));
            assert!(matches!(other.recv_message(TIMEOUT), Err(Error::PeerGone)));
            assert!(matches!(
                other.send(last).unwrap_err().error(),
                Error::PeerGone
            ));
        },
    );
    suite.add(
        None,
        "channel::an_untrusted_peer_gets_in_only_what_the_kernel_confirms",
        |stage| {
            let (one, other) = untrusted(stage);
            one.send(object(stage, 4096)).unwrap();
            let shared = other.recv(TIMEOUT).unwrap();
            let is_opaque = shared.handle_type().is_opaque();
            let imported = stage.importer.device().import_memory(shared);
            if is_opaque {
                assert!(
                    assert_rule(imported, Rule::Unvouched)
                        .into_input()
                        .is_some()
                );
            } else {
                assert_eq!(imported.unwrap().size(), 4096);
            }
        },
    );
}
