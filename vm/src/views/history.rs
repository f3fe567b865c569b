//! The view of a history: a table of its newest keys, and archives of the rest.
//!
//! A look-up that an archive might answer brings that archive back into the table, which then keeps more. So a view
//! whose old keys stay in use is soon a plain table again.

use super::archive::{Archive, COLUMNS};
use super::table::ViewTable;
use super::{key, policy, queue::Queues};
use crate::memory::collect::Tracer;
use crate::{Process, Res, Type, Value};
use davm_bytecode::{Policy, View, ViewId};

const FIRST_WINDOW: usize = 2048;
/// For the tests that collect at every safepoint, so that small programs reach the archives.
const STRESSED_WINDOW: usize = 4;

pub struct HistoryView {
    pub table: ViewTable,
    /// How many keys the table may have. In a view without a key, how many rows may come unread before they are put off.
    window: usize,
    /// Oldest first, each with the number of rows in its groups.
    archives: Vec<(Archive, usize)>,
    /// Rows that have come since the group was last read. Only counted for distinct rows without a key.
    unread: usize,
    /// Those of them that have not been added to the group's set.
    backlog: Option<Box<Archive>>,
}

impl HistoryView {
    pub fn new(view: View, is_stressed: bool) -> HistoryView {
        use Policy::*;
        let packs = matches!(view.policy, First | Count | Distinct | Rows | Sum | Best { .. } | Frontier { .. });
        let first_window = if is_stressed { STRESSED_WINDOW } else { FIRST_WINDOW };
        let window = if packs && usize::from(view.key_len) < COLUMNS / 2 { first_window } else { usize::MAX };
        HistoryView { table: ViewTable::new(view), window, archives: Vec::new(), unread: 0, backlog: None }
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        tracer.roots(self.table.words_mut());
        self.archives.iter_mut().for_each(|(archive, _)| archive.trace(tracer));
        self.backlog.iter_mut().for_each(|backlog| backlog.trace(tracer));
    }

    pub fn packed_rows(&self) -> usize {
        self.archives.iter().map(|&(_, rows)| rows).chain(self.backlog.iter().map(|backlog| backlog.novelties)).sum()
    }

    #[inline(always)]
    fn may_have_archived(&self, key: &[Value]) -> bool {
        self.archives.last().is_some_and(|(archive, _)| archive.may_hold(key))
    }

    #[inline(always)]
    pub fn group(&mut self, vm: &mut Process, hash: u64, key: &[Value]) -> Option<Value> {
        if self.unread > 0 {
            self.catch_up(vm);
        }
        match self.table.find(vm, hash, key) {
            Ok(at) => self.table.words_mut()[at].bound(),
            Err(_) if self.may_have_archived(key) => {
                let at = self.recall(vm, hash, key)?;
                self.table.words_mut()[at].bound()
            }
            Err(_) => None,
        }
    }

    /// The group of the newest key, if that is a copy of this one. It usually is, where the key is a ballot or a round.
    #[inline(always)]
    pub fn newest_group(&self, key: &[Value]) -> Option<Value> {
        let (&group, stored) = self.table.newest(key.len())?.split_last()?;
        let is_it =
            self.unread == 0 && stored.iter().zip(key).all(|(&stored, &sought)| key::are_copies(stored, sought));
        is_it.then_some(group)
    }

    /// An unbound row leaves only the key.
    #[inline(always)]
    pub fn add(&mut self, vm: &mut Process, queues: &mut Queues, id: ViewId, key: &[Value], row: Value) -> Res<()> {
        let (hash, policy) = (key::hash(vm, key), self.table.view.policy);
        let at = match self.table.find(vm, hash, key) {
            Ok(at) => at,
            Err(probe) if self.table.len() < self.window && !self.may_have_archived(key) => {
                self.table.insert(probe, hash, key)
            }
            Err(_) => self.find_or_make_room(vm, hash, key),
        };
        if key.is_empty() && policy == Policy::Distinct && self.put_off(vm, at, row) {
            queues.wake(id, hash);
            return Ok(());
        }
        let (view, group) = (self.table.view, &mut self.table.words_mut()[at]);
        if row == Value::UNBOUND {
            queues.wake(id, hash);
        } else if policy == Policy::Queue {
            *group = group.bound().unwrap_or_else(|| queues.create(id, view, hash).into());
            queues.push(group.as_count(), row);
            queues.wake_watchers_of(group.as_count());
        } else if policy::add(vm, policy, group, row)? {
            queues.wake(id, hash);
        }
        Ok(())
    }

