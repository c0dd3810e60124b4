//! What has to hold for any bytes at all. The fuzz target runs this too.

use vkshare::generic::{Message, Shared};
use vkshare::{Descriptor, HandleType, ObjectKind};
use vkshare_mock::{Mock, Profile};

/// Decodes `bytes` every way, and imports what comes of it with a handle that the kernel confirms,
/// as from a peer that nobody trusts. Returns whether a buffer or image came of it.
pub(crate) fn decode_and_import(bytes: &[u8]) -> bool {
    if let Ok(message) = Message::<Mock>::decode(bytes, Vec::new()) {
        assert_eq!(message.encode().unwrap().0.len(), bytes.len());
    }
    let Ok(descriptor) = Descriptor::decode(bytes) else {
        return false;
    };
    assert_eq!(
        Descriptor::decode(&descriptor.encode()).as_ref(),
        Ok(&descriptor)
    );

    let mock = Mock::new(match descriptor.handle_type() {
        HandleType::ZirconEvent | HandleType::ZirconVmo => Profile::fuchsia(),
        _ => Profile::posix(),
    });
    let shared = || {
        let handle = match descriptor.handle_type() {
            HandleType::SyncFd => mock.sync_file().0,
            HandleType::ZirconEvent => mock.event(),
            HandleType::ZirconVmo => mock.vmo(&[0; 1 << 16]),
            _ => mock.dma_buf(&[0; 1 << 16]),
        };
        Shared::new(descriptor.clone(), handle)
    };
    let (device, _) = mock.open();
    let outcomes = [
        device.import_semaphore(shared()).map(drop),
        device.import_fence(shared()).map(drop),
        device.import_memory(shared()).map(drop),
        match descriptor.kind() {
            ObjectKind::Image => device.import_image(shared()).map(|image| drop(image.map())),
            _ => device
                .import_buffer(shared())
                .map(|buffer| drop(buffer.map())),
        },
    ];
    // Printing an error must not panic either.
    let [.., is_imported] =
        outcomes.map(|outcome| outcome.map_err(|rejected| rejected.to_string()).is_ok());
    mock.assert_clean();
    is_imported
}
