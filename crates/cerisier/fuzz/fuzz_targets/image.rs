//! Any bytes as an image: as they are, and with a true length and checksum, to get past the header.
#![no_main]

use cerisier_image::Image;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Image::from_bytes(bytes);
    let Some((header, payload)) = bytes.split_at_checked(24) else { return };
    let (length, checksum) = ((payload.len() as u64).to_le_bytes(), crc32fast::hash(payload).to_le_bytes());
    if let Ok(image) = Image::from_bytes(&[&header[..12], &length, &checksum, payload].concat()) {
        cerisier_fuzz::exercise(&image);
    }
});
