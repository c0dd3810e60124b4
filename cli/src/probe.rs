//! `vkshare probe`: what the drivers claim.

use anyhow::Result;
use serde_json::{Value, json};
use vkshare::generic::Device;
use vkshare::{Backend, HandleType, ObjectKind};

use crate::machine;
use crate::output::{Format, kind_name, table};

pub(crate) fn run(format: Format) -> Result<()> {
    let (text, json) = report(&machine::devices()?);
    format.print(&text, &json)
}

fn report<B: Backend>(devices: &[vkshare::Result<Device<B>>]) -> (String, Value) {
    let (texts, entries): (Vec<_>, Vec<_>) = (devices.iter().enumerate())
        .map(|(index, device)| match device {
            Ok(device) => describe(index, device),
            Err(error) => (
                format!("device {index} cannot be used: {error}\n"),
                json!({"index": index, "error": error.to_string()}),
            ),
        })
        .unzip();

    let usable = || {
        devices
            .iter()
            .enumerate()
            .filter_map(|(index, device)| Some((index, device.as_ref().ok()?)))
    };
    let (mut rows, mut pairs) = (Vec::new(), Vec::new());
    for ((from, exporter), (to, importer)) in
        usable().flat_map(|one| usable().map(move |other| (one, other)))
    {
        let routes = routes(exporter, importer);
        let names: Vec<_> = routes
            .iter()
            .map(|(kind, handle_type)| format!("{kind} as {handle_type}"))
            .collect();
        let what = if names.is_empty() {
            "nothing".into()
        } else {
            names.join(", ")
        };
        rows.push([from.to_string(), to.to_string(), what]);
        pairs.extend(routes.into_iter().map(|(kind, handle_type)| {
            json!({"from": from, "to": to, "object": kind_name(kind), "handle_type": handle_type.name()})
        }));
    }
    let sharing = table(["from", "to", "can share"], rows);
    (
        format!("{}\nbetween processes:\n{sharing}", texts.join("\n")),
        json!({"devices": entries, "sharing": pairs}),
    )
}

fn describe<B: Backend>(index: usize, device: &Device<B>) -> (String, Value) {
    let (name, identity) = (device.name(), device.identity());
    let word = |holds| String::from(if holds { "yes" } else { "no" });
    let (rows, entries): (Vec<_>, Vec<_>) = (device.capabilities().iter())
        .map(|(kind, handle_type, can)| {
            (
                [
                    kind.to_string(),
                    handle_type.to_string(),
                    word(can.export),
                    word(can.import),
                    word(can.dedicated_only),
                ],
                json!({
                    "object": kind_name(kind),
                    "handle_type": handle_type.name(),
                    "export": can.export,
                    "import": can.import,
                    "dedicated_only": can.dedicated_only,
                }),
            )
        })
        .unzip();
    let rows = match rows.is_empty() {
        true => "  It can share nothing.\n".into(),
        false => table(
            [
                "object",
                "handle type",
                "export",
                "import",
                "dedicated only",
            ],
            rows,
        ),
    };
    let (gpu, driver) = (identity.device.to_string(), identity.driver.to_string());
    (
        format!("device {index}: {name}\n  device UUID  {gpu}\n  driver UUID  {driver}\n\n{rows}"),
        json!({"index": index, "name": name, "device_uuid": gpu, "driver_uuid": driver, "capabilities": entries}),
    )
}

fn routes<B: Backend>(exporter: &Device<B>, importer: &Device<B>) -> Vec<(ObjectKind, HandleType)> {
    let is_same = exporter.identity() == importer.identity();
    (exporter.capabilities().iter())
        .filter(|&(kind, handle_type, can)| {
            can.export
                && importer.capabilities().support(kind, handle_type).import
                && (is_same || !handle_type.is_opaque())
        })
        .map(|(kind, handle_type, _)| (kind, handle_type))
        .collect()
}

#[cfg(test)]
mod tests {
    use vkshare_mock::{Mock, Profile};

    use super::*;

    #[test]
    fn two_gpus_share_only_what_is_not_opaque_and_both_support() {
        let mock = Mock::posix();
        let other = Profile::posix()
            .device_uuid([1; 16])
            .dedicated_only()
            .export_only(ObjectKind::Fence, HandleType::SyncFd);
        let devices = [
            Ok(mock.open().0),
            Err(vkshare::Error::TimedOut),
            Ok(mock.add_gpu(other).open().0),
        ];
        let (text, json) = report(&devices);
        for line in [
            "device 1 cannot be used: timed out\n",
            "  0     2   binary semaphore as sync-fd, buffer as dma-buf, image as dma-buf\n",
            "  2     0   binary semaphore as sync-fd, fence as sync-fd, buffer as dma-buf, image as dma-buf\n",
            "  image               dma-buf      yes     yes     yes\n",
        ] {
            assert!(text.contains(line), "{text}");
        }
        assert_eq!(
            json["devices"][2]["device_uuid"],
            "01010101-0101-0101-0101-010101010101"
        );
        assert_eq!(json["sharing"].as_array().unwrap().len(), 9 + 3 + 4 + 8);
    }
}
