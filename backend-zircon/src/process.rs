//! A child process.

use std::time::Duration;

use vkshare_core::backend::Process;
use vkshare_core::{Exit, Result};

use crate::Handle;
use crate::kernel::Kernel;

#[derive(Debug)]
pub(crate) struct ChildProcess<K: Kernel>(pub(crate) Handle<K>);

impl<K: Kernel> Process for ChildProcess<K> {
    fn wait(&mut self, timeout: Duration) -> Result<Exit> {
        let Handle { kernel, inner } = &self.0;
        let code = kernel.process_wait(inner, kernel.now().saturating_add(timeout));
        code.map(Exit::Code)
            .map_err(|status| status.into_error("zx_object_wait_one"))
    }

    fn kill(&mut self) -> Result<()> {
        let Handle { kernel, inner } = &self.0;
        kernel
            .process_kill(inner)
            .map_err(|status| status.into_error("zx_task_kill"))
    }
}
