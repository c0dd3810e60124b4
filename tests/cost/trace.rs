//! Counting the system calls of a piece of code, in a traced copy of the process.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use libc::c_void;

/// The system calls of `work`. Its effects stay in the copy, where no other thread exists, so call
/// this [`alone`](vkshare_testkit::alone), and wait for no driver thread in `work`.
pub(crate) fn system_calls(work: impl FnOnce()) -> u32 {
    (stops(work) - stops(|| ())) / 2
}

/// A traced process stops on the way into each system call, and on the way out.
fn stops(work: impl FnOnce()) -> u32 {
    let none = null_mut::<c_void>();
    // SAFETY: the process's other threads are idle, and the child ends without returning.
    let child = unsafe {
        let child = libc::fork();
        if child == 0 {
            let is_traced = libc::ptrace(libc::PTRACE_TRACEME, 0, none, none) == 0;
            let worked = is_traced
                && libc::raise(libc::SIGSTOP) == 0
                && catch_unwind(AssertUnwindSafe(work)).is_ok();
            libc::_exit((!worked).into());
        }
        child
    };
    assert!(child > 0, "fork failed");
    let (mut count, mut status) = (0, 0);
    loop {
        // SAFETY: the child is ours.
        assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
        if !libc::WIFSTOPPED(status) {
            assert_eq!(status, 0, "the traced work failed");
            return count;
        }
        assert!(
            [libc::SIGSTOP, libc::SIGTRAP].contains(&libc::WSTOPSIG(status)),
            "the traced work crashed"
        );
        count += 1;
        // SAFETY: the child is ours, and is stopped.
        let resumed = unsafe { libc::ptrace(libc::PTRACE_SYSCALL, child, none, none) };
        assert_eq!(resumed, 0);
    }
}
