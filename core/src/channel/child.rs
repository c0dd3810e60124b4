//! The process at the other end of a channel.

use std::fmt;
use std::time::Duration;

use crate::Result;
use crate::backend::Process;

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Exit {
    /// It exited with this code.
    Code(i64),
    /// This POSIX signal ended it.
    Signal(i32),
}

impl Exit {
    /// Whether it exited with code 0.
    pub fn success(self) -> bool {
        self == Self::Code(0)
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Code(code) => write!(f, "exit code {code}"),
            Self::Signal(signal) => write!(f, "signal {signal}"),
        }
    }
}

/// A process that [`Channel::spawn`](crate::Channel::spawn) started. As with the standard
/// library's, dropping this neither ends the process nor waits for it.
#[derive(Debug)]
pub struct Child(Box<dyn Process>);

impl Child {
    pub(super) fn new(process: Box<dyn Process>) -> Self {
        Self(process)
    }

    /// Waits for the process to end.
    pub fn wait(&mut self, timeout: Duration) -> Result<Exit> {
        self.0.wait(timeout)
    }

    /// Ends the process. Succeeds if it has ended already.
    pub fn kill(&mut self) -> Result<()> {
        self.0.kill()
    }
}
