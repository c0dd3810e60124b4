//! Splitting what the guest prints into the output and exit code of each job.

use crate::process::Finished;

pub(super) const START: &str = "@@xtask-job-start";
/// The exit code follows.
pub(super) const END: &str = "@@xtask-job-end:";

#[derive(Debug, Default)]
pub(super) struct Transcript {
    output: String,
    /// The jobs that have ended, in order.
    pub(super) finished: Vec<Finished>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Event<'a> {
    Started { job: usize },
    Printed(&'a str),
}

impl Transcript {
    pub(super) fn feed<'a>(&mut self, line: &'a str) -> Event<'a> {
        if line.trim_end() == START {
            return Event::Started {
                job: self.finished.len(),
            };
        }
        // A job's last line may lack its line end, and then shares a line with the marker.
        let end = line
            .rsplit_once(END)
            .and_then(|(text, code)| Some((text, code.trim_end().parse().ok()?)));
        let text = end.map_or(line, |(text, _)| text);
        self.output.push_str(text);
        if let Some((_, code)) = end {
            self.finished.push(Finished {
                code,
                output: std::mem::take(&mut self.output),
            });
        }
        Event::Printed(text)
    }
}

/// The validation layer's log of each job.
pub(super) fn layer_logs(log: &str) -> impl Iterator<Item = &str> {
    log.split(START).skip(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_jobs_that_ended_have_a_result() {
        let text = format!("{START}\nok\n{END}0\n{START}\nno line end{END}101\n{START}\nhangs\n");
        let mut transcript = Transcript::default();
        let events: Vec<_> = text
            .split_inclusive('\n')
            .map(|line| transcript.feed(line))
            .collect();
        assert_eq!(
            events[3..5],
            [Event::Started { job: 1 }, Event::Printed("no line end")]
        );
        let finished = [(0, "ok\n"), (101, "no line end")].map(|(code, output)| Finished {
            code,
            output: output.into(),
        });
        assert_eq!(transcript.finished, finished);
    }

    #[test]
    fn each_job_has_its_own_layer_log() {
        let log = format!("{START}\n{START}\nmessage\n");
        assert_eq!(layer_logs(&log).collect::<Vec<_>>(), ["\n", "\nmessage\n"]);
    }
}
