//! Fences.

use vkshare::HandleType::{OpaqueFd, SyncFd, ZirconEvent};
use vkshare::generic::{Fence, Shared};
use vkshare::vuid::*;
use vkshare::{Descriptor, HandleTypes, ObjectKind, PayloadState, Permanence, Rule, Submission};
use vkshare_mock::{Mock, Profile};

use crate::lab::{Lab, on, posix, strangers};

fn fence(lab: &Lab<Mock>, types: impl Into<HandleTypes>) -> Fence<Mock> {
    lab.device.fence().exportable_as(types).build().unwrap()
}

fn signaled(lab: &Lab<Mock>, types: impl Into<HandleTypes>) -> Fence<Mock> {
    lab.device
        .fence()
        .signaled()
        .exportable_as(types)
        .build()
        .unwrap()
}

/// The three ways in which vkshare follows a fence: as its own marker, or with one behind it.
const TYPES: [Option<vkshare::HandleType>; 3] = [None, Some(OpaqueFd), Some(SyncFd)];

#[test]
fn export_types_must_be_offered_and_combine() {
    on(Profile::posix().no_combined_types(), |lab| {
        lab.refuses(VUID_01446, || {
            lab.device.fence().exportable_as(OpaqueFd | SyncFd).build()
        });
        fence(lab, SyncFd);
    });
    on(
        Profile::posix().import_only(ObjectKind::Fence, SyncFd),
        |lab| {
            lab.refuses(VUID_01446, || {
                lab.device.fence().exportable_as(SyncFd).build()
            });
            fence(lab, OpaqueFd);
        },
    );
}

#[test]
fn fuchsia_shares_no_fences() {
    fuchsia!(|lab| {
        assert_eq!(lab.device.capabilities().best(ObjectKind::Fence), None);
        lab.refuses(VUID_01446, || lab.device.fence().exportable().build());
        let mut plain = lab.device.fence().build().unwrap();
        lab.refuses_as(Rule::Unsupported, || plain.export());
        let event = lab.foreign(Descriptor::fence(ZirconEvent), lab.mock.event());
        lab.refuses_as(Rule::ImportTypeNotOnPlatform, || plain.import(event));
    });
}

#[test]
fn the_export_type_must_be_requested_and_an_fd_type() {
    posix(|lab| {
        let mut fence = signaled(lab, OpaqueFd);
        lab.refuses(VUID_01453, || fence.export_as(SyncFd));
        lab.refuses(VUID_01456, || fence.export_as(ZirconEvent));
        fence.export_as(OpaqueFd).unwrap();
    });
}

#[test]
fn a_sync_fd_needs_a_signal_and_resets_the_fence() {
    posix(|lab| {
        let mut fence = signaled(lab, SyncFd);
        fence.export().unwrap();
        lab.refuses(VUID_01454, || fence.export());
        lab.submit(Submission::new().fence(&mut fence));
        fence.export().unwrap();
        assert_eq!(fence.state(), PayloadState::Unsignaled);
        lab.submit(Submission::new().fence(&mut fence));
    });
}

#[test]
fn what_an_export_uncovers_is_asked_of_the_driver() {
    posix(|lab| {
        let mut fence = signaled(lab, SyncFd);
        fence.import(Shared::signaled()).unwrap();
        fence.export().unwrap();
        assert_eq!(
            (fence.state(), fence.permanence()),
            (PayloadState::Unknown, Permanence::Permanent)
        );
        // The mock driver resets the uncovered payload, as the specification has it.
        lab.refuses(VUID_01454, || fence.export());
        assert_eq!(fence.state(), PayloadState::Unsignaled);
    });
}

#[test]
fn an_imported_payload_is_passed_on_only_where_the_driver_can() {
    let imported = |lab: &Lab<Mock>| {
        lab.device
            .import_fence(fence(lab, OpaqueFd).export().unwrap())
            .unwrap()
    };
    on(Profile::posix().no_reexport(), |lab| {
        let mut fence = imported(lab);
        lab.refuses(VUID_01455, || fence.export());
    });
    posix(|lab| drop(imported(lab).export().unwrap()));
}

#[test]
fn a_fence_with_unfinished_work_is_not_imported_into_submitted_or_reset() {
    for types in TYPES {
        posix(|lab| {
            let mut fence = fence(lab, HandleTypes::from_iter(types));
            lab.submit(Submission::new().fence(&mut fence));
            assert_eq!(fence.state(), PayloadState::Pending);
            lab.refuses(VUID_01463, || fence.import(Shared::signaled()));
            lab.refuses(VUID_00064, || {
                lab.queue.submit(Submission::new().fence(&mut fence))
            });
            lab.refuses(VUID_01123, || fence.reset());
            lab.mock.step();
            fence.reset().unwrap();
            lab.submit(Submission::new().fence(&mut fence));
            lab.mock.run();
            fence.import(Shared::signaled()).unwrap();
        });
    }
}

#[test]
fn a_signaled_fence_is_not_submitted() {
    posix(|lab| {
        let (file, _work) = lab.mock.sync_file();
        let promised = lab
            .device
            .import_fence(lab.foreign(Descriptor::sync_file(), file))
            .unwrap();
        let by_a_peer = lab
            .device
            .import_fence(signaled(lab, OpaqueFd).export().unwrap())
            .unwrap();
        for mut fence in [signaled(lab, HandleTypes::NONE), promised, by_a_peer] {
            lab.refuses(VUID_00063, || {
                lab.queue.submit(Submission::new().fence(&mut fence))
            });
            fence.reset().unwrap();
            lab.submit(Submission::new().fence(&mut fence));
        }
    });
}

#[test]
fn the_import_type_must_be_an_fd_type() {
    posix(|lab| {
        let event = lab.foreign(Descriptor::fence(ZirconEvent), lab.mock.event());
        lab.refuses(VUID_01464, || lab.device.import_fence(event));
        assert!(
            lab.device
                .import_fence(Shared::signaled())
                .unwrap()
                .is_signaled()
                .unwrap()
        );
    });
}

#[test]
fn only_an_opaque_fd_needs_the_same_gpu_and_driver() {
    posix(|lab| {
        for stranger in strangers(&lab.mock) {
            let opaque = fence(lab, OpaqueFd).export().unwrap();
            lab.refuses(VUID_01541, || stranger.import_fence(opaque));
            stranger
                .import_fence(signaled(lab, SyncFd).export().unwrap())
                .unwrap();
        }
    });
}

#[test]
fn a_sync_fd_is_imported_only_temporarily() {
    posix(|lab| {
        let mut fence = fence(lab, HandleTypes::NONE);
        lab.refuses(VUID_07306, || {
            fence.import_with(Shared::signaled(), Permanence::Permanent)
        });
        fence
            .import_with(Shared::signaled(), Permanence::Temporary)
            .unwrap();
    });
}
