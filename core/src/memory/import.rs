//! Importing memory: on its own, with a new buffer or image, or for one that exists.

use super::allocation::Plan;
use super::incoming::{Incoming, offset_in};
use crate::backend::{Inspection, Interop, MemoryImport, ObjectClass, Subject};
use crate::capabilities::Offer;
use crate::sync::{check_importable, check_platform_type};
use crate::{
    Backend, Buffer, BufferDesc, Device, Error, Image, Memory, MemoryTypes, ObjectKind, Payload,
    Rejected, Resource, ResourceDesc, Result, Rule, Shared,
};

const CLASS: ObjectClass = ObjectClass::Memory;

impl<B: Backend> Device<B> {
    /// Imports memory, and makes in it the buffer that its descriptor describes.
    pub fn import_buffer(&self, shared: Shared<B>) -> Result<Buffer<B>, Rejected<Shared<B>>> {
        self.import_resource(shared)
    }

    /// Imports memory, and makes in it the image that its descriptor describes.
    pub fn import_image(&self, shared: Shared<B>) -> Result<Image<B>, Rejected<Shared<B>>> {
        self.import_resource(shared)
    }

    /// Imports memory on its own, to [`bind`](Resource::bind) buffers and images to later.
    #[doc(
        alias = "VkImportMemoryFdInfoKHR",
        alias = "VkImportMemoryZirconHandleInfoFUCHSIA"
    )]
    pub fn import_memory(&self, shared: Shared<B>) -> Result<Memory<B>, Rejected<Shared<B>>> {
        let planned = Incoming::new(self, &shared, ObjectKind::Buffer).and_then(|incoming| {
            let offer = self.capabilities().offer(shared.descriptor().kind());
            let inspection = incoming.inspect(offer, 0)?;
            if offer.get(shared.handle_type()).dedicated_only {
                return Err(Rule::NeedsDedicated.broken("memory on its own", "a buffer or image"));
            }
            Ok((
                incoming.plan::<BufferDesc>(&inspection, offer, None)?,
                inspection,
            ))
        });
        match planned {
            // SAFETY: just checked.
            Ok((plan, inspection)) => unsafe { self.import_planned(shared, plan, inspection) },
            Err(error) => Err(shared.reject(self.name_rule(Subject::Memory, error))),
        }
    }

    /// The memory types that a handle can be imported as. Opaque handles cannot be asked.
    #[doc(
        alias = "vkGetMemoryFdPropertiesKHR",
        alias = "vkGetMemoryZirconHandlePropertiesFUCHSIA"
    )]
    pub fn memory_types_of(&self, shared: &Shared<B>) -> Result<MemoryTypes> {
        let (context, handle_type) = (self.context(), shared.handle_type());
        let checked = || {
            check_platform_type(context, CLASS, handle_type, Rule::QueryTypeNotOnPlatform)?;
            if handle_type.is_opaque() {
                return Err(Rule::QueryOpaque.broken(handle_type, "a type that is not opaque"));
            }
            if !context.types(CLASS).enabled.contains(handle_type) {
                check_importable(context, CLASS, handle_type, &Offer::default())?;
            }
            shared.inspect(self.interop(), CLASS).map_err(|error| {
                error.amend(|refusal| {
                    if refusal.rule == Rule::WrongHandle {
                        refusal.rule = Rule::QueryWrongHandle;
                    }
                })
            })
        };
        checked().map_err(|error| self.name_rule(Subject::Memory, error))?;
        // SAFETY: just checked.
        unsafe { self.query_memory_types(shared) }
    }

    /// # Safety
    ///
    /// The handle has passed inspection as an enabled memory type that is not opaque.
    pub(super) unsafe fn query_memory_types(&self, shared: &Shared<B>) -> Result<MemoryTypes> {
        let handle = shared.payload().handle().ok_or_else(no_handle)?;
        // SAFETY: the caller's promise.
        unsafe { self.interop().memory_types(handle, shared.handle_type()) }
    }

    fn import_resource<D: ResourceDesc>(
        &self,
        shared: Shared<B>,
    ) -> Result<Resource<B, D>, Rejected<Shared<B>>> {
        let subject = if D::KIND == ObjectKind::Image {
            Subject::Image
        } else {
            Subject::Buffer
        };
        let planned = Incoming::new(self, &shared, D::KIND).and_then(|incoming| {
            let (resource, offer, inspection) = incoming.create()?;
            Ok((
                incoming.plan(&inspection, &offer, Some(&resource))?,
                inspection,
                resource,
            ))
        });
        match planned {
            Ok((plan, inspection, mut resource)) => {
                // SAFETY: just checked.
                unsafe { resource.import_planned(shared, plan, inspection) }?;
                Ok(resource)
            }
            Err(error) => Err(shared.reject(self.name_rule(subject, error))),
        }
    }

    /// # Safety
    ///
    /// `plan` and `inspection` are what [`Incoming`] made of `shared`.
    unsafe fn import_planned(
        &self,
        mut shared: Shared<B>,
        plan: Plan,
        inspection: Inspection,
    ) -> Result<Memory<B>, Rejected<Shared<B>>> {
        let reservation = match plan.reserve(self.context()) {
            Ok(reservation) => reservation,
            Err(error) => return Err(shared.reject(error)),
        };
        let (handle_type, fingerprint) = (shared.handle_type(), inspection.fingerprint);
        let Payload::Handle(handle) = shared.take_payload() else {
            return Err(shared.reject(no_handle()));
        };
        let imported = reservation.fulfil(self, |allocation| {
            let import = MemoryImport {
                allocation,
                handle_type,
                fingerprint,
            };
            // SAFETY: the caller's promise.
            unsafe { self.interop().import_memory(&import, handle) }
        });
        imported.map_err(|rejected| shared.restore(rejected.map(Payload::Handle)))
    }
}

impl<B: Backend, D: ResourceDesc> Resource<B, D> {
    /// Imports memory and binds this unbound buffer or image to it, at the exporter's offset.
    pub fn import(&mut self, shared: Shared<B>) -> Result<(), Rejected<Shared<B>>> {
        let planned = Incoming::new(&self.device, &shared, D::KIND).and_then(|incoming| {
            self.check_unbound()?;
            self.check_declares_import(shared.handle_type())?;
            incoming.check_layout(&self.kind)?;
            let offer = self.kind.offer(self.device.context(), self.handle_types)?;
            let inspection = incoming.inspect(&offer, self.kind.least_bytes())?;
            Ok((incoming.plan(&inspection, &offer, Some(self))?, inspection))
        });
        match planned {
            // SAFETY: just checked.
            Ok((plan, inspection)) => unsafe { self.import_planned(shared, plan, inspection) },
            Err(error) => {
                Err(shared.reject(self.device.name_rule(self.kind.names().subject, error)))
            }
        }
    }

    /// # Safety
    ///
    /// `plan` and `inspection` are what [`Incoming`] made of `shared` for this unbound resource.
    unsafe fn import_planned(
        &mut self,
        shared: Shared<B>,
        plan: Plan,
        inspection: Inspection,
    ) -> Result<(), Rejected<Shared<B>>> {
        let offset = shared.descriptor().memory_desc().map_or(0, offset_in);
        // SAFETY: the caller's promise, which covers the bind.
        unsafe {
            let memory = self.device.import_planned(shared, plan, inspection)?;
            self.bind_checked(memory, offset)
                .map_err(|error| Rejected::new(error, None))
        }
    }
}

fn no_handle() -> Error {
    Rule::WrongHandle.broken("\"already signaled\" (-1)", "a memory handle")
}
