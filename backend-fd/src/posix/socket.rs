//! Packets and descriptors over a Unix socket.

use std::io::{IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::io::{Errno, FdFlags, fcntl_setfd};
use rustix::net::{
    self, AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, ReturnFlags,
    SendAncillaryBuffer, SendAncillaryMessage, SendFlags, SocketFlags, SocketType, sockopt,
};
use vkshare_core::backend::Transport;
use vkshare_core::{
    DecodeError, Error, MAX_MESSAGE_BYTES, MAX_MESSAGE_OBJECTS, Rejected, Result, Rule, Value,
};

use super::{Deadline, os_error};

/// Room for one descriptor too many, which tells that case from a full descriptor table.
const CONTROL_BYTES: usize = rustix::cmsg_space!(ScmRights(MAX_MESSAGE_OBJECTS + 1));

#[cfg(any(target_os = "linux", target_os = "android"))]
const HANG_UP: PollFlags = PollFlags::HUP.union(PollFlags::RDHUP);
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const HANG_UP: PollFlags = PollFlags::HUP;

/// A receive first waits this long in `recvmsg` itself, which saves a `poll` for each message.
const FIRST_WAIT: Duration = Duration::from_millis(50);

thread_local! {
    /// A packet's size is unknown until it is read, and clearing this much for each one would cost
    /// more than the system call.
    static PACKET: std::cell::Cell<Vec<u8>> = const { std::cell::Cell::new(Vec::new()) };
}

/// A connected `SOCK_SEQPACKET` Unix socket: the transport under a channel.
///
/// It is readable when a message has arrived or the peer is gone, and writable when there is room.
#[derive(Debug)]
pub struct Socket {
    fd: OwnedFd,
    /// Whether vkshare made it, and gave it a receive timeout of [`FIRST_WAIT`].
    waits_briefly: bool,
}

impl Socket {
    pub(super) fn pair() -> Result<(Self, Self)> {
        let (one, other) = net::socketpair(
            AddressFamily::UNIX,
            SocketType::SEQPACKET,
            SocketFlags::CLOEXEC,
            None,
        )
        .map_err(os_error("socketpair"))?;
        Ok((Self::connected(one)?, Self::connected(other)?))
    }

    pub(super) fn connected(fd: OwnedFd) -> Result<Self> {
        make_room(fd.as_fd())?;
        let waits_briefly = set_receive_timeout(&fd, Some(FIRST_WAIT));
        Ok(Self { fd, waits_briefly })
    }

    pub(super) fn is_one(fd: BorrowedFd<'_>) -> bool {
        sockopt::socket_type(fd) == Ok(SocketType::SEQPACKET)
            && net::getsockname(fd).is_ok_and(|name| name.address_family() == AddressFamily::UNIX)
    }

    fn send_borrowed(&self, bytes: &[u8], handles: &[OwnedFd], deadline: Deadline) -> Result<()> {
        let fds: Vec<_> = handles.iter().map(AsFd::as_fd).collect();
        let mut space = [MaybeUninit::uninit(); CONTROL_BYTES];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if !fds.is_empty() && !control.push(SendAncillaryMessage::ScmRights(&fds)) {
            let limit = Value::AtMost(MAX_MESSAGE_OBJECTS as u64);
            return Err(Rule::TooManyObjects.broken(fds.len() as u64, limit));
        }
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        loop {
            match net::sendmsg(self, &[IoSlice::new(bytes)], &mut control, flags) {
                Ok(_) => return Ok(()),
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => {
                    deadline.check()?;
                    deadline.wait(self.as_fd(), PollFlags::OUT)?;
                }
                Err(errno) => return Err(os_error("sendmsg")(errno)),
            }
        }
    }

    /// The next packet, if one is there, or comes during a wait that `flags` allows.
    fn try_recv(
        &self,
        buffer: &mut [u8],
        flags: RecvFlags,
    ) -> Result<Option<(Vec<u8>, Vec<OwnedFd>)>> {
        let mut space = [MaybeUninit::uninit(); CONTROL_BYTES];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let flags = flags | RecvFlags::CMSG_CLOEXEC;
        let received = loop {
            match net::recvmsg(self, &mut [IoSliceMut::new(buffer)], &mut control, flags) {
                Ok(received) => break received,
                // A peer that left with messages unread is reported once, ahead of what it sent.
                Err(Errno::CONNRESET) => {}
                Err(Errno::AGAIN | Errno::INTR) => return Ok(None),
                Err(errno) => return Err(os_error("recvmsg")(errno)),
            }
        };
        let mut fds = Vec::new();
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(rights) = message {
                fds.extend(rights);
            }
        }
        if fds.len() > MAX_MESSAGE_OBJECTS {
            return Err(DecodeError::TooManyObjects.into());
        }
        if received.flags.contains(ReturnFlags::CTRUNC) {
            return Err(Error::HandleTableFull);
        }
        if received.flags.contains(ReturnFlags::TRUNC) {
            return Err(DecodeError::TooLarge.into());
        }
        // An empty packet reads like the end of the stream.
        if received.bytes == 0 && fds.is_empty() && self.has_hung_up() {
            return Err(Error::PeerGone);
        }
        Ok(Some((buffer[..received.bytes].to_vec(), fds)))
    }

    fn has_hung_up(&self) -> bool {
        Deadline::after(Duration::ZERO)
            .wait(self.as_fd(), HANG_UP)
            .is_ok()
    }
}

