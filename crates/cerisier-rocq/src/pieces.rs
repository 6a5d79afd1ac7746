//! What is exported when no range is given.

use std::ops::Range;

use cerisier_image::Image;
use rangemap::RangeSet;

/// The outermost scope of the label before `addr`.
pub fn scope(image: &Image, addr: u32) -> Option<&str> {
    Some(image.debug.label_before(addr)?.name.split_once('.')?.0)
}

/// The code of each enclave after its first word, and each stretch of trusted words.
pub fn trusted(image: &Image) -> Vec<Range<u32>> {
    let mut enclaves: Vec<Range<u32>> =
        image.own_enclaves().into_iter().map(|enclave| enclave.range).collect();
    // A shorter range at the same base is a pre-identity.
    enclaves.sort_by_key(|range| (range.start, std::cmp::Reverse(range.end)));
    enclaves.dedup_by_key(|range| range.start);
    let excluded = image.adversary.iter().map(|clause| clause.item.region()).chain(enclaves.clone());
    let excluded: RangeSet<u32> = excluded.filter(|range| !range.is_empty()).collect();
    let has_label = |addr: u32| image.debug.label_before(addr).is_some_and(|label| label.addr == addr);
    let mut pieces: Vec<Range<u32>> = Vec::new();
    for (addr, _) in image.words().filter(|(addr, _)| !excluded.contains(addr)) {
        match pieces.last_mut() {
            Some(last)
                if last.end == addr
                    && (!has_label(addr) || scope(image, addr) == scope(image, last.start)) =>
            {
                last.end += 1
            }
            _ => pieces.push(addr..addr + 1),
        }
    }
    pieces.extend(
        enclaves.into_iter().map(|range| range.start + 1..range.end).filter(|range| !range.is_empty()),
    );
    pieces.sort_by_key(|range| range.start);
    pieces
}
