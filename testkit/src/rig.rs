//! Which real driver the tests were started for.

use std::env;

/// A real driver that `cargo xtask` sets up and names in `VKSHARE_RIG`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rig {
    /// SwiftShader: opaque fd semaphores and memory.
    SwiftShader,
    /// lavapipe 22: opaque fd memory.
    Lavapipe22,
    /// lavapipe 25 on the host's kernel.
    Lavapipe25,
    /// lavapipe 25 on a kernel with udmabuf: sync fds and dma-bufs.
    Guest,
}

impl Rig {
    /// Every rig.
    pub const ALL: [Self; 4] = [
        Self::SwiftShader,
        Self::Lavapipe22,
        Self::Lavapipe25,
        Self::Guest,
    ];

    /// The rig that `VKSHARE_RIG` names, if it is set. Panics on a name that is no rig's.
    pub fn from_env() -> Option<Self> {
        let name = env::var_os("VKSHARE_RIG")?;
        let rig = Self::ALL.into_iter().find(|rig| name == rig.name());
        Some(rig.unwrap_or_else(|| panic!("VKSHARE_RIG={name:?} names no rig")))
    }

    /// Its name in `VKSHARE_RIG`.
    pub fn name(self) -> &'static str {
        match self {
            Self::SwiftShader => "swiftshader",
            Self::Lavapipe22 => "lavapipe22",
            Self::Lavapipe25 => "lavapipe25",
            Self::Guest => "guest",
        }
    }

    /// Whether a device's name and driver information are this rig's.
    pub(crate) fn matches(self, description: &str) -> bool {
        let words: &[&str] = match self {
            Self::SwiftShader => &["SwiftShader"],
            Self::Lavapipe22 => &["llvmpipe", "Mesa 22."],
            Self::Lavapipe25 | Self::Guest => &["llvmpipe", "Mesa 25."],
        };
        words.iter().all(|word| description.contains(word))
    }
}
