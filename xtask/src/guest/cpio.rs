//! The archive format of an initramfs ("newc" cpio).

use std::collections::HashSet;
use std::path::{Path, PathBuf};

const FOLDER: usize = 0o040_755;
const EXECUTABLE: usize = 0o100_755;

#[derive(Debug, Default)]
pub(super) struct Archive {
    bytes: Vec<u8>,
    paths: HashSet<PathBuf>,
}

impl Archive {
    /// Adds a folder and those above it: the kernel creates none by itself.
    pub(super) fn folder(&mut self, path: &Path) {
        self.add(path, FOLDER, &[]);
    }

    pub(super) fn file(&mut self, path: &Path, contents: &[u8]) {
        self.add(path, EXECUTABLE, contents);
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.entry("TRAILER!!!", 0, &[]);
        self.bytes
    }

    fn add(&mut self, path: &Path, mode: usize, contents: &[u8]) {
        let Some(parent) = path.parent() else { return };
        if self.paths.insert(path.into()) {
            self.folder(parent);
            self.entry(
                path.to_string_lossy().trim_start_matches('/'),
                mode,
                contents,
            );
        }
    }

    fn entry(&mut self, name: &str, mode: usize, contents: &[u8]) {
        // Inode, mode, owner, group, links, time, size, four device numbers, name size, checksum.
        let fields = [
            0,
            mode,
            0,
            0,
            1,
            0,
            contents.len(),
            0,
            0,
            0,
            0,
            name.len() + 1,
            0,
        ];
        let header = format!(
            "070701{}{name}\0",
            fields.map(|field| format!("{field:08x}")).concat()
        );
        for piece in [header.as_bytes(), contents] {
            self.bytes.extend(piece);
            self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folders_come_first_and_once_and_entries_are_aligned() {
        let mut archive = Archive::default();
        archive.file(Path::new("/a/one"), b"x");
        archive.file(Path::new("/a/two"), b"");
        let text = String::from_utf8(archive.finish()).unwrap();
        let starts = text.match_indices("070701").map(|(start, _)| start);
        let entries: Vec<_> = starts
            .map(|start| (start % 4, text[start + 110..].split('\0').next().unwrap()))
            .collect();
        assert_eq!(
            entries,
            [(0, "a"), (0, "a/one"), (0, "a/two"), (0, "TRAILER!!!")]
        );
    }
}
