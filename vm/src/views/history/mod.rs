//! The view of a history: a table of its newest keys, and an archive of the rest.
//!
//! If the archive may hold a key that is looked up, its newest segment is unpacked into the table, and the table is
//! allowed to grow. So a view whose old keys stay in use is soon a plain table again.

mod archive;
pub mod group;
pub mod keyless;
mod zone_map;

use crate::memory::collect::Tracer;
use crate::views::context::Context;
use crate::views::table::ViewTable;
use crate::views::{key, queue::Queues};
use crate::{Res, Value};
use archive::{Archive, USED_COLUMNS};
use davm_bytecode::{GroupForm, Keeps, View, ViewId};

/// Small enough that what the tables of a process refer to stays in the cache, and costs a collection little.
const FIRST_WINDOW: usize = 256;
/// For the tests that collect at every safepoint, so that small programs reach the archives.
const STRESSED_WINDOW: usize = 4;
/// A segment is sealed when its records number this many times the first window, and at least the current window.
const WINDOWS_PER_SEGMENT: usize = 2;

pub struct HistoryView<'h> {
    view: &'static View,
    pub table: ViewTable<'h>,
    /// The most keys that the table may have. Without a key: how many rows may arrive unread before more are deferred.
    window: usize,
    min_segment: usize,
    /// `None` if empty. In a view without a key, it holds the deferred rows, which are not yet in the group.
    archive: Option<Box<Archive<'h>>>,
    /// Rows that have come since the group was last read. Only counted without a key.
    unread: usize,
}

