//! The rules of `VK_FUCHSIA_external_semaphore` and `VK_FUCHSIA_external_memory`.

use vkshare_core::backend::Subject;
use vkshare_core::{Rule, Vuid, vuids};

vuids! {
    /// Every VUID that is particular to Zircon handles. 04760 and 04761 are about handle types that
    /// copy their payload; Zircon has none, so no call can break them.
    ZIRCON:
    VUID_04758 = "VUID-VkSemaphoreGetZirconHandleInfoFUCHSIA-handleType-04758";
    VUID_04759 = "VUID-VkSemaphoreGetZirconHandleInfoFUCHSIA-semaphore-04759";
    VUID_04760 = "VUID-VkSemaphoreGetZirconHandleInfoFUCHSIA-handleType-04760";
    VUID_04761 = "VUID-VkSemaphoreGetZirconHandleInfoFUCHSIA-handleType-04761";
    VUID_04762 = "VUID-VkSemaphoreGetZirconHandleInfoFUCHSIA-handleType-04762";
    VUID_04763 = "VUID-VkSemaphoreGetZirconHandleInfoFUCHSIA-semaphore-04763";
    VUID_04764 = "VUID-vkImportSemaphoreZirconHandleFUCHSIA-semaphore-04764";
    VUID_04765 = "VUID-VkImportSemaphoreZirconHandleInfoFUCHSIA-handleType-04765";
    VUID_04766 = "VUID-VkImportSemaphoreZirconHandleInfoFUCHSIA-zirconHandle-04766";
    VUID_04767 = "VUID-VkImportSemaphoreZirconHandleInfoFUCHSIA-zirconHandle-04767";
    VUID_04768 = "VUID-VkImportSemaphoreZirconHandleInfoFUCHSIA-semaphoreType-04768";
    VUID_04775 = "VUID-VkMemoryGetZirconHandleInfoFUCHSIA-handleType-04775";
    VUID_04776 = "VUID-VkMemoryGetZirconHandleInfoFUCHSIA-handleType-04776";
    VUID_04773 = "VUID-vkGetMemoryZirconHandlePropertiesFUCHSIA-handleType-04773";
    VUID_04774 = "VUID-vkGetMemoryZirconHandlePropertiesFUCHSIA-zirconHandle-04774";
    VUID_04771 = "VUID-VkImportMemoryZirconHandleInfoFUCHSIA-handleType-04771";
    VUID_04772 = "VUID-VkImportMemoryZirconHandleInfoFUCHSIA-handle-04772";
    VUID_04749 = "VUID-VkMemoryAllocateInfo-None-04749";
    VUID_07902 = "VUID-VkMemoryAllocateInfo-allocationSize-07902";
    VUID_07903 = "VUID-VkMemoryAllocateInfo-allocationSize-07903";
    VUID_04751 = "VUID-VkMemoryDedicatedAllocateInfo-image-04751";
    VUID_04752 = "VUID-VkMemoryDedicatedAllocateInfo-buffer-04752";
}

pub(crate) fn of(rule: Rule, subject: Subject) -> Option<Vuid> {
    match (rule, subject) {
        (_, Subject::Semaphore) => of_semaphore(rule),
        (Rule::DedicationDiffers, Subject::Image) => Some(VUID_04751),
        (Rule::DedicationDiffers, Subject::Buffer) => Some(VUID_04752),
        (_, Subject::Memory | Subject::Buffer | Subject::Image) => of_memory(rule),
        _ => None,
    }
}

fn of_semaphore(rule: Rule) -> Option<Vuid> {
    Some(match rule {
        Rule::ExportTypeNotRequested => VUID_04758,
        Rule::ReExport => VUID_04759,
        Rule::ExportWhileWaitedOn => VUID_04760,
        Rule::ExportUnsignaled => VUID_04761,
        Rule::ExportTypeNotOnPlatform => VUID_04762,
        Rule::ExportNeedsBinary => VUID_04763,
        Rule::ImportWhileInUse => VUID_04764,
        Rule::ImportTypeNotOnPlatform => VUID_04765,
        Rule::WrongHandle => VUID_04766,
        Rule::MissingRights => VUID_04767,
        Rule::ImportNeedsBinary => VUID_04768,
        _ => return None,
    })
}

fn of_memory(rule: Rule) -> Option<Vuid> {
    Some(match rule {
        Rule::ExportTypeNotOnPlatform => VUID_04775,
        Rule::ExportTypeNotRequested => VUID_04776,
        Rule::QueryTypeNotOnPlatform | Rule::QueryOpaque => VUID_04773,
        Rule::QueryWrongHandle => VUID_04774,
        Rule::ImportTypeNotOnPlatform => VUID_04771,
        Rule::WrongHandle => VUID_04772,
        Rule::ImportMemoryType => VUID_04749,
        Rule::ImportSizeZero => VUID_07902,
        Rule::HandleTooSmall => VUID_07903,
        _ => return None,
    })
}
