//! The VUIDs of the file descriptor extensions. They are the same on every target.

use vkshare_core::backend::Subject;
use vkshare_core::{Rule, Vuid};

vkshare_core::vuids! {
    /// Every VUID that the fd backend adds to the common ones.
    FD:
    VUID_01132 = "VUID-VkSemaphoreGetFdInfoKHR-handleType-01132";
    VUID_01133 = "VUID-VkSemaphoreGetFdInfoKHR-semaphore-01133";
    VUID_01134 = "VUID-VkSemaphoreGetFdInfoKHR-handleType-01134";
    VUID_01135 = "VUID-VkSemaphoreGetFdInfoKHR-handleType-01135";
    VUID_01136 = "VUID-VkSemaphoreGetFdInfoKHR-handleType-01136";
    VUID_03253 = "VUID-VkSemaphoreGetFdInfoKHR-handleType-03253";
    VUID_03254 = "VUID-VkSemaphoreGetFdInfoKHR-handleType-03254";
    VUID_01142 = "VUID-vkImportSemaphoreFdKHR-semaphore-01142";
    VUID_01143 = "VUID-VkImportSemaphoreFdInfoKHR-handleType-01143";
    VUID_01544 = "VUID-VkImportSemaphoreFdInfoKHR-fd-01544";
    VUID_03263 = "VUID-VkImportSemaphoreFdInfoKHR-handleType-03263";
    VUID_03264 = "VUID-VkImportSemaphoreFdInfoKHR-handleType-03264";
    VUID_03323 = "VUID-VkImportSemaphoreFdInfoKHR-flags-03323";
    VUID_07307 = "VUID-VkImportSemaphoreFdInfoKHR-handleType-07307";
    VUID_01453 = "VUID-VkFenceGetFdInfoKHR-handleType-01453";
    VUID_01454 = "VUID-VkFenceGetFdInfoKHR-handleType-01454";
    VUID_01455 = "VUID-VkFenceGetFdInfoKHR-fence-01455";
    VUID_01456 = "VUID-VkFenceGetFdInfoKHR-handleType-01456";
    VUID_01463 = "VUID-vkImportFenceFdKHR-fence-01463";
    VUID_01464 = "VUID-VkImportFenceFdInfoKHR-handleType-01464";
    VUID_01541 = "VUID-VkImportFenceFdInfoKHR-fd-01541";
    VUID_07306 = "VUID-VkImportFenceFdInfoKHR-handleType-07306";
    VUID_00671 = "VUID-VkMemoryGetFdInfoKHR-handleType-00671";
    VUID_00672 = "VUID-VkMemoryGetFdInfoKHR-handleType-00672";
    VUID_00673 = "VUID-vkGetMemoryFdPropertiesKHR-fd-00673";
    VUID_00674 = "VUID-vkGetMemoryFdPropertiesKHR-handleType-00674";
    VUID_00668 = "VUID-VkImportMemoryFdInfoKHR-fd-00668";
    VUID_00669 = "VUID-VkImportMemoryFdInfoKHR-handleType-00669";
    VUID_00670 = "VUID-VkImportMemoryFdInfoKHR-handleType-00670";
    VUID_01746 = "VUID-VkImportMemoryFdInfoKHR-fd-01746";
    VUID_09862 = "VUID-VkImportMemoryFdInfoKHR-handleType-09862";
    VUID_01742 = "VUID-VkMemoryAllocateInfo-allocationSize-01742";
    VUID_00648 = "VUID-VkMemoryAllocateInfo-memoryTypeIndex-00648";
    VUID_01878 = "VUID-VkMemoryDedicatedAllocateInfo-image-01878";
    VUID_01879 = "VUID-VkMemoryDedicatedAllocateInfo-buffer-01879";
    VUID_02264 = "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-drmFormatModifier-02264";
    VUID_02265 = "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-drmFormatModifierPlaneCount-02265";
    VUID_02268 = "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-arrayPitch-02268";
    VUID_02269 = "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-depthPitch-02269";
    VUID_02263 = "VUID-VkImageDrmFormatModifierListCreateInfoEXT-pDrmFormatModifiers-02263";
}

pub(crate) fn of(rule: Rule, subject: Subject) -> Option<Vuid> {
    match subject {
        Subject::Semaphore => of_semaphore(rule),
        Subject::Fence => of_fence(rule),
        Subject::Image if rule == Rule::DedicationDiffers => Some(VUID_01878),
        Subject::Buffer if rule == Rule::DedicationDiffers => Some(VUID_01879),
        _ => of_memory(rule),
    }
}

fn of_semaphore(rule: Rule) -> Option<Vuid> {
    Some(match rule {
        Rule::ExportTypeNotRequested => VUID_01132,
        Rule::ReExport => VUID_01133,
        Rule::ExportWhileWaitedOn => VUID_01134,
        Rule::ExportUnsignaled => VUID_01135,
        Rule::ExportTypeNotOnPlatform => VUID_01136,
        Rule::ExportNeedsBinary => VUID_03253,
        Rule::SignalNotSubmitted => VUID_03254,
        Rule::ImportWhileInUse => VUID_01142,
        Rule::ImportTypeNotOnPlatform => VUID_01143,
        Rule::OtherGpu | Rule::OtherDriver => VUID_01544,
        Rule::ImportFlagsDiffer => VUID_03263,
        Rule::ImportKindDiffers => VUID_03264,
        // A sync fd gets this far only as a temporary import.
        Rule::ImportMustBePermanent | Rule::ImportNeedsBinary => VUID_03323,
        Rule::ImportMustBeTemporary => VUID_07307,
        _ => return None,
    })
}

fn of_fence(rule: Rule) -> Option<Vuid> {
    Some(match rule {
        Rule::ExportTypeNotRequested => VUID_01453,
        Rule::ExportUnsignaled => VUID_01454,
        Rule::ReExport => VUID_01455,
        Rule::ExportTypeNotOnPlatform => VUID_01456,
        Rule::ImportWhileInUse => VUID_01463,
        Rule::ImportTypeNotOnPlatform => VUID_01464,
        Rule::OtherGpu | Rule::OtherDriver => VUID_01541,
        Rule::ImportMustBeTemporary => VUID_07306,
        _ => return None,
    })
}

fn of_memory(rule: Rule) -> Option<Vuid> {
    Some(match rule {
        Rule::ExportTypeNotRequested => VUID_00671,
        Rule::ExportTypeNotOnPlatform => VUID_00672,
        Rule::QueryTypeNotOnPlatform | Rule::QueryWrongHandle => VUID_00673,
        Rule::QueryOpaque => VUID_00674,
        Rule::OtherGpu => VUID_00668,
        Rule::ImportTypeNotOnPlatform => VUID_00669,
        Rule::WrongHandle => VUID_00670,
        Rule::OtherDriver => VUID_01746,
        Rule::NotImportable => VUID_09862,
        Rule::ImportSizeDiffers => VUID_01742,
        Rule::ImportMemoryType => VUID_00648,
        Rule::ModifierListUnusable => VUID_02263,
        Rule::ModifierUnusable => VUID_02264,
        Rule::PlaneCount => VUID_02265,
        Rule::PlaneArrayPitch => VUID_02268,
        Rule::PlaneDepthPitch => VUID_02269,
        _ => return None,
    })
}
