//! Whether this machine's own kernel offers all that the guest's does.

use std::fs::{self, File};
use std::path::Path;

pub(super) fn kernel_suffices() -> bool {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    has_implicit_sync_bridge(&release)
        && usable(Path::new("/dev/udmabuf"))
        && usable(Path::new("/dev/dma_heap/system"))
        && has_usable_vgem()
}

fn has_implicit_sync_bridge(release: &str) -> bool {
    release
        .split('.')
        .next()
        .and_then(|major| major.parse::<u32>().ok())
        .is_some_and(|major| major >= 6)
}

/// Dumb buffers are made on the primary node, `cardN`.
fn has_usable_vgem() -> bool {
    fs::read_dir("/sys/class/drm")
        .into_iter()
        .flatten()
        .flatten()
        .any(|node| {
            node.file_name().to_string_lossy().starts_with("card")
                && node
                    .path()
                    .join("device")
                    .canonicalize()
                    .is_ok_and(|device| device.ends_with("vgem"))
                && usable(&Path::new("/dev/dri").join(node.file_name()))
        })
}

fn usable(node: &Path) -> bool {
    File::options().read(true).write(true).open(node).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bridge_came_with_linux_6() {
        assert!(
            ["6.0.0\n", "10.1-rc1"]
                .into_iter()
                .all(has_implicit_sync_bridge)
        );
        assert!(!["5.19.17", ""].into_iter().any(has_implicit_sync_bridge));
    }
}
