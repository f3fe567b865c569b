//! A map from serial numbers, which count up, in which a look-up is two loads and neighbours share cache lines.

const PAGE_LEN: usize = 256;

struct Page<T> {
    entries: [Option<T>; PAGE_LEN],
    occupied: usize,
}

pub struct Table<T> {
    /// No key is lower.
    first_serial: u64,
    /// A page is freed with its last entry.
    pages: Vec<Option<Box<Page<T>>>>,
    len: usize,
}

impl<T> Table<T> {
    pub fn new(first_serial: u64) -> Table<T> {
        Table { first_serial, pages: Vec::new(), len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn locate(&self, serial: u64) -> (usize, usize) {
        let offset = serial.wrapping_sub(self.first_serial) as usize;
        (offset / PAGE_LEN, offset % PAGE_LEN)
    }

    #[inline(always)]
    pub fn get(&mut self, serial: u64) -> Option<&mut T> {
        let (page, index) = self.locate(serial);
        self.pages.get_mut(page)?.as_mut()?.entries[index].as_mut()
    }

    /// The key must be new.
    pub fn insert(&mut self, serial: u64, value: T) {
        let (page, index) = self.locate(serial);
        if page >= self.pages.len() {
            self.pages.last_mut().into_iter().for_each(|newest| _ = newest.take_if(|newest| newest.occupied == 0));
            self.pages.resize_with(page + 1, || None);
        }
        let page = self.pages[page].get_or_insert_with(|| Box::new(Page { entries: [const { None }; _], occupied: 0 }));
        page.entries[index] = Some(value);
        page.occupied += 1;
        self.len += 1;
    }

    pub fn remove(&mut self, serial: u64) -> Option<T> {
        let (number, index) = self.locate(serial);
        let is_newest = number + 1 == self.pages.len();
        let page = self.pages.get_mut(number)?.as_mut()?;
        let value = page.entries[index].take()?;
        page.occupied -= 1;
        self.len -= 1;
        // Short-lived processes would otherwise make and free the newest page, once each.
        if page.occupied == 0 && !is_newest {
            self.pages[number] = None;
        }
        Some(value)
    }

    /// In the order of their keys.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flatten().flat_map(|page| page.entries.iter().flatten())
    }
}
