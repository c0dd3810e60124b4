//! The objects that devices own.

use std::any::Any;
use std::collections::BTreeMap;

use ash::vk::Handle;

use super::context::{Context, Outcome, Refusal};
use crate::payload::Uses;
use crate::world::Id;

/// The driver's side of a Vulkan object.
pub(super) trait Body: Any + Send {
    type Handle: Handle + Copy;
    const NAME: &'static str;
    /// The rule against destroying it while a queue uses it.
    const IN_USE: &'static str;
}

struct Child {
    device: Id,
    name: &'static str,
    uses: Uses,
    body: Box<dyn Any + Send>,
}

#[derive(Default)]
pub(crate) struct Children(BTreeMap<Id, Child>);

impl Children {
    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.values().map(|child| child.name)
    }

    pub(super) fn names_on(&self, device: Id) -> Vec<&'static str> {
        self.0
            .values()
            .filter(|child| child.device == device)
            .map(|child| child.name)
            .collect()
    }

    pub(super) fn uses(&mut self, id: Id) -> Option<&mut Uses> {
        self.0.get_mut(&id).map(|child| &mut child.uses)
    }

    pub(super) fn in_use(&self, id: Id) -> bool {
        self.0.get(&id).is_some_and(|child| child.uses.pending())
    }

    pub(super) fn remove(&mut self, id: Id) {
        self.0.remove(&id);
    }
}

impl Context<'_> {
    pub(super) fn adopt<T: Body>(&mut self, id: Id, body: T) {
        let child = Child {
            device: self.parent,
            name: T::NAME,
            uses: Uses::default(),
            body: Box::new(body),
        };
        self.children.0.insert(id, child);
    }

    pub(super) fn create<T: Body>(&mut self, body: T) -> T::Handle {
        let id = self.new_id();
        self.adopt(id, body);
        self.log("created", id);
        T::Handle::from_raw(id)
    }

    pub(super) fn by_id<T: Body>(&mut self, id: Id) -> Outcome<&mut T> {
        let device = self.parent;
        let child = self
            .children
            .0
            .get_mut(&id)
            .filter(|child| child.device == device);
        child
            .and_then(|child| child.body.downcast_mut())
            .ok_or_else(|| {
                Refusal::misuse(format!("{id:#x} is not a live {} of this device", T::NAME))
            })
    }

    pub(super) fn get<T: Body>(&mut self, handle: T::Handle) -> Outcome<&mut T> {
        self.by_id(handle.as_raw())
    }

    pub(super) fn destroy<T: Body>(&mut self, id: Id) -> Outcome {
        if id == 0 {
            return Ok(());
        }
        self.log("destroyed", id);
        self.by_id::<T>(id)?;
        if self.children.in_use(id) {
            self.flag(T::IN_USE, "a queue still uses the object");
        }
        self.children.remove(id);
        self.kernel.tidy();
        Ok(())
    }
}
