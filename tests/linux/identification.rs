//! Descriptors that are neither sync files nor dma-bufs.

use std::fs::File;
use std::os::fd::OwnedFd;

use vkshare::fd::{DmaBuf, SyncFile};
use vkshare::{Descriptor, HandleType, Rule, SemaphoreKind, Shared, vuid};
use vkshare_testkit::{assert_refused, assert_rule, fd};

pub(crate) fn impostors() -> [OwnedFd; 5] {
    let null = File::open("/dev/null").unwrap().into();
    [
        fd::pipe().0,
        fd::memfd(0),
        fd::memfd(4096),
        fd::eventfd(),
        null,
    ]
}

pub(crate) fn assert_each_is_refused_and_handed_back() {
    for impostor in impostors() {
        let impostor = assert_rule(SyncFile::new(impostor), Rule::WrongHandle)
            .into_input()
            .unwrap();
        let rejected = assert_refused(DmaBuf::new(impostor), Rule::WrongHandle, vuid::VUID_00670);
        assert!(fd::is_cloexec(rejected.into_input().unwrap()));
    }
}

#[test]
fn the_kernel_tells_them_apart() {
    assert_each_is_refused_and_handed_back();
}

#[test]
fn another_handle_type_is_not_converted() {
    let opaque = Shared::new(
        Descriptor::semaphore(HandleType::OpaqueFd, SemaphoreKind::Binary),
        fd::memfd(1),
    );
    assert_rule(DmaBuf::cloned_from(&opaque), Rule::WrongHandle);
    assert!(
        assert_rule(SyncFile::from_shared(opaque), Rule::WrongHandle)
            .into_input()
            .is_some()
    );
    assert!(SyncFile::from_shared(Shared::signaled()).unwrap().is_none());
}
