//! Getting a channel, and waiting on one.

use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::thread::JoinHandleExt;
use std::process::Command;
use std::time::Duration;
use std::{env, fs, thread};

use tokio::io::unix::AsyncFd;
use vkshare::fd::{Listener, Socket, connect};
use vkshare::{Channel, Error, Exit, Message, Rule};
use vkshare_testkit::{TIMEOUT, alone, assert_rule, assert_timed_out, fd, this_test_again};

const MOMENT: Duration = Duration::from_millis(20);

fn saying(words: &str) -> Message {
    Message::new().with_bytes(words)
}

#[test]
fn unrelated_processes_meet_at_a_path() {
    let path = env::temp_dir().join(format!("vkshare-test-{}", std::process::id()));
    assert!(matches!(connect(&path, TIMEOUT), Err(Error::Os { .. })));
    let listener = Listener::bind(&path).unwrap();
    assert!(matches!(Listener::bind(&path), Err(Error::Os { .. })));
    assert_timed_out(listener.accept(MOMENT));

    let client = connect(&path, TIMEOUT).unwrap();
    let server = listener.accept(TIMEOUT).unwrap();
    client.send(saying("hello")).unwrap();
    assert_eq!(server.recv_message(TIMEOUT).unwrap().bytes(), b"hello");
    assert!(fd::is_cloexec(&listener));
    assert!([&client, &server].map(|end| fd::is_cloexec(end.transport())) == [true; 2]);
    drop(listener);
    assert!(!path.exists());

    let listener = Listener::bind(&path).unwrap();
    let other = path.with_extension("other");
    fs::write(&other, "spared")
        .and_then(|()| fs::rename(&other, &path))
        .unwrap();
    drop(listener);
    fs::remove_file(&path).unwrap();
}

#[test]
fn a_child_gets_its_end_once() {
    if let Some(parent) = Channel::from_parent().unwrap() {
        assert!(Channel::from_parent().unwrap().is_none());
        return parent.send(parent.recv_message(TIMEOUT).unwrap()).unwrap();
    }
    let (channel, mut child) = Channel::spawn(this_test_again()).unwrap();
    assert_timed_out(child.wait(MOMENT));
    channel.send(saying("echo")).unwrap();
    assert_eq!(channel.recv_message(TIMEOUT).unwrap().bytes(), b"echo");
    assert_eq!(child.wait(TIMEOUT).unwrap(), Exit::Code(0));
    assert!(matches!(
        channel.recv_message(TIMEOUT),
        Err(Error::PeerGone)
    ));
}

#[test]
fn a_child_that_is_missing_or_killed_is_reported() {
    assert!(matches!(
        Channel::spawn(Command::new("/nonexistent")),
        Err(Error::Os { .. })
    ));
    let (channel, mut child) = Channel::spawn(Command::new("cat")).unwrap();
    child.kill().unwrap();
    assert_eq!(child.wait(TIMEOUT).unwrap(), Exit::Signal(libc::SIGKILL));
    assert!(matches!(
        channel.recv_message(TIMEOUT),
        Err(Error::PeerGone)
    ));
}

#[test]
fn only_a_packet_socket_can_carry_a_channel() {
    let (stream, _) = std::os::unix::net::UnixStream::pair().unwrap();
    for other in [OwnedFd::from(stream), fd::eventfd()] {
        assert!(
            assert_rule(Socket::try_from(other), Rule::WrongHandle)
                .into_input()
                .is_some()
        );
    }
    let (one, other) = Channel::pair().unwrap();
    let one = Channel::new(Socket::try_from(OwnedFd::from(one.into_transport())).unwrap());
    one.send(saying("still")).unwrap();
    assert_eq!(other.recv_message(TIMEOUT).unwrap().bytes(), b"still");
}

#[test]
fn the_sockets_own_timeout_neither_ends_a_wait_nor_leaves_with_it() {
    use rustix::net::sockopt::{Timeout, socket_timeout};
    let (one, other) = Channel::pair().unwrap();
    let brief = socket_timeout(other.transport(), Timeout::Recv)
        .unwrap()
        .unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(3 * brief);
            one.send(saying("late")).unwrap();
        });
        assert_eq!(other.recv_message(TIMEOUT).unwrap().bytes(), b"late");
    });
    assert_timed_out(other.recv_message(3 * brief));
    let socket = OwnedFd::from(other.into_transport());
    assert_eq!(socket_timeout(socket, Timeout::Recv), Ok(None));
}

#[test]
fn an_event_loop_waits_on_the_transport() {
    let (one, other) = Channel::pair().unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(async {
        // SAFETY: the borrow keeps the descriptor open.
        let ready = unsafe { AsyncFd::register(other.transport().as_fd()) }.unwrap();
        assert!(
            tokio::time::timeout(MOMENT, ready.readable())
                .await
                .is_err()
        );
        assert_timed_out(other.recv_message(Duration::ZERO));
        one.send(saying("now")).unwrap();
        let _guard = tokio::time::timeout(TIMEOUT, ready.readable())
            .await
            .unwrap()
            .unwrap();
        assert_eq!(other.recv_message(Duration::ZERO).unwrap().bytes(), b"now");
    });
}

/// Runs `wait` on a thread that is interrupted all the while, and calls `meanwhile` after 50 signals.
pub(crate) fn interrupted<T: Send + 'static>(
    wait: impl FnOnce() -> T + Send + 'static,
    meanwhile: impl FnOnce(),
) -> T {
    extern "C" fn ignore(_: libc::c_int) {}
    // SAFETY: a zeroed action is valid, and has no `SA_RESTART`. The handler does nothing.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = ignore as extern "C" fn(libc::c_int) as usize;
        assert_eq!(
            libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut()),
            0
        );
    }
    let (waiter, mut meanwhile) = (thread::spawn(wait), Some(meanwhile));
    for signals in (0..).take_while(|_| !waiter.is_finished()) {
        // SAFETY: the thread has not been joined.
        unsafe { libc::pthread_kill(waiter.as_pthread_t(), libc::SIGUSR1) };
        thread::sleep(Duration::from_millis(1));
        meanwhile
            .take_if(|_| signals >= 50)
            .into_iter()
            .for_each(|call| call());
    }
    waiter.join().unwrap()
}

#[test]
fn signals_neither_end_a_wait_nor_prolong_it() {
    alone(TIMEOUT, || {
        let (one, other) = Channel::pair().unwrap();
        let (message, other) = interrupted(
            move || (other.recv_message(TIMEOUT), other),
            || one.send(saying("late")).unwrap(),
        );
        assert_eq!(message.unwrap().bytes(), b"late");
        assert_timed_out(interrupted(move || other.recv_message(5 * MOMENT), || ()));
    });
}
