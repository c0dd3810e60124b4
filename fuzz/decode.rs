//! Any bytes as a descriptor or a message, and then as an import on the mock driver.

#![no_main]

#[path = "../tests/encoding/hostile.rs"]
mod hostile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    hostile::decode_and_import(bytes);
});