/// Returns whether the system took it.
fn set_receive_timeout(fd: &OwnedFd, timeout: Option<Duration>) -> bool {
    sockopt::set_socket_timeout(fd, sockopt::Timeout::Recv, timeout).is_ok()
}

/// The BSDs' default buffers are smaller than the largest message. Linux's are not.
fn make_room(fd: BorrowedFd<'_>) -> Result<()> {
    if cfg!(any(target_os = "linux", target_os = "android")) {
        return Ok(());
    }
    sockopt::set_socket_send_buffer_size(fd, 2 * MAX_MESSAGE_BYTES)
        .and_then(|()| sockopt::set_socket_recv_buffer_size(fd, 2 * MAX_MESSAGE_BYTES))
        .map_err(os_error("setsockopt"))
}

// SAFETY: `SOCK_SEQPACKET` delivers each packet whole, and one that was cut short is discarded.
unsafe impl Transport for Socket {
    type Handle = OwnedFd;

    fn send(
        &self,
        bytes: &[u8],
        handles: Vec<OwnedFd>,
        timeout: Duration,
    ) -> Result<(), Rejected<Vec<OwnedFd>>> {
        self.send_borrowed(bytes, &handles, Deadline::after(timeout))
            .map_err(|error| Rejected::new(error, Some(handles)))
    }

    fn recv(&self, timeout: Duration) -> Result<(Vec<u8>, Vec<OwnedFd>)> {
        let deadline = Deadline::after(timeout);
        let mut buffer = PACKET.try_with(std::cell::Cell::take).unwrap_or_default();
        buffer.resize(MAX_MESSAGE_BYTES, 0);
        // The kernel rounds the socket's timeout up, so a short one of the caller's is left to `poll`.
        let mut flags = match self.waits_briefly && timeout >= 2 * FIRST_WAIT {
            true => RecvFlags::empty(),
            false => RecvFlags::DONTWAIT,
        };
        let mut receive = || loop {
            if let Some(packet) = self.try_recv(&mut buffer, flags)? {
                return Ok(packet);
            }
            deadline.check()?;
            deadline.wait(self.as_fd(), PollFlags::IN)?;
            flags = RecvFlags::DONTWAIT;
        };
        let packet = receive();
        let _ = PACKET.try_with(|kept| kept.set(buffer));
        packet
    }
}

/// Takes a socket that came from elsewhere, and makes it close-on-exec.
impl TryFrom<OwnedFd> for Socket {
    type Error = Rejected<OwnedFd>;

    fn try_from(fd: OwnedFd) -> Result<Self, Self::Error> {
        let prepared = match Self::is_one(fd.as_fd()) {
            true => fcntl_setfd(&fd, FdFlags::CLOEXEC).map_err(os_error("fcntl(F_SETFD)")),
            false => {
                Err(Rule::WrongHandle.broken("another descriptor", "a SOCK_SEQPACKET Unix socket"))
            }
        };
        match prepared.and_then(|()| make_room(fd.as_fd())) {
            Ok(()) => Ok(Self {
                fd,
                waits_briefly: false,
            }),
            Err(error) => Err(Rejected::new(error, Some(fd))),
        }
    }
}

impl From<Socket> for OwnedFd {
    fn from(socket: Socket) -> Self {
        if socket.waits_briefly {
            set_receive_timeout(&socket.fd, None);
        }
        socket.fd
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

impl AsRawFd for Socket {
    fn as_raw_fd(&self) -> RawFd {
        self.fd.as_raw_fd()
    }
}
