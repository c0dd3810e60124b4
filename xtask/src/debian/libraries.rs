//! The shared libraries that a binary needs.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::store;

/// The library folders of packages that were unpacked into `root`.
pub(crate) fn folders(root: &Path) -> [PathBuf; 2] {
    ["usr/lib/x86_64-linux-gnu", "lib/x86_64-linux-gnu"].map(|folder| root.join(folder))
}

/// Every library that `binary` loads when `search` comes before the system's folders.
pub(crate) fn needed(binary: &Path, search: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut ldd = Command::new("ldd");
    ldd.arg(binary)
        .env("LD_LIBRARY_PATH", env::join_paths(search)?)
        .env("LC_ALL", "C");
    // Its status is no guide: it fails on scripts and static programs, which need nothing.
    let listing = ldd.output().context("cannot start ldd")?.stdout;
    parse(&String::from_utf8_lossy(&listing))
        .with_context(|| format!("{} cannot run here", binary.display()))
}

/// Copies into `to` just those libraries below `root` that `binary` needs.
pub(crate) fn collect(binary: &Path, root: &Path, to: &Path) -> Result<()> {
    for library in needed(binary, &folders(root))? {
        if let Some(name) = library.file_name().filter(|_| library.starts_with(root)) {
            store::copy(&library, &to.join(name))?;
        }
    }
    Ok(())
}

fn parse(listing: &str) -> Result<Vec<PathBuf>> {
    let mut libraries = Vec::new();
    for line in listing.lines().map(str::trim) {
        if line.contains("not found") {
            bail!("{line}");
        }
        let place = line.split_once(" => ").map_or(line, |(_, place)| place);
        if let Some((path, _address)) = place.rsplit_once(" (").filter(|_| place.starts_with('/')) {
            libraries.push(path.into());
        }
    }
    Ok(libraries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_read_and_the_vdso_is_not() {
        let listing = "\tlinux-vdso.so.1 (0x7ffd)\n\tlibz.so.1 => /a b/libz.so.1 (0x7f01)\n\t/lib64/ld.so.2 (0x7f02)\n";
        assert_eq!(
            parse(listing).unwrap(),
            [Path::new("/a b/libz.so.1"), Path::new("/lib64/ld.so.2")]
        );
    }

    #[test]
    fn a_missing_library_is_named() {
        let error = parse("\tlibLLVM-15.so.1 => not found\n").unwrap_err();
        assert!(error.to_string().contains("libLLVM-15"));
    }
}
