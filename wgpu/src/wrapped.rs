//! The images and buffers that wgpu holds. It tracks each one's state, so it must hold it only once.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wgpu::hal::DropCallback;

use crate::{Error, Result};

/// The addresses of what is held.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wrapped(Arc<Mutex<HashSet<usize>>>);

impl Wrapped {
    /// Holds `resource` until wgpu calls the result.
    pub(crate) fn hold<T: Send + Sync + 'static>(&self, resource: &Arc<T>) -> Result<DropCallback> {
        let address = Arc::as_ptr(resource).addr();
        if !self.lock().insert(address) {
            return Err(Error::AlreadyWrapped);
        }
        let (all, held) = (self.clone(), resource.clone());
        Ok(Box::new(move || {
            all.lock().remove(&address);
            drop(held);
        }))
    }

    fn lock(&self) -> MutexGuard<'_, HashSet<usize>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
