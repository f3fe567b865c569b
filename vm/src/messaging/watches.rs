//! Who is to be told when a process ends, and whose end it waits to hear of.

use crate::Pid;

#[derive(Default)]
pub(crate) struct Watches {
    /// With how many times each has asked.
    watchers: indexmap::IndexMap<Pid, usize, foldhash::fast::FixedState>,
    watched: foldhash::HashSet<Pid>,
}

impl Watches {
    /// Each as many times as it has asked.
    pub fn watchers(&self) -> impl Iterator<Item = Pid> {
        self.watchers.iter().flat_map(|(&watcher, &count)| std::iter::repeat_n(watcher, count))
    }

    /// Before the table grows, it drops the watchers that are lost, which cannot say that they have ended.
    pub fn add_watcher(&mut self, watcher: Pid, mut is_lost: impl FnMut(Pid) -> bool) {
        if self.watchers.len() == self.watchers.capacity() {
            self.watchers.retain(|&other, _| !is_lost(other));
            self.watchers.reserve(self.watchers.len());
        }
        *self.watchers.entry(watcher).or_default() += 1;
    }

    pub fn remove_watcher(&mut self, watcher: Pid) {
        self.watchers.swap_remove(&watcher);
    }

    pub fn forget_watchers(&mut self) {
        self.watchers = Default::default();
    }

    pub fn watched(&self) -> impl Iterator<Item = Pid> {
        self.watched.iter().copied()
    }

    pub fn set_watched(&mut self, other: Pid, is_watched: bool) {
        _ = if is_watched { self.watched.insert(other) } else { self.watched.remove(&other) };
    }
}
