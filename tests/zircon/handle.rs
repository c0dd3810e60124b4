//! Raw handles in and out, and the kernel's errors.

use vkshare_mock::StandInKernel;
use vkshare_zircon::ChannelEnd;
use vkshare_zircon::kernel::{HandleInfo, ObjectType, RawHandle, Rights, Status};

use crate::{Channel, Event, Handle, Zircon, as_event, on_fuchsia, status_of};

#[test]
fn an_exported_handle_leaves_as_a_value_and_comes_back() {
    on_fuchsia(|rig| {
        let semaphore = rig.device.semaphore().exportable().build().unwrap();
        let handle = semaphore
            .export()
            .unwrap()
            .into_parts()
            .1
            .into_handle()
            .unwrap();
        let (seen, raw) = (handle.as_raw(), handle.into_raw());
        assert_eq!((seen, rig.open_handles()), (raw, 1));

        // SAFETY: `into_raw` gave up the handle.
        let handle = unsafe { Handle::from_raw(&rig.zircon, raw) };
        assert_eq!(
            handle.info().unwrap(),
            HandleInfo::new(ObjectType::EVENT, Rights::EVENT)
        );
        rig.device.import_semaphore(as_event(handle)).unwrap();
    });
}

#[test]
fn the_invalid_handle_has_no_way_in() {
    assert_eq!(RawHandle::new(0), None);
}

#[test]
fn a_duplicate_can_lose_rights_but_not_gain_them() {
    on_fuchsia(|rig| {
        let weak = rig.event_handle().duplicate(Rights::BASIC).unwrap();
        assert_eq!(
            weak.duplicate(Rights::SAME).unwrap().info().unwrap().rights,
            Rights::BASIC
        );
        let error = weak.duplicate(Rights::EVENT).unwrap_err();
        assert_eq!(status_of(&error), Some(Status::INVALID_ARGS));

        let error = as_event(weak.duplicate(Rights::WAIT).unwrap())
            .try_clone()
            .unwrap_err();
        assert_eq!(
            error.to_string(),
            "zx_handle_duplicate failed: ZX_ERR_ACCESS_DENIED"
        );
    });
}

#[test]
fn a_full_handle_table_is_the_kernels_error() {
    on_fuchsia(|rig| {
        let event = rig.event();
        rig.mock.limit_handles(Some(1));
        for error in [
            Event::new(&rig.zircon).unwrap_err(),
            event.try_clone().unwrap_err(),
            Channel::pair_with(&rig.zircon).unwrap_err(),
        ] {
            assert_eq!(status_of(&error), Some(Status::NO_MEMORY));
        }
    });
}

#[test]
fn every_type_can_be_shared_between_threads() {
    fn pin<T: Send + Sync>() {}
    pin::<(Zircon, Handle, Event, ChannelEnd<StandInKernel>)>();
}
