//! Importing semaphores.

use vkshare::HandleType::{OpaqueFd, SyncFd, ZirconEvent};
use vkshare::Permanence::{Permanent, Temporary};
use vkshare::ash::vk;
use vkshare::generic::Shared;
use vkshare::vuid::*;
use vkshare::{Backend, Descriptor, HandleType, HandleTypes, SemaphoreKind, Submission, Vuid};
use vkshare_mock::Rights;

use crate::lab::{Lab, posix, redescribed, strangers};

fn described(handle_type: HandleType) -> Descriptor {
    Descriptor::semaphore(handle_type, SemaphoreKind::Binary)
}

#[test]
fn the_target_must_be_idle_on_every_queue() {
    fn check<B: Backend>(lab: &Lab<B>, handle_type: HandleType, vuid: Vuid) {
        let mut target = lab.pending(handle_type);
        lab.other_queue(1)
            .submit(Submission::new().wait(&target))
            .unwrap();
        let mut shared = lab.binary(handle_type).export().unwrap();
        for _ in 0..2 {
            assert!(target.is_in_use());
            shared = lab
                .refuses(vuid, || target.import(shared))
                .into_input()
                .unwrap();
            lab.mock.step();
        }
        assert!(!target.is_in_use());
        target.import(shared).unwrap();
    }
    posix(|lab| check(lab, OpaqueFd, VUID_01142));
    fuchsia!(|lab| check(lab, ZirconEvent, VUID_04764));
}

#[test]
fn the_type_must_be_the_platforms() {
    posix(|lab| {
        let event = lab.foreign(described(ZirconEvent), lab.mock.event());
        lab.refuses(VUID_01143, || lab.device.import_semaphore(event));
        lab.device.import_semaphore(Shared::signaled()).unwrap();
    });
    fuchsia!(|lab| {
        let import = |named| {
            lab.device
                .import_semaphore(lab.foreign(described(named), lab.mock.event()))
        };
        lab.refuses(VUID_04765, || import(OpaqueFd));
        import(ZirconEvent).unwrap();
    });
}

#[test]
fn only_an_opaque_fd_needs_the_same_gpu_and_driver() {
    posix(|lab| {
        for stranger in strangers(&lab.mock) {
            let opaque = lab.binary(OpaqueFd).export().unwrap();
            let rejected = lab.refuses(VUID_01544, || stranger.import_semaphore(opaque));
            lab.device
                .import_semaphore(rejected.into_input().unwrap())
                .unwrap();
            stranger
                .import_semaphore(lab.pending(SyncFd).export().unwrap())
                .unwrap();
        }
    });
}

#[test]
fn the_create_flags_must_be_the_exporters() {
    posix(|lab| {
        let with = |flags| {
            let flags = vk::SemaphoreCreateFlags::from_raw(flags);
            redescribed(lab.binary(OpaqueFd).export().unwrap(), |it| {
                it.with_semaphore_flags(flags)
            })
        };
        let flagged = with(1);
        lab.refuses(VUID_03263, || lab.device.import_semaphore(flagged));
        lab.device.import_semaphore(with(0)).unwrap();
    });
}

#[test]
fn the_kind_must_be_the_exporters() {
    posix(|lab| {
        let mut timeline = lab.exportable_timeline();
        let mut binary = lab.binary(OpaqueFd);
        let (of_timeline, of_binary) = (timeline.export().unwrap(), binary.export().unwrap());
        let of_timeline = lab
            .refuses(VUID_03264, || binary.import(of_timeline))
            .into_input();
        let of_binary = lab
            .refuses(VUID_03264, || timeline.import(of_binary))
            .into_input();
        timeline.import(of_timeline.unwrap()).unwrap();
        binary.import(of_binary.unwrap()).unwrap();
    });
}

#[test]
fn a_timeline_is_never_imported_temporarily() {
    posix(|lab| {
        let mut timeline = lab.exportable_timeline();
        let shared = timeline.export().unwrap();
        let rejected = lab.refuses(VUID_03323, || timeline.import_with(shared, Temporary));
        lab.refuses(VUID_03323, || timeline.import(Shared::signaled()));
        timeline
            .import_with(rejected.into_input().unwrap(), Permanent)
            .unwrap();
    });
}

#[test]
fn a_sync_fd_is_imported_only_temporarily() {
    posix(|lab| {
        let (shared, mut target) = (
            lab.pending(SyncFd).export().unwrap(),
            lab.binary(HandleTypes::NONE),
        );
        let rejected = lab.refuses(VUID_07307, || target.import_with(shared, Permanent));
        target
            .import_with(rejected.into_input().unwrap(), Temporary)
            .unwrap();
    });
}

#[test]
fn a_zircon_handle_must_be_an_event_from_any_gpu() {
    fuchsia!(|lab| {
        let elsewhere =
            vkshare::DeviceIdentity::new(vkshare::Uuid([1; 16]), vkshare::Uuid([2; 16]));
        let descriptor = || described(ZirconEvent).with_exporter(elsewhere);
        let import = |handle| {
            lab.device
                .import_semaphore(lab.foreign(descriptor(), handle))
        };
        lab.refuses(VUID_04766, || import(lab.mock.event_pair()));
        lab.refuses(VUID_04766, || import(lab.mock.vmo(b"page")));
        import(lab.mock.event()).unwrap();
    });
}

#[test]
fn an_event_needs_each_basic_right_and_the_signal_right() {
    fuchsia!(|lab| {
        let import = |rights| {
            let event = lab.mock.event().with_rights(rights).unwrap();
            lab.device
                .import_semaphore(lab.foreign(described(ZirconEvent), event))
        };
        for right in [
            Rights::DUPLICATE,
            Rights::TRANSFER,
            Rights::WAIT,
            Rights::INSPECT,
            Rights::SIGNAL,
        ] {
            lab.refuses(VUID_04767, || import(Rights::EVENT.without(right)));
        }
        import(Rights::EVENT).unwrap();
    });
}

#[test]
fn an_event_goes_only_into_a_binary_semaphore() {
    fuchsia!(|lab| {
        let (mut timeline, mut binary) = (lab.timeline(), lab.binary(ZirconEvent));
        let shared = binary.export().unwrap();
        let rejected = lab.refuses(VUID_04768, || timeline.import(shared));
        binary.import(rejected.into_input().unwrap()).unwrap();
    });
}
