//! `vkshare check`: whether what the drivers claim works.

mod round_trip;
mod supervisor;
mod transfer;

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde_json::json;
use vkshare::{Channel, HandleType, ObjectKind};

use self::round_trip::{Role, Side};
use crate::machine;
use crate::output::{Format, kind_name, table};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    format: Format,
    /// How long one round trip may take
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse_seconds)]
    time_limit: Duration,
}

fn parse_seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// One side of one round trip.
#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct Part {
    role: Role,
    device: usize,
    #[arg(value_parser = parse_kind)]
    kind: ObjectKind,
    handle_type: HandleType,
}

fn parse_kind(name: &str) -> Result<ObjectKind> {
    let found = ObjectKind::ALL
        .iter()
        .find(|&&kind| kind_name(kind) == name);
    found.copied().context("no such kind of object")
}

impl Part {
    fn command(self) -> Result<Command> {
        let role = self
            .role
            .to_possible_value()
            .context("a role with no name")?;
        let mut command = Command::new(std::env::current_exe()?);
        command.args([
            "play",
            role.get_name(),
            &self.device.to_string(),
            &kind_name(self.kind),
            self.handle_type.name(),
        ]);
        // What a driver prints must not end up in the JSON.
        command.stdout(std::io::stderr());
        Ok(command)
    }

    pub(crate) fn play(self) -> Result<()> {
        let channel = Channel::from_parent()?.context("only `vkshare check` starts this")?;
        // SAFETY: the peer is this program, which sends only what vkshare exported.
        let channel = unsafe { channel.trust_peer() };
        let outcome = machine::open(self.device)
            .map_err(Into::into)
            .and_then(|(_, queue)| {
                let side = Side {
                    role: self.role,
                    handle_type: self.handle_type,
                    queue: &queue,
                    channel: &channel,
                };
                side.pass(self.kind)
            });
        supervisor::report(&channel, outcome)
    }
}

enum Verdict {
    Passed,
    Failed(String),
    Skipped(&'static str),
}

impl Verdict {
    fn words(&self) -> (&'static str, &str) {
        match self {
            Self::Passed => ("passed", ""),
            Self::Failed(why) => ("failed", why),
            Self::Skipped(why) => ("skipped", why),
        }
    }
}

fn judge(exporter: Part, support: vkshare::Support, limit: Duration) -> Verdict {
    if !support.round_trips() {
        return Verdict::Skipped(if support.export {
            "export only"
        } else {
            "import only"
        });
    }
    let importer = Part {
        role: Role::Importer,
        ..exporter
    };
    let run = || supervisor::run([exporter.command()?, importer.command()?], limit);
    run().map_or_else(
        |error| Verdict::Failed(format!("{error:#}")),
        |()| Verdict::Passed,
    )
}

pub(crate) fn run(Args { format, time_limit }: Args) -> Result<()> {
    let (mut text, mut entries, mut passed, mut failed) = (String::new(), Vec::new(), 0, 0);
    for (index, device) in machine::devices()?.iter().enumerate() {
        let device = match device {
            Ok(device) => device,
            Err(error) => {
                text += &format!("device {index} cannot be used: {error}\n\n");
                entries.push(
                    json!({"device": index, "result": "failed", "detail": error.to_string()}),
                );
                failed += 1;
                continue;
            }
        };
        let mut rows = Vec::new();
        for (kind, handle_type, support) in device.capabilities().iter() {
            let verdict = judge(
                Part {
                    role: Role::Exporter,
                    device: index,
                    kind,
                    handle_type,
                },
                support,
                time_limit,
            );
            passed += u32::from(matches!(verdict, Verdict::Passed));
            failed += u32::from(matches!(verdict, Verdict::Failed(_)));
            let (result, detail) = verdict.words();
            rows.push([
                kind.to_string(),
                handle_type.to_string(),
                result.into(),
                detail.into(),
            ]);
            entries.push(json!({
                "device": index,
                "name": device.name(),
                "object": kind_name(kind),
                "handle_type": handle_type.name(),
                "result": result,
                "detail": detail,
            }));
        }
        let rows = table(["object", "handle type", "result", ""], rows);
        text += &format!("device {index}: {}\n{rows}\n", device.name());
    }
    text += &format!("{passed} passed, {failed} failed\n");
    format.print(
        &text,
        &json!({"passed": passed, "failed": failed, "results": entries}),
    )?;
    ensure!(failed == 0, "{failed} of the checks failed");
    ensure!(
        passed > 0,
        "nothing could be checked: no device both exports and imports any handle type"
    );
    Ok(())
}
