//! Two processes that take turns: each waits for the other's semaphore and signals its own.
//!
//! As in an engine, each side waits on the host for its last batch before it submits the next.

use std::env;
use std::os::fd::OwnedFd;
use std::process::{self, Command};
use std::time::Duration;

use vkshare::{Channel, Descriptor, HandleType, SemaphoreKind, Shared};

use crate::with_vkshare::Sharing;
use crate::{Entrant, by_hand, with_vkshare, with_vulkano};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(10);
const ROLE: &str = "VKSHARE_BENCH_ROLE";

/// One side of the exchange.
pub(crate) trait Peer {
    /// Submits a wait for the peer's last signal, if there is one, and a signal; and says so.
    fn submit_and_tell(&mut self);

    /// Blocks until the peer has told. `None` once it is gone.
    fn listen(&mut self) -> Option<()>;
}

/// Whose code both processes run.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Vkshare,
    Ash,
    Vulkano,
    ImportIntoNew,
    ImportIntoPooled,
}

impl Role {
    const ALL: [Self; 5] = [
        Self::Vkshare,
        Self::Ash,
        Self::Vulkano,
        Self::ImportIntoNew,
        Self::ImportIntoPooled,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Vkshare => "vkshare",
            Self::Ash => "ash",
            Self::Vulkano => "vulkano",
            Self::ImportIntoNew => "exported each frame, new semaphore",
            Self::ImportIntoPooled => "exported each frame, pooled semaphore",
        }
    }

    fn start(self, channel: Channel) -> Box<dyn Peer> {
        // SAFETY: the peer is this program.
        let channel = unsafe { channel.trust_peer() };
        let sharing = match self {
            Self::Ash => return Box::new(by_hand::Handoff::new(channel)),
            Self::Vulkano => return Box::new(with_vulkano::Handoff::new(channel)),
            Self::Vkshare => Sharing::Once,
            Self::ImportIntoNew => Sharing::EachFrameIntoNew,
            Self::ImportIntoPooled => Sharing::EachFrameIntoPooled,
        };
        Box::new(with_vkshare::Handoff::new(channel, sharing))
    }

    /// One frame there and back. The other process ends when the entrant is dropped.
    pub(crate) fn entrant(self) -> Entrant {
        let mut command = Command::new(env::current_exe().unwrap());
        command.env(ROLE, self.name());
        let (channel, _child) = Channel::spawn(command).unwrap();
        let mut peer = self.start(channel);
        Entrant::new(self.name(), move || {
            peer.submit_and_tell();
            peer.listen().expect("the other process is gone");
        })
    }
}

/// In the second process of a handoff, plays that part and exits.
pub fn serve_if_child() {
    let Ok(name) = env::var(ROLE) else { return };
    let role = Role::ALL
        .into_iter()
        .find(|role| role.name() == name)
        .unwrap();
    let mut peer = role.start(Channel::from_parent().unwrap().unwrap());
    while peer.listen().is_some() {
        peer.submit_and_tell();
    }
    drop(peer);
    process::exit(0);
}

/// The cheapest way to say "submitted": one byte on a blocking socket, with no timeout.
pub(crate) struct Wire {
    socket: OwnedFd,
    has_heard: bool,
}

impl Wire {
    /// Sends `ours`, and returns the peer's.
    pub(crate) fn swap(channel: Channel, ours: OwnedFd) -> (Self, OwnedFd) {
        let descriptor = Descriptor::semaphore(HandleType::OpaqueFd, SemaphoreKind::Binary);
        channel.send(Shared::new(descriptor, ours)).unwrap();
        let (_, theirs) = channel.recv(TIMEOUT).unwrap().into_parts();
        let wire = Self {
            socket: channel.into_transport().into(),
            has_heard: false,
        };
        (wire, theirs.into_handle().unwrap())
    }

    pub(crate) fn tell(&self) {
        rustix::io::write(&self.socket, &[1]).unwrap();
    }

    pub(crate) fn listen(&mut self) -> Option<()> {
        self.has_heard = true;
        (rustix::io::read(&self.socket, &mut [0]) == Ok(1)).then_some(())
    }

    pub(crate) fn has_heard(&self) -> bool {
        self.has_heard
    }
}
