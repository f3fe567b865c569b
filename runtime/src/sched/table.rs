//! A map from serial numbers, which count up, in which a look-up is two loads and neighbours share cache lines.

use std::collections::BTreeMap;

const PAGE_LEN: usize = 256;
/// The index covers no more pages than this, so that it stays small however far the serial numbers get.
const MAX_INDEXED_PAGES: usize = 1 << 16;

struct Page<T> {
    entries: [Option<T>; PAGE_LEN],
    occupied: usize,
}

pub struct Table<T> {
    /// The number of the first page in the index.
    first_page: u64,
    /// A page is freed with its last entry.
    index: Vec<Option<Box<Page<T>>>>,
    /// The pages before those, by number.
    old_pages: BTreeMap<u64, Option<Box<Page<T>>>>,
    len: usize,
}

#[inline(always)]
fn locate(serial: u64) -> (u64, usize) {
    (serial / PAGE_LEN as u64, serial as usize % PAGE_LEN)
}

impl<T> Table<T> {
    /// Lower keys are slower.
    pub fn new(first_serial: u64) -> Table<T> {
        Table { first_page: locate(first_serial).0, index: Vec::new(), old_pages: BTreeMap::new(), len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn page(&mut self, number: u64) -> Option<&mut Option<Box<Page<T>>>> {
        #[cold]
        #[inline(never)]
        fn find<Page>(pages: &mut BTreeMap<u64, Page>, number: u64) -> Option<&mut Page> {
            pages.get_mut(&number)
        }
        self.index.get_mut(number.wrapping_sub(self.first_page) as usize).or_else(|| find(&mut self.old_pages, number))
    }

    #[inline(always)]
    pub fn get(&mut self, serial: u64) -> Option<&mut T> {
        let (number, position) = locate(serial);
        self.page(number)?.as_mut()?.entries[position].as_mut()
    }

    #[cold]
    fn add_page(&mut self, number: u64) {
        let Some(offset) = number.checked_sub(self.first_page) else {
            self.old_pages.insert(number, None);
            return;
        };
        self.index.last_mut().into_iter().for_each(|newest| _ = newest.take_if(|newest| newest.occupied == 0));
        if offset >= MAX_INDEXED_PAGES as u64 {
            let first_kept = number - MAX_INDEXED_PAGES as u64 / 2;
            let count = self.index.len().min((first_kept - self.first_page) as usize);
            self.old_pages
                .extend((self.first_page..).zip(self.index.drain(..count)).filter(|(_, page)| page.is_some()));
            self.first_page = first_kept;
        }
        self.index.resize_with((number - self.first_page) as usize + 1, || None);
    }

    /// The key must be new.
    pub fn insert(&mut self, serial: u64, value: T) {
        let (number, position) = locate(serial);
        if self.page(number).is_none() {
            self.add_page(number);
        }
        let page = self.page(number).expect("the page has a place by now");
        let page = page.get_or_insert_with(|| Box::new(Page { entries: [const { None }; _], occupied: 0 }));
        page.entries[position] = Some(value);
        page.occupied += 1;
        self.len += 1;
    }

    pub fn remove(&mut self, serial: u64) -> Option<T> {
        let (number, position) = locate(serial);
        let is_newest = number + 1 == self.first_page + self.index.len() as u64;
        let place = self.page(number)?;
        let page = place.as_mut()?;
        let value = page.entries[position].take()?;
        page.occupied -= 1;
        // Short-lived processes would otherwise make and free the newest page, once each.
        if page.occupied == 0 && !is_newest {
            *place = None;
            self.old_pages.remove(&number);
        }
        self.len -= 1;
        Some(value)
    }

    /// In the order of their keys.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.old_pages.values().chain(&self.index).flatten().flat_map(|page| page.entries.iter().flatten())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_map_however_far_apart_the_keys_are() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut table, mut map, mut latest) = (Table::new(1000), BTreeMap::new(), 1000);
            for _ in 0..2000 {
                latest += if random.u8(..100) == 0 { random.u64(..1 << 25) } else { random.u64(..100) };
                let known = map.keys().nth(random.usize(..=map.len())).copied().unwrap_or(latest);
                let key = [latest, known, known + 1, random.u64(..latest)][random.usize(..4)];
                assert_eq!(table.get(key), map.get_mut(&key));
                match map.remove(&key) {
                    Some(value) => assert_eq!(table.remove(key), Some(value)),
                    None => {
                        table.insert(key, key);
                        map.insert(key, key);
                    }
                }
            }
            assert!(table.values().eq(map.values()) && table.len() == map.len());
            assert!(table.index.len() <= MAX_INDEXED_PAGES);
        }
    }
}
