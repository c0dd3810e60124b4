//! Running the two processes of a round trip, so that a driver's crash or hang harms only them.
//!
//! Each has a channel to the supervisor, which passes their messages on. A message with bytes in it
//! is not for the other side: it says why its sender has failed.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use vkshare::{Channel, Child, Error, Message, Value};

const GLANCE: Duration = Duration::from_millis(2);
/// For a killed process to go. One that is stuck in the kernel is left behind.
const LAST_WAIT: Duration = Duration::from_secs(2);

/// Tells the supervisor of a failure.
pub(super) fn report(channel: &Channel, outcome: Result<()>) -> Result<()> {
    match outcome {
        Ok(()) => Ok(()),
        Err(error) => Ok(channel.send(Message::new().with_bytes(format!("{error:#}")))?),
    }
}

struct Process {
    name: &'static str,
    channel: Channel,
    child: Child,
    has_ended: bool,
}

impl Process {
    fn start(name: &'static str, command: Command) -> Result<Self> {
        let (channel, child) = Channel::spawn(command)?;
        Ok(Self {
            name,
            channel,
            child,
            has_ended: false,
        })
    }

    /// Passes on what it has said, or notes that it has ended well.
    fn serve(&mut self, other: &Self) -> Result<()> {
        match self.channel.recv_message(GLANCE) {
            Ok(message) if message.bytes().is_empty() => {
                // If the other has gone, its own turn says why.
                let _ = other.channel.send(message);
            }
            Ok(message) => {
                let why = Value::from(String::from_utf8_lossy(message.bytes()).into_owned());
                bail!("the {}: {why}", self.name);
            }
            Err(Error::TimedOut) => {}
            Err(Error::PeerGone) => match self.child.wait(GLANCE) {
                Err(Error::TimedOut) => {}
                exit => {
                    let exit = exit?;
                    ensure!(exit.success(), "the {} ended with {exit}", self.name);
                    self.has_ended = true;
                }
            },
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait(LAST_WAIT));
    }
}

pub(super) fn run([exporter, importer]: [Command; 2], limit: Duration) -> Result<()> {
    let start = Instant::now();
    let mut exporter = Process::start("exporter", exporter)?;
    let mut importer = Process::start("importer", importer)?;
    while !(exporter.has_ended && importer.has_ended) {
        ensure!(start.elapsed() < limit, "no result within {limit:?}");
        exporter.serve(&importer)?;
        importer.serve(&exporter)?;
    }
    Ok(())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    fn outcome(scripts: [&str; 2], limit: Duration) -> Result<(), String> {
        let commands = scripts.map(|script| {
            let mut shell = Command::new("sh");
            shell.args(["-c", script]);
            shell
        });
        run(commands, limit).map_err(|error| error.to_string())
    }

    #[test]
    fn a_crash_a_hang_and_a_complaint_are_each_a_failure() {
        let (long, hang) = (Duration::from_secs(60), "exec sleep 600");
        assert_eq!(outcome(["true", "true"], long), Ok(()));
        assert_eq!(
            outcome([hang, "kill -KILL $$"], long).unwrap_err(),
            "the importer ended with signal 9"
        );
        assert_eq!(
            outcome(["true", hang], 25 * GLANCE).unwrap_err(),
            "no result within 50ms"
        );
        let complain = r"printf 'VKSM\1\0\0\0\3\0\0\0no\33' >&0";
        assert_eq!(
            outcome([complain, hang], long).unwrap_err(),
            r"the exporter: no\u{1b}"
        );
    }
}
