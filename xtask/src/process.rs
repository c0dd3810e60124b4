//! Running other programs, with errors that name them.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

const POLL: Duration = Duration::from_millis(20);

/// What a program that ran to its end left behind.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Finished {
    pub(crate) code: u8,
    pub(crate) output: String,
}

/// The ways in which the tasks run a command.
pub(crate) trait Run {
    /// Runs on this terminal and returns the exit code.
    fn exit_code(&mut self) -> Result<u8>;
    /// Runs on this terminal and fails unless the program succeeds.
    fn run(&mut self) -> Result<()>;
    /// Returns standard output. Standard error is shown only if the program fails.
    fn read(&mut self) -> Result<String>;
    /// Shows standard output as it comes, and keeps a copy.
    fn tee(&mut self, limit: Duration) -> Result<Finished>;
    /// Hands over each line of standard output, and kills the program once `limit` has passed.
    fn watch(&mut self, limit: Duration, on_line: impl FnMut(&str)) -> Result<u8>;
}

impl Run for Command {
    fn exit_code(&mut self) -> Result<u8> {
        Ok(shell_code(
            self.status().with_context(|| cannot_start(self))?,
        ))
    }

    fn run(&mut self) -> Result<()> {
        let code = self.exit_code()?;
        ensure!(code == 0, "`{}` exited with code {code}", describe(self));
        Ok(())
    }

    fn read(&mut self) -> Result<String> {
        let output = self.output().with_context(|| cannot_start(self))?;
        ensure!(
            output.status.success(),
            "`{}` failed ({}):\n{}",
            describe(self),
            output.status,
            String::from_utf8_lossy(&output.stderr).trim_end()
        );
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    fn tee(&mut self, limit: Duration) -> Result<Finished> {
        let mut output = String::new();
        let code = self.watch(limit, |line| {
            echo(line);
            output.push_str(line);
        })?;
        Ok(Finished { code, output })
    }

    fn watch(&mut self, limit: Duration, mut on_line: impl FnMut(&str)) -> Result<u8> {
        self.stdin(Stdio::null()).stdout(Stdio::piped());
        let mut child = self.spawn().with_context(|| cannot_start(self))?;
        let stdout = child.stdout.take().context("no pipe to the child")?;
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || lines(stdout).try_for_each(|line| sender.send(line)));

        let start = Instant::now();
        while start.elapsed() < limit {
            match receiver.recv_timeout(POLL) {
                Ok(line) => on_line(&line),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => match child.try_wait()? {
                    Some(status) => return Ok(shell_code(status)),
                    None => thread::sleep(POLL),
                },
            }
        }
        child.kill()?;
        child.wait()?;
        bail!(
            "{:?} was stopped at its time limit of {} s",
            self.get_program(),
            limit.as_secs()
        )
    }
}

/// The lines of a stream, each with its line end. They need not be UTF-8.
pub(crate) fn lines(stream: impl Read) -> impl Iterator<Item = String> {
    let mut stream = BufReader::new(stream);
    std::iter::from_fn(move || {
        let mut line = Vec::new();
        let length = stream.read_until(b'\n', &mut line).ok()?;
        (length > 0).then(|| String::from_utf8_lossy(&line).into_owned())
    })
}

/// Passes a child's output on. A reader that went away, such as `head`, must not orphan the child.
pub(crate) fn echo(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}

/// The code that a shell would report: 128 plus the signal for a program that was killed.
fn shell_code(status: ExitStatus) -> u8 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        eprintln!("xtask: the program was ended by {status}");
        return 128 | signal as u8;
    }
    status
        .code()
        .and_then(|code| code.try_into().ok())
        .unwrap_or(1)
}

fn describe(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    words
        .map(|word| word.to_string_lossy())
        .collect::<Vec<_>>()
        .join(" ")
}

fn cannot_start(command: &Command) -> String {
    format!("cannot start {:?}", command.get_program())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_survive_bad_utf8_and_a_missing_line_end() {
        let read: Vec<_> = lines(&b"a\xff\nb"[..]).collect();
        assert_eq!(read, ["a\u{fffd}\n", "b"]);
    }

    #[cfg(unix)]
    #[test]
    fn a_killed_program_is_not_a_success() {
        let finished = Command::new("sh")
            .args(["-c", "echo hi; kill -9 $$"])
            .tee(Duration::MAX)
            .unwrap();
        assert_eq!(
            finished,
            Finished {
                code: 137,
                output: "hi\n".into()
            }
        );
    }

    #[cfg(unix)]
    #[test]
    fn a_program_that_hangs_is_stopped() {
        let error = Command::new("sleep")
            .arg("600")
            .tee(Duration::from_millis(50))
            .unwrap_err();
        assert!(error.to_string().contains("time limit"));
    }
}
