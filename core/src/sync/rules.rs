//! The rules of creation and import that need no payload state. Memory shares some of them.

use crate::backend::{Inspection, ObjectClass};
use crate::capabilities::Offer;
use crate::device::Context;
use crate::{
    Backend, Descriptor, Device, Error, HandleType, HandleTypes, ObjectKind, Permanence, Result,
    Rule, Shared, Value, Vuid,
};

/// The export types that a builder was asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Exportable {
    Best,
    As(HandleTypes),
}

impl Exportable {
    pub(crate) const NO: Self = Self::As(HandleTypes::NONE);

    /// The types, if the driver can export an object of `kind` as each of them.
    #[inline]
    pub(crate) fn resolve(
        self,
        context: &Context,
        kind: ObjectKind,
        offer: &Offer,
        vuid: Vuid,
    ) -> Result<HandleTypes> {
        match (self, offer.best()) {
            (Self::Best, Some(best)) => Ok(best.into()),
            (Self::As(types), _) if offer.exports(types) => Ok(types),
            _ => Err(self.refusal(context, kind, offer, vuid)),
        }
    }

    /// As [`resolve`](Self::resolve), and all on one object.
    #[inline]
    pub(crate) fn resolve_together(
        self,
        context: &Context,
        kind: ObjectKind,
        offer: &Offer,
        vuid: Vuid,
    ) -> Result<HandleTypes> {
        let types = self.resolve(context, kind, offer, vuid)?;
        match self {
            Self::Best => Ok(types),
            Self::As(_) => offer.conflict(types).map_or(Ok(types), |most| {
                Err(Rule::IncompatibleTypes.cite(vuid, types, most))
            }),
        }
    }

    #[cold]
    fn refusal(self, context: &Context, kind: ObjectKind, offer: &Offer, vuid: Vuid) -> Error {
        let platform = context.types(kind.class());
        let (asked, found) = match self {
            Self::As(types) => (types, Value::from(types)),
            Self::Best => (platform.all, Value::from(kind)),
        };
        let offered = offer.types(|support| support.export);
        let binary = context.capabilities.exportable(ObjectKind::BinarySemaphore);
        let expected = match kind {
            ObjectKind::TimelineSemaphore if offered.is_empty() && !binary.is_empty() => {
                format!("a binary semaphore, which it exports as {binary}").into()
            }
            _ => Value::from(offered),
        };
        (platform.missing_extension(asked))
            .unwrap_or_else(|| Rule::NotExportable.cite(vuid, found, expected))
    }
}

/// Refuses, as `rule`, a handle type that is not the platform's for `class`.
#[inline]
pub(crate) fn check_platform_type(
    context: &Context,
    class: ObjectClass,
    handle_type: HandleType,
    rule: Rule,
) -> Result<()> {
    let all = context.types(class).all;
    if all.contains(handle_type) {
        Ok(())
    } else {
        Err(rule.broken(handle_type, all))
    }
}

#[inline]
pub(crate) fn check_importable(
    context: &Context,
    class: ObjectClass,
    handle_type: HandleType,
    offer: &Offer,
) -> Result<()> {
    if offer.get(handle_type).import {
        return Ok(());
    }
    let unsupported = || Rule::NotImportable.broken(handle_type, offer.types(|s| s.import));
    Err(context
        .types(class)
        .missing_extension(handle_type.into())
        .unwrap_or_else(unsupported))
}

/// An opaque handle means something only to the GPU and driver that made it.
#[inline]
pub(crate) fn check_exporter(context: &Context, descriptor: &Descriptor) -> Result<()> {
    let ours = &context.physical.identity;
    match &descriptor.exporter {
        Some(theirs) if descriptor.handle_type.is_opaque() && theirs != ours => {
            let rule = if theirs.device == ours.device {
                Rule::OtherDriver
            } else {
                Rule::OtherGpu
            };
            Err(rule.broken(*theirs, *ours))
        }
        _ => Ok(()),
    }
}

/// The permanence that a handle type is meant for.
#[inline]
pub(super) fn natural_permanence(handle_type: HandleType) -> Permanence {
    if handle_type.copies() {
        Permanence::Temporary
    } else {
        Permanence::Permanent
    }
}

/// Every rule of importing `shared` into an object of `kind`, but that the object is idle.
#[inline(always)]
pub(super) fn check_import<B: Backend>(
    device: &Device<B>,
    kind: ObjectKind,
    shared: &Shared<B>,
    permanence: Permanence,
) -> Result<Inspection> {
    let (context, class) = (device.context(), kind.class());
    let (descriptor, handle_type) = (shared.descriptor(), shared.handle_type());
    let source = descriptor.kind();
    // A copied signal is the same thing whether a semaphore or a fence gave it.
    let is_interchangeable = handle_type.copies() && source.class() != ObjectClass::Memory;
    if source.class() != class && !is_interchangeable {
        return Err(Rule::WrongObject.broken(source, kind));
    }
    check_platform_type(context, class, handle_type, Rule::ImportTypeNotOnPlatform)?;
    if handle_type.copies() && permanence == Permanence::Permanent {
        return Err(Rule::ImportMustBeTemporary.broken("a permanent import", "a temporary one"));
    }
    if [kind, source].contains(&ObjectKind::TimelineSemaphore) {
        check_timeline_import(kind, source, handle_type, permanence)?;
    }
    let flags = descriptor.semaphore_flags();
    if handle_type.is_opaque() && !flags.is_empty() {
        return Err(Rule::ImportFlagsDiffer.broken(flags.as_raw(), 0u32));
    }
    check_exporter(context, descriptor)?;
    check_importable(
        context,
        class,
        handle_type,
        context.capabilities.offer(kind),
    )?;
    shared.inspect(device.interop(), class)
}

fn check_timeline_import(
    target: ObjectKind,
    source: ObjectKind,
    handle_type: HandleType,
    permanence: Permanence,
) -> Result<()> {
    if handle_type.lacks_counter() {
        let (found, expected) = (ObjectKind::TimelineSemaphore, ObjectKind::BinarySemaphore);
        return Err(Rule::ImportNeedsBinary.broken(found, expected));
    }
    if target != source {
        return Err(Rule::ImportKindDiffers.broken(target, source));
    }
    if permanence == Permanence::Temporary {
        return Err(Rule::ImportMustBePermanent.broken("a temporary import", "a permanent one"));
    }
    Ok(())
}

/// The export types for an object made to import `shared`, so that it can be passed on.
pub(super) fn inherited_types<B: Backend>(offer: &Offer, shared: &Shared<B>) -> HandleTypes {
    let types = offer.types(|support| support.export) & shared.export_types();
    if offer.conflict(types).is_none() {
        types
    } else {
        types & shared.handle_type()
    }
}
