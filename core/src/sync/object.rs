//! What semaphores and fences have in common: export, import and destruction.

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use ash::vk;

use super::payload::Record;
use super::rules::{check_import, check_platform_type, inherited_types, natural_permanence};
use super::{Payloads, Signal, Timeline};
use crate::backend::{Inspection, Interop, RawSync, Subject, SyncImport};
use crate::descriptor::Described;
use crate::device::{Context, DeviceId};
use crate::queue::{Doomed, Uses};
use crate::util::{exclusive, lock};
use crate::{
    Backend, Descriptor, Device, Error, HandleType, HandleTypes, ObjectKind, Payload, Permanence,
    Rejected, Result, Rule, SemaphoreKind, Shared, Vuid,
};

pub(crate) struct State {
    pub(crate) payloads: Payloads,
    pub(crate) uses: Uses,
}

/// A semaphore or fence and its state, apart from its backend.
pub(crate) struct Tracked {
    pub(crate) device: DeviceId,
    pub(crate) raw: RawSync,
    pub(crate) kind: ObjectKind,
    pub(crate) timeline: Option<Arc<Timeline>>,
    pub(crate) state: Mutex<State>,
}

impl Tracked {
    #[inline]
    pub(crate) fn raw_semaphore(&self) -> vk::Semaphore {
        match self.raw {
            RawSync::Semaphore(raw) => raw,
            RawSync::Fence(_) => vk::Semaphore::null(),
        }
    }

    #[inline]
    pub(crate) fn raw_fence(&self) -> vk::Fence {
        match self.raw {
            RawSync::Fence(raw) => raw,
            RawSync::Semaphore(_) => vk::Fence::null(),
        }
    }

    /// The timeline, for a call that has `vuid` for being made on a binary semaphore.
    pub(crate) fn timeline(&self, vuid: Option<Vuid>) -> Result<&Timeline> {
        self.timeline.as_deref().ok_or_else(|| {
            let error = Rule::WrongSemaphoreKind.broken(self.kind, ObjectKind::TimelineSemaphore);
            error.amend(|refusal| refusal.vuid = vuid)
        })
    }

    #[inline]
    fn check_export(
        &self,
        context: &Context,
        payloads: &mut Payloads,
        handle_type: HandleType,
    ) -> Result<()> {
        check_platform_type(
            context,
            self.raw.class(),
            handle_type,
            Rule::ExportTypeNotOnPlatform,
        )?;
        if self.timeline.is_some() && handle_type.lacks_counter() {
            return Err(Rule::ExportNeedsBinary.broken(self.kind, ObjectKind::BinarySemaphore));
        }
        payloads
            .current()
            .check_export(handle_type, context.capabilities.offer(self.kind))?;
        if !handle_type.copies() {
            return Ok(());
        }
        if payloads.current().signal == Signal::Unclear {
            self.settle_fence(context, payloads)?;
        }
        payloads.current().check_copy(context)
    }

    #[inline]
    fn check_idle(&mut self, context: &Context) -> Result<()> {
        let state = exclusive(&mut self.state);
        let is_busy = match self.raw {
            RawSync::Semaphore(_) => !state.uses.iter().all(|work| context.has_finished(work)),
            // Not by its uses: a copying export frees a fence from the work that it was part of.
            RawSync::Fence(_) => self.fence_is_busy(context, &mut lock(&self.state).payloads)?,
        };
        if is_busy {
            Err(Rule::ImportWhileInUse.broken("unfinished work", "none"))
        } else {
            Ok(())
        }
    }