    #[cold]
    fn find_or_make_room(&mut self, vm: &mut Process, hash: u64, key: &[Value]) -> usize {
        self.recall(vm, hash, key).unwrap_or_else(|| {
            if self.table.len() >= self.window {
                self.archive_oldest();
            }
            self.table.find(vm, hash, key).unwrap_or_else(|probe| self.table.insert(probe, hash, key))
        })
    }

    fn archive_oldest(&mut self) {
        let (policy, count) = (self.table.view.policy, self.table.len() / 4 * 3);
        let (mut archive, mut rows) = (Archive::after(self.archives.last().map(|(older, _)| older)), 0);
        self.table.remove_oldest(count, |entry| {
            let (key, group) = (&entry[..entry.len() - 1], entry[entry.len() - 1]);
            let is_row = matches!(policy, Policy::First | Policy::Count);
            rows += if is_row { group.bound().map(|_| 1) } else { group.builtin_len() }.unwrap_or_default();
            match group.as_list().filter(|list| !is_row && !list.is_frozen()) {
                None => archive.push(entry, None),
                list => archive.push(key, list),
            }
        });
        self.archives.push((archive, rows));
    }

    /// Brings back archives until one has the key, which is not in the table, or no other can.
    #[cold]
    fn recall(&mut self, vm: &mut Process, hash: u64, key: &[Value]) -> Option<usize> {
        while self.may_have_archived(key) {
            self.restore_newest(vm);
            if let Ok(at) = self.table.find(vm, hash, key) {
                return Some(at);
            }
        }
        None
    }

    pub fn restore_all(&mut self, vm: &mut Process) {
        while !self.archives.is_empty() {
            self.restore_newest(vm);
        }
    }

    fn restore_newest(&mut self, vm: &mut Process) {
        let Some((archive, _)) = self.archives.pop() else { return };
        let key_len = usize::from(self.table.view.key_len);
        archive.unpack(vm, key_len + 1, |vm, entry| self.table.insert_new(vm, &entry[..key_len], entry[key_len]));
        self.window = self.window.max(self.table.len() * if self.archives.is_empty() { 8 } else { 2 });
    }

    /// A large set of distinct rows that nobody reads need not be searched for each new one.
    #[inline(never)]
    fn put_off(&mut self, vm: &mut Process, at: usize, row: Value) -> bool {
        self.unread += 1;
        let Some(set) = self.table.words_mut()[at].as_set().filter(|_| self.unread > self.window) else { return false };
        let backlog = self.backlog.get_or_insert_with(|| Box::new(Archive::after(None)));
        // Repeats must not pile up, and only plain data is sure to be added without an error.
        let is_worthwhile = backlog.records <= set.len() + 2 * backlog.novelties;
        let puts_off = is_worthwhile && row != Value::UNBOUND && row.is_immutable();
        if puts_off {
            backlog.push(&[row], None);
        } else {
            self.catch_up(vm);
        }
        puts_off
    }

    #[inline(never)]
    fn catch_up(&mut self, vm: &mut Process) {
        self.unread = 0;
        let Some(backlog) = self.backlog.take() else { return };
        let Some(set) = self.table.groups().next().and_then(Value::as_set) else { return };
        self.window = self.window.saturating_mul(4);
        backlog.unpack(vm, 1, |vm, row| {
            if let Err(stop) = set.add(vm, row[0]) {
                _ = vm.catch(stop, Type::BaseException);
            }
        });
    }
}
