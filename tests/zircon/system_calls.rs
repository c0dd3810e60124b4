//! How many system calls the backend adds to the driver's own.

use vkshare_core::BufferDesc;
use vkshare_core::ash::vk::BufferUsageFlags;

use crate::{LONG, Message, PAGE, Rig, as_event, as_vmo, on_fuchsia};

fn count<T>(rig: &Rig, work: impl FnOnce() -> T) -> u64 {
    let before = rig.zircon.kernel().system_calls();
    let _kept = work();
    rig.zircon.kernel().system_calls() - before
}

#[test]
fn none_for_what_this_process_made() {
    on_fuchsia(|rig| {
        let (device, event) = (&rig.device, rig.event());
        let semaphore = device.semaphore().exportable().build().unwrap();
        let desc = BufferDesc::new(PAGE, BufferUsageFlags::TRANSFER_SRC);
        let buffer = device.buffer(desc).exportable().build().unwrap();
        assert_eq!(
            count(rig, || device
                .import_semaphore(semaphore.export().unwrap())
                .unwrap()),
            0
        );
        assert_eq!(
            count(rig, || device
                .import_buffer(buffer.export().unwrap())
                .unwrap()),
            0
        );
        assert_eq!(
            count(rig, || device.import_semaphore(event.into()).unwrap()),
            0
        );
    });
}

#[test]
fn one_for_a_handle_from_outside() {
    on_fuchsia(|rig| {
        let device = &rig.device;
        let (event, vmo) = (as_event(rig.event_handle()), as_vmo(rig.vmo_handle(), PAGE));
        assert_eq!(count(rig, || device.import_semaphore(event).unwrap()), 1);
        assert_eq!(count(rig, || device.import_memory(vmo).unwrap()), 1);

        let desc = BufferDesc::new(PAGE, BufferUsageFlags::TRANSFER_SRC);
        let exported = device
            .buffer(desc)
            .exportable()
            .build()
            .unwrap()
            .export()
            .unwrap();
        let (near, far) = rig.channel();
        near.send(exported).unwrap();
        let received = far.recv(LONG).unwrap();
        assert_eq!(count(rig, || device.import_buffer(received).unwrap()), 1);
    });
}

#[test]
fn a_message_of_bytes_is_one_each_way_and_objects_add_their_checks() {
    on_fuchsia(|rig| {
        let (near, far) = rig.channel();
        for (objects, calls) in [(0, 1), (1, 3), (4, 6)] {
            let message = Message::new().with_objects((0..objects).map(|_| rig.event().into()));
            assert_eq!(count(rig, || near.send(message).unwrap()), calls);
            assert_eq!(count(rig, || far.recv_message(LONG).unwrap()), 1);
        }
    });
}