    #[inline]
    fn described(&self) -> Described {
        let semaphore = |kind| Described::Semaphore(kind, vk::SemaphoreCreateFlags::empty());
        match self.kind {
            ObjectKind::BinarySemaphore => semaphore(SemaphoreKind::Binary),
            ObjectKind::TimelineSemaphore => semaphore(SemaphoreKind::Timeline),
            _ => Described::Fence,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Vkshare,
    Engine,
}

/// What an export is asked for, and what it tells the importer.
#[derive(Clone, Copy)]
struct Terms {
    handle_type: HandleType,
    export_types: HandleTypes,
}

pub(super) struct SyncObject<B: Backend> {
    pub(super) device: Device<B>,
    pub(super) tracked: Tracked,
    pub(super) owner: Owner,
    /// A reference to the permanent payload, as its best type, that has been exported. Only an
    /// import can make that illegal, so until one it is repeated with no lock and no check.
    repeatable: OnceLock<Terms>,
}

#[cold]
fn name_rule<B: Backend>(device: &Device<B>, kind: ObjectKind, error: Error) -> Error {
    let subject = if kind == ObjectKind::Fence {
        Subject::Fence
    } else {
        Subject::Semaphore
    };
    device.name_rule(subject, error)
}

impl<B: Backend> SyncObject<B> {
    /// Takes ownership of `raw`, a new object of `device`.
    #[inline]
    pub(super) fn new(
        device: &Device<B>,
        raw: RawSync,
        record: Record,
        timeline: Option<Arc<Timeline>>,
    ) -> Self {
        let kind = match (raw, &timeline) {
            (RawSync::Fence(_), _) => ObjectKind::Fence,
            (_, None) => ObjectKind::BinarySemaphore,
            (_, Some(_)) => ObjectKind::TimelineSemaphore,
        };
        let state = Mutex::new(State {
            payloads: Payloads::new(record),
            uses: Uses::default(),
        });
        let tracked = Tracked {
            device: device.context().id,
            raw,
            kind,
            timeline,
            state,
        };
        Self {
            device: device.clone(),
            tracked,
            owner: Owner::Vkshare,
            repeatable: OnceLock::new(),
        }
    }

    /// Exports as `handle_type`, or as the best type that the payload has.
    #[inline]
    pub(super) fn export(&self, handle_type: Option<HandleType>) -> Result<Shared<B>> {
        let (terms, payload) = match self.repeatable.get() {
            Some(&terms) if handle_type.is_none_or(|named| named == terms.handle_type) => {
                // SAFETY: this export was legal before, and no import has come since.
                (terms, unsafe { self.call_export(terms.handle_type) }?)
            }
            _ => self.export_locked(&mut lock(&self.tracked.state).payloads, handle_type)?,
        };
        Ok(self.describe(terms, payload))
    }

    /// Exports as the best type, unless that would give a reference that has been given before.
    #[inline]
    pub(super) fn export_if_needed(&self) -> Result<Option<Shared<B>>> {
        if self.repeatable.get().is_some() {
            return Ok(None);
        }
        let payloads = &mut lock(&self.tracked.state).payloads;
        if payloads.current().is_given_out {
            return Ok(None);
        }
        let (terms, payload) = self.export_locked(payloads, None)?;
        Ok(Some(self.describe(terms, payload)))
    }

    #[inline]
    fn export_locked(
        &self,
        payloads: &mut Payloads,
        handle_type: Option<HandleType>,
    ) -> Result<(Terms, Payload<B::Handle>)> {
        let (context, tracked) = (self.device.context(), &self.tracked);
        let named = |error| name_rule(&self.device, tracked.kind, error);
        let export_types = payloads.current().export_types;
        let best = || context.types(tracked.raw.class()).choose(export_types);
        let handle_type = handle_type.map_or_else(best, Ok).map_err(named)?;
        (tracked.check_export(context, payloads, handle_type)).map_err(named)?;
        // SAFETY: checked above, and the lock keeps it true.
        let payload = unsafe { self.call_export(handle_type) }?;

        let terms = Terms {
            handle_type,
            export_types,
        };
        match tracked.raw {
            _ if !handle_type.copies() => {
                let current = payloads.current_mut();
                (current.is_shared, current.is_given_out) = (true, true);
                tracked
                    .timeline
                    .iter()
                    .for_each(|timeline| timeline.share());
                let is_best = best().is_ok_and(|best| best == handle_type);
                if is_best && payloads.permanence() == Permanence::Permanent {
                    self.repeatable.get_or_init(|| terms);
                }
            }
            RawSync::Semaphore(_) => payloads.take_signal(),
            RawSync::Fence(_) => payloads.take_fence_signal(),
        }
        Ok((terms, payload))
    }

    /// # Safety
    ///
    /// The export is legal.
    #[inline]
    unsafe fn call_export(&self, handle_type: HandleType) -> Result<Payload<B::Handle>> {
        // SAFETY: the caller's promise. A type that the payload was made exportable as, or that
        // the driver re-exports, has its extension enabled.
        unsafe { (self.device.interop()).export_sync(self.tracked.raw, handle_type) }
            .map_err(|error| name_rule(&self.device, self.tracked.kind, error))
    }

    #[inline]
    fn describe(&self, terms: Terms, payload: Payload<B::Handle>) -> Shared<B> {
        let descriptor = Descriptor {
            handle_type: terms.handle_type,
            export_types: terms.export_types,
            exporter: Some(self.device.identity()),
            object: self.tracked.described(),
        };
        Shared::exported(descriptor, payload)
    }

    /// Imports with `permanence`, or with the one that the handle type is meant for.
    #[inline]
    pub(super) fn import(
        &mut self,
        shared: Shared<B>,
        permanence: Option<Permanence>,
    ) -> Result<(), Rejected<Shared<B>>> {
        let kind = self.tracked.kind;
        let permanence = permanence.unwrap_or(natural_permanence(shared.handle_type()));
        let checked = check_import(&self.device, kind, &shared, permanence).and_then(|found| {
            self.tracked
                .check_idle(self.device.context())
                .map(|()| found)
        });
        match checked {
            // SAFETY: just checked.
            Ok(inspection) => unsafe { self.import_checked(shared, permanence, inspection) },
            Err(error) => Err(shared.reject(name_rule(&self.device, kind, error))),
        }
    }

    /// Imports into an object of `kind`, which `create` makes once the checks have passed.
    pub(super) fn import_new(
        device: &Device<B>,
        kind: ObjectKind,
        shared: Shared<B>,
        create: impl FnOnce(HandleTypes) -> Result<Self>,
    ) -> Result<Self, Rejected<Shared<B>>> {
        let permanence = natural_permanence(shared.handle_type());
        let created = check_import(device, kind, &shared, permanence).and_then(|inspection| {
            let types = inherited_types(device.capabilities().offer(kind), &shared);
            Ok((create(types)?, inspection))
        });
        match created {
            Ok((mut object, inspection)) => {
                // SAFETY: just checked, and a new object is idle.
                unsafe { object.import_checked(shared, permanence, inspection) }?;
                Ok(object)
            }
            Err(error) => Err(shared.reject(name_rule(device, kind, error))),
        }
    }

    /// # Safety
    ///
    /// The object is idle, and `check_import` has accepted this import into its kind.
    #[inline]
    unsafe fn import_checked(
        &mut self,
        shared: Shared<B>,
        permanence: Permanence,
        inspection: Inspection,
    ) -> Result<(), Rejected<Shared<B>>> {
        let handle_type = shared.handle_type();
        let signal = match shared.payload {
            Payload::Signaled => Signal::Signaled,
            Payload::Handle(_) if handle_type.copies() => Signal::Promised,
            Payload::Handle(_) => Signal::Unsignaled,
        };
        let record = Record::imported(handle_type, signal, shared.export_types());
        let (target, fingerprint) = (self.tracked.raw, inspection.fingerprint);
        let import = SyncImport {
            target,
            handle_type,
            permanence,
            fingerprint,
        };
        // SAFETY: the caller's promise; `&mut self` keeps every other use of the object out.
        shared.consume(|payload| unsafe { self.device.interop().import_sync(&import, payload) })?;

        self.repeatable = OnceLock::new();
        let payloads = &mut exclusive(&mut self.tracked.state).payloads;
        payloads.import(record, permanence);
        if self.owner == Owner::Engine {
            payloads.lose_sight();
        }
        self.tracked
            .timeline
            .iter()
            .for_each(|timeline| timeline.replace());
        Ok(())
    }
}

impl<B: Backend> Drop for SyncObject<B> {
    #[inline]
    fn drop(&mut self) {
        let doomed = match self.tracked.raw {
            _ if self.owner == Owner::Engine => return,
            RawSync::Semaphore(raw) => Doomed::Semaphore(raw),
            RawSync::Fence(raw) => Doomed::Fence(raw),
        };
        let uses = &exclusive(&mut self.tracked.state).uses;
        // SAFETY: the object is ours, and every submission of it is in `uses`.
        unsafe { self.device.context().destroy_after(doomed, uses) };
    }
}

impl<B: Backend> fmt::Debug for SyncObject<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.tracked.raw {
            RawSync::Semaphore(raw) => write!(f, "{} {raw:?}", self.tracked.kind),
            RawSync::Fence(raw) => write!(f, "{raw:?}"),
        }
    }
}