impl<'h> HistoryView<'h> {
    /// Not for a view that has a [keyless group](keyless).
    pub fn new(view: &'static View, is_stressed: bool) -> HistoryView<'h> {
        let packs = matches!(view.policy.traits().group, GroupForm::Row | GroupForm::Count | GroupForm::Collection);
        let first_window = if is_stressed { STRESSED_WINDOW } else { FIRST_WINDOW };
        let window = if packs && view.key_len < USED_COLUMNS / 2 { first_window } else { usize::MAX };
        let min_segment = WINDOWS_PER_SEGMENT * first_window;
        HistoryView { view, table: ViewTable::new(*view), window, min_segment, archive: None, unread: 0 }
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        tracer.roots(self.table.words_mut());
        self.archive.iter_mut().for_each(|archive| archive.trace(tracer));
    }

    pub fn packed_rows(&self) -> usize {
        self.archive.as_ref().map_or(0, |archive| archive.rows)
    }

    #[inline(always)]
    fn may_have_archived(&self, key: &[Value<'h>]) -> bool {
        match &self.archive {
            Some(archive) if !key.is_empty() => archive.zone_map.may_hold(key),
            _ => false,
        }
    }

    #[inline(always)]
    pub fn group(&mut self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> Option<Value<'h>> {
        if key.is_empty() && self.unread > 0 {
            self.catch_up(cx);
        }
        let at = match self.table.find(cx, hash, key) {
            Ok(at) => at,
            Err(_) if self.may_have_archived(key) => self.restore_until_found(cx, hash, key)?,
            Err(_) => return None,
        };
        self.table.touch(at, key.len()).bound()
    }

    /// The hash and the group of the most recently used key, if `key` equals it word for word. It usually does: a query
    /// is about what has just arrived, and a ballot or a round lasts for many messages.
    #[inline(always)]
    pub fn recent_group(&mut self, key: &[Value<'h>]) -> Option<(u64, Value<'h>)> {
        let (hash, at) = self.table.recent(key).filter(|_| !key.is_empty() || self.unread == 0)?;
        Some((hash, self.table.words_mut()[at]))
    }

    /// An unbound row adds only the key.
    #[inline(always)]
    pub fn add(
        &mut self,
        cx: &mut Context<'h>,
        queues: &mut Queues<'h>,
        id: ViewId,
        key: &[Value<'h>],
        row: Value<'h>,
    ) -> Res<()> {
        let (hash, at) = match self.table.recent(key) {
            Some(recent) => recent,
            None => {
                let hash = key::hash(cx, key);
                let at = match self.table.find(cx, hash, key) {
                    Ok(at) => at,
                    Err(probe) if self.table.len() < self.window && !self.may_have_archived(key) => {
                        self.table.insert(probe, hash, key)
                    }
                    Err(_) => self.find_or_make_room(cx, hash, key),
                };
                (hash, at)
            }
        };
        if key.is_empty() && self.defer(cx, at, row) {
            queues.wake(id, hash);
            return Ok(());
        }
        group::maintain(cx, queues, (id, self.view, hash), self.table.touch(at, key.len()), row)
    }

    #[cold]
    fn find_or_make_room(&mut self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> usize {
        self.restore_until_found(cx, hash, key).unwrap_or_else(|| {
            if self.table.len() >= self.window {
                self.archive_oldest();
            }
            self.table.find(cx, hash, key).unwrap_or_else(|probe| self.table.insert(probe, hash, key))
        })
    }

    #[inline(never)]
    fn archive_oldest(&mut self) {
        let (count, archive) = (self.table.len() / 4 * 3, self.archive.get_or_insert_default());
        let is_row = matches!(self.view.policy.traits().group, GroupForm::Row | GroupForm::Count);
        for entry in self.table.oldest(count) {
            let (key, group) = (&entry[..entry.len() - 1], entry[entry.len() - 1]);
            let list = if is_row { None } else { group.as_list().filter(|list| !list.is_frozen()) };
            archive.rows += match list {
                Some(list) => list.len(),
                None if is_row => usize::from(group != Value::UNBOUND),
                None => group.builtin_len().unwrap_or_default(),
            };
            archive.push(if list.is_some() { key } else { entry }, list);
        }
        if archive.records >= self.window.max(self.min_segment) {
            archive.seal();
        }
        self.table.remove_oldest(count);
    }

    /// Unpacks segments, newest first, until the key is in the table or the zone map rules it out.
    #[cold]
    fn restore_until_found(&mut self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> Option<usize> {
        while self.may_have_archived(key) {
            self.restore_newest(cx);
            if let Ok(at) = self.table.find(cx, hash, key) {
                return Some(at);
            }
        }
        None
    }

    pub fn restore_all(&mut self, cx: &mut Context<'h>) {
        while self.archive.is_some() && self.table.view.key_len > 0 {
            self.restore_newest(cx);
        }
    }

    fn restore_newest(&mut self, cx: &mut Context<'h>) {
        let (Some(archive), key_len) = (&mut self.archive, usize::from(self.table.view.key_len)) else { return };
        archive
            .unpack_newest(cx, key_len + 1, |cx, entry| self.table.insert_new(cx, &entry[..key_len], entry[key_len]));
        self.window = self.window.max(self.table.len() * if archive.is_empty() { 8 } else { 2 });
        self.archive.take_if(|archive| archive.is_empty());
    }

    /// Packs the row instead of adding it, if the group has long gone unread. That keeps it out of the heap, and spares
    /// a look-up in a large set. True if it did.
    #[inline(always)]
    fn defer(&mut self, cx: &mut Context<'h>, at: usize, row: Value<'h>) -> bool {
        self.unread += 1;
        self.unread > self.window && self.add_to_backlog(cx, at, row)
    }

    #[inline(never)]
    fn add_to_backlog(&mut self, cx: &mut Context<'h>, at: usize, row: Value<'h>) -> bool {
        let (keeps_all, set) = (self.view.policy.traits().keeps == Keeps::All, self.table.words_mut()[at].as_set());
        if row == Value::UNBOUND || !keeps_all && set.is_none() {
            return false;
        }
        let backlog = self.archive.get_or_insert_default();
        // Duplicates must not pile up, and only immutable data is sure to go into the set later without an error.
        let defers = set.is_none_or(|set| backlog.records <= set.len() + 2 * backlog.rows && row.is_immutable());
        if defers {
            backlog.rows += usize::from(backlog.push(&[row], None) || keeps_all);
        } else {
            self.catch_up(cx);
        }
        defers
    }

    #[inline(never)]
    fn catch_up(&mut self, cx: &mut Context<'h>) {
        self.unread = 0;
        let Some(mut backlog) = self.archive.take() else { return };
        let (policy, group) = (self.view.policy, self.table.touch(1, 0));
        self.window = self.window.saturating_mul(4);
        let mut fits = true;
        // `--max-heap` must not stop this halfway, which would lose rows.
        cx.without_heap_limit(|cx| {
            backlog.unpack_newest(cx, 1, |cx, row| fits = fits && group::add(cx, policy, group, row[0]).is_ok());
        });
        if !fits {
            cx.end_run("a query reads a history whose entries take more than 4 GiB to list; the run ends");
        }
    }
}
