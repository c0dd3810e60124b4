//! The rigs: real Vulkan drivers that need no GPU, and the environment that selects each.

mod drivers;
pub(crate) mod validation;

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use clap::ValueEnum;

/// Variables by which a user's shell could add a driver or a layer to a rig, or silence the layer.
const FOREIGN_PREFIXES: [&str; 2] = ["VK_", "VKSHARE_RIG"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Rig {
    /// SwiftShader: opaque fd semaphores and memory
    Swiftshader,
    /// lavapipe 22: opaque fd memory
    Lavapipe22,
    /// lavapipe 25 on this machine's kernel
    Lavapipe25,
    /// lavapipe 25 on a kernel with udmabuf, dma-heap and vgem: sync fds and dma-bufs
    Guest,
}

impl Rig {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Swiftshader => "swiftshader",
            Self::Lavapipe22 => "lavapipe22",
            Self::Lavapipe25 => "lavapipe25",
            Self::Guest => "guest",
        }
    }

    /// The name of the modules that hold this rig's ignored tests.
    pub(crate) fn test_module(self) -> &'static str {
        match self {
            Self::Lavapipe22 | Self::Lavapipe25 => "lavapipe",
            Self::Swiftshader | Self::Guest => self.name(),
        }
    }

    /// Fetches the rig's loader, layer and driver, unless they are there already.
    pub(crate) fn set_up(self) -> Result<Vulkan> {
        let loader = drivers::chromium()?;
        let driver = match self {
            Self::Swiftshader => loader.clone(),
            Self::Lavapipe22 => drivers::lavapipe("lavapipe22-r1", "mesa-vulkan-drivers")?,
            Self::Lavapipe25 | Self::Guest => {
                drivers::lavapipe("lavapipe25-r1", "mesa-vulkan-drivers/bookworm-backports")?
            }
        };
        Ok(Vulkan {
            rig: self,
            loader,
            driver,
        })
    }
}

/// A rig's loader, layer and driver, ready on disk.
#[derive(Debug)]
pub(crate) struct Vulkan {
    rig: Rig,
    loader: PathBuf,
    driver: PathBuf,
}

impl Vulkan {
    pub(crate) fn library_folders(&self) -> Vec<PathBuf> {
        let mut folders = vec![self.loader.join("lib"), self.driver.join("lib")];
        folders.dedup();
        folders
    }

    /// The folders that hold all of it.
    pub(crate) fn folders(&self) -> [&Path; 2] {
        [&self.loader, &self.driver]
    }

    /// The variables that select this rig, apart from the library path.
    pub(crate) fn variables(&self) -> [(&'static str, OsString); 4] {
        [
            ("VKSHARE_RIG", self.rig.name().into()),
            ("VK_DRIVER_FILES", self.driver.join("icd.json").into()),
            ("VK_LAYER_PATH", self.loader.join("layer").into()),
            ("VK_LOADER_LAYERS_DISABLE", "~implicit~".into()),
        ]
    }

    /// Makes `command` see this rig's driver and no other.
    pub(crate) fn apply(&self, command: &mut Command) -> Result<()> {
        clear_foreign_variables(command);
        let mut folders = self.library_folders();
        if let Some(inherited) = env::var_os("LD_LIBRARY_PATH").filter(|path| !path.is_empty()) {
            folders.extend(env::split_paths(&inherited));
        }
        command
            .envs(self.variables())
            .env("LD_LIBRARY_PATH", env::join_paths(folders)?);
        Ok(())
    }
}

/// Makes `command` see no driver at all, as on a machine that has none.
pub(crate) fn hide_drivers(command: &mut Command) -> &mut Command {
    clear_foreign_variables(command);
    // Loaders before 1.3.207 know only the second name.
    command.envs(["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].map(|name| (name, "/no/driver.json")))
}

fn clear_foreign_variables(command: &mut Command) {
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text != "VK_LOADER_DEBUG"
            && FOREIGN_PREFIXES
                .iter()
                .any(|prefix| text.starts_with(prefix))
        {
            command.env_remove(&name);
        }
    }
}
