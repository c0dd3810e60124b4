use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd};

use rustix::io::{FdFlags, fcntl_getfd};
use vkshare_mock::{Habit, Profile};

use crate::raw::{Allocation, Import, M, Raw, S};

#[test]
fn a_payload_lives_as_long_as_any_copy_of_its_fd() {
    let raw = Raw::with(Profile::posix().real_fds());
    let source = raw.timeline(S::OPAQUE_FD);
    raw.host_signal(source, 5).unwrap();
    let original =
        unsafe { File::from_raw_fd(raw.export_semaphore(source, S::OPAQUE_FD).unwrap()) };
    assert!(fcntl_getfd(&original).unwrap().contains(FdFlags::CLOEXEC));
    let copy = original.try_clone().unwrap();
    drop(original);
    unsafe { raw.destroy_semaphore(source, None) };
    assert_eq!(raw.mock.report().open_handles(), ["opaque semaphore"]);
    let target = raw.timeline(S::empty());
    raw.import_semaphore(target, S::OPAQUE_FD, copy.into_raw_fd(), Import::Permanent)
        .unwrap();
    assert_eq!(raw.value(target), 5);
    assert!(raw.mock.report().open_handles().is_empty());
}

#[test]
fn habits_apply_and_another_file_is_refused() {
    let raw = Raw::with(
        Profile::posix()
            .real_fds()
            .habit(Habit::OmitsCloseOnExec)
            .habit(Habit::PadsSizes),
    );
    let file = unsafe {
        File::from_raw_fd(
            raw.export_memory(raw.memory(64, M::OPAQUE_FD), M::OPAQUE_FD)
                .unwrap(),
        )
    };
    assert!(file.metadata().unwrap().len() > 64);
    assert!(!fcntl_getfd(&file).unwrap().contains(FdFlags::CLOEXEC));
    let other = File::open("/dev/null").unwrap();
    raw.refused(
        raw.allocate(Allocation::importing(64, M::OPAQUE_FD, other.as_raw_fd())),
        "00670",
    );
    raw.refused(
        raw.try_semaphore(ash::vk::SemaphoreType::BINARY, 0, S::SYNC_FD),
        "01124",
    );
}
