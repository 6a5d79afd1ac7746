//! The definitions of labels, which stand for their addresses in the rest of the file.

use std::collections::BTreeMap;
use std::ops::Range;

use cerisier_image::{Image, Label};
use rangemap::RangeInclusiveSet;

use crate::names::Names;
use crate::terms::{self, Field};

pub struct Labels<'a> {
    /// In the order of their addresses.
    all: &'a [Label],
    names: Names,
    /// The name of each that is defined so far, by its index.
    defined: BTreeMap<usize, String>,
}

impl<'a> Labels<'a> {
    /// Defines the labels in or at either end of each range. An enclave's base is just before its range.
    pub fn new(image: &'a Image, ranges: &[Range<u32>]) -> Labels<'a> {
        let wanted: RangeInclusiveSet<u32> =
            ranges.iter().map(|range| range.start.saturating_sub(1)..=range.end.max(range.start)).collect();
        let mut labels =
            Labels { all: &image.debug.labels, names: Names::default(), defined: BTreeMap::new() };
        for (index, label) in labels.all.iter().enumerate() {
            if wanted.contains(&label.addr) && label.addr < terms::MEM_NUM {
                labels.define(index);
            }
        }
        labels
    }

    fn define(&mut self, index: usize) -> &str {
        self.defined.entry(index).or_insert_with(|| self.names.fresh(&self.all[index].name, "addr"))
    }

    fn indices(&self, addr: u32) -> Range<usize> {
        self.all.partition_point(|label| label.addr < addr)
            ..self.all.partition_point(|label| label.addr <= addr)
    }

    pub fn at(&self, addr: u32) -> &'a [Label] {
        &self.all[self.indices(addr)]
    }

    /// The name of a label at `addr`, or else the number. Of several labels, the first ends what came before,
    /// and the last starts what follows.
    pub fn term(&mut self, addr: u32, field: Field) -> Result<String, String> {
        let (number, mut indices) = (terms::address(addr)?, self.indices(addr));
        let index = if field == Field::End { indices.next() } else { indices.next_back() };
        Ok(index.map_or(number, |index| self.define(index).into()))
    }

    pub fn definitions(&self) -> String {
        let definition = |(&index, name): (&usize, &String)| {
            let addr = terms::address(self.all[index].addr).ok()?;
            Some(format!("  Definition {name} : Addr := {}.\n", &addr[1..addr.len() - 1]))
        };
        self.defined.iter().filter_map(definition).collect()
    }
}
