//! The image file: a header, then a payload in postcard's encoding. `docs/image-format.md` has the layout.
//!
//! Each version has types of its own, which never change, so that the public ones can. A payload is
//! upgraded version by version, and only the latest is converted to and from an [`Image`].

mod convert;
mod v1;
mod v2;
mod v3;
mod v4;

use serde::Deserialize;

use crate::Image;

/// The version that this release writes. It reads every version up to this one.
pub const FORMAT_VERSION: u32 = 4;

/// No source starts like this, and a transfer that rewrites line ends or high bits spoils it.
const MAGIC: [u8; 8] = *b"\x89CRSR\r\n\x1a";

const HEADER_BYTES: u64 = 24;

/// Why bytes are not an image that this release can use.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ImageError {
    /// The magic is missing or damaged.
    #[error("not a cerisier image, or one whose first bytes are corrupt")]
    NotAnImage,
    /// The file ends early.
    #[error("the image is truncated: it has {found} bytes of the {needed} that it needs")]
    Truncated {
        /// Its size.
        found: u64,
        /// The size that its header asks for.
        needed: u64,
    },
    /// A later release wrote it.
    #[error(
        "the image has format version {0}, newer than this cerisier reads ({FORMAT_VERSION}); upgrade, or assemble it again"
    )]
    Newer(u32),
    /// Its contents are wrong.
    #[error("the image is corrupt: {0}")]
    Corrupt(&'static str),
}

impl Image {
    /// Whether `bytes` were meant as an image and not as source, even if cut short or slightly damaged.
    pub fn recognise(bytes: &[u8]) -> bool {
        let matching = bytes.iter().zip(MAGIC).filter(|(found, magic)| **found == *magic).count();
        matching >= 5 || matching == bytes.len().max(1)
    }

    /// The contents of an image file. Equal images give equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = postcard::to_extend(&v4::Image::from(self), vec![0; HEADER_BYTES as usize])
            .expect("every sequence knows its length");
        let (header, payload) = bytes.split_at_mut(HEADER_BYTES as usize);
        let length = (payload.len() as u64).to_le_bytes();
        let checksum = crc32fast::hash(payload).to_le_bytes();
        header.copy_from_slice(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &length, &checksum].concat());
        bytes
    }

    /// Reads an image file, trusting none of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Image, ImageError> {
        if bytes.iter().zip(MAGIC).any(|(&found, magic)| found != magic) {
            return Err(ImageError::NotAnImage);
        }
        let truncated = |needed| ImageError::Truncated { found: bytes.len() as u64, needed };
        let mut rest = bytes.get(MAGIC.len()..).unwrap_or_default();
        let version = take(&mut rest).map(u32::from_le_bytes).ok_or(truncated(HEADER_BYTES))?;
        match version {
            0 => return Err(ImageError::Corrupt("there is no format version 0")),
            1..=FORMAT_VERSION => {}
            newer => return Err(ImageError::Newer(newer)),
        }
        let length = take(&mut rest).map(u64::from_le_bytes).ok_or(truncated(HEADER_BYTES))?;
        let checksum = take(&mut rest).map(u32::from_le_bytes).ok_or(truncated(HEADER_BYTES))?;
        if (rest.len() as u64) < length {
            return Err(truncated(length.saturating_add(HEADER_BYTES)));
        }
        if rest.len() as u64 > length {
            return Err(ImageError::Corrupt("it is longer than its header says"));
        }
        if crc32fast::hash(rest) != checksum {
            return Err(ImageError::Corrupt("its checksum does not match"));
        }
        let stored = match version {
            1 => decode::<v1::Image>(rest).map(v2::Image::from).map(v3::Image::from).map(v4::Image::from),
            2 => decode::<v2::Image>(rest).map(v3::Image::from).map(v4::Image::from),
            3 => decode::<v3::Image>(rest).map(v4::Image::from),
            _ => decode(rest),
        };
        let image =
            stored.and_then(v4::Image::open).ok_or(ImageError::Corrupt("its contents are malformed"))?;
        image.validate().map(|()| image).map_err(ImageError::Corrupt)
    }
}

fn decode<'a, T: Deserialize<'a>>(payload: &'a [u8]) -> Option<T> {
    postcard::take_from_bytes(payload).ok().filter(|(_, rest)| rest.is_empty()).map(|(stored, _)| stored)
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
