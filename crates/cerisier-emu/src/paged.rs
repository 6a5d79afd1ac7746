//! A sparse map from addresses to pages, in two levels, so that its size follows what is touched.

/// The addresses in a page.
pub const PAGE_WORDS: usize = 256;
const DIRECTORY_PAGES: usize = 256;
const DIRECTORY_WORDS: usize = PAGE_WORDS * DIRECTORY_PAGES;

type Directory<P> = [Option<Box<P>>; DIRECTORY_PAGES];

#[derive(Clone, Debug)]
pub struct Paged<P>(Vec<Option<Box<Directory<P>>>>);

/// The position of `addr` in its page.
#[inline]
pub fn offset(addr: u32) -> usize {
    addr as usize % PAGE_WORDS
}

/// A page's worth of `value`, or a directory's.
pub fn filled<T, const N: usize>(value: impl Fn() -> T) -> [T; N] {
    std::array::from_fn(|_| value())
}

#[inline]
fn split(addr: u32) -> (usize, usize) {
    (addr as usize / DIRECTORY_WORDS, addr as usize / PAGE_WORDS % DIRECTORY_PAGES)
}

impl<P> Paged<P> {
    #[inline]
    pub fn page(&self, addr: u32) -> Option<&P> {
        let (directory, page) = split(addr);
        self.0.get(directory)?.as_ref()?[page].as_deref()
    }

    #[inline]
    pub fn page_mut(&mut self, addr: u32) -> Option<&mut P> {
        let (directory, page) = split(addr);
        self.0.get_mut(directory)?.as_mut()?[page].as_deref_mut()
    }

    /// Where the page of `addr` is kept, for adding or removing it.
    pub fn entry(&mut self, addr: u32) -> &mut Option<Box<P>> {
        let (directory, page) = split(addr);
        if self.0.len() <= directory {
            self.0.resize_with(directory + 1, || None);
        }
        &mut self.0[directory].get_or_insert_with(|| Box::new(filled(|| None)))[page]
    }

    /// The pages that touch `[start, end)`, each with its first address, in ascending order.
    pub fn pages(&self, start: u32, end: u32) -> impl Iterator<Item = (u32, &P)> {
        let directories = self.0.iter().enumerate().take(split(end).0 + 1).skip(split(start).0);
        directories.filter(|(_, directory)| directory.is_some()).flat_map(move |(index, _)| {
            let first = (index * DIRECTORY_WORDS) as u32;
            let addrs = first.max(start - offset(start) as u32)
                ..first.saturating_add(DIRECTORY_WORDS as u32).min(end);
            addrs.step_by(PAGE_WORDS).filter_map(|addr| Some((addr, self.page(addr)?)))
        })
    }
}

impl<P> Default for Paged<P> {
    fn default() -> Paged<P> {
        Paged(Vec::new())
    }
}
