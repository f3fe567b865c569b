//! Copying a value straight from heap to heap. This takes trees of plain data, as nearly all messages are; the rest go
//! through the codec, which keeps sharing and cycles.

use super::object::{Header, IMMUTABLE, Instance, Kind, MARKED, NAMED, Object};
use super::value::Value;
use crate::{Process, Table, name};
use davm_bytecode::library::attribute;
use smallvec::SmallVec;

const MAX_DEPTH: u32 = 64;
/// An immutable object of up to this size may be copied once for each path to it.
const MAX_FLAT_WORDS: usize = 16;
/// So may this many tuples, beyond which the paths could multiply.
const UNMARKED_TUPLES: u32 = 200;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// The original is in another heap.
    Message,
    Copy,
    Freeze,
}

struct Transfer<'a> {
    to: &'a mut Process,
    purpose: Purpose,
    unmarked_tuples: u32,
    /// The originals that are marked for now, to notice one that is met again.
    marked: SmallVec<[Object; 16]>,
}

impl Process {
    /// Copies a value of another process. `None` if it needs the codec.
    #[inline(always)]
    pub(crate) fn copy_plain(&mut self, value: Value) -> Option<Value> {
        match value.as_tuple() {
            _ if !value.is_private() => Some(value),
            Some(items) => self.copy_as_tuple(items),
            None => Transfer::new(self, Purpose::Message).copy(value, MAX_DEPTH),
        }
    }

    /// Copies a private value of this process, and shares its immutable parts. `None` if it needs the codec.
    pub(crate) fn copy_own(&mut self, value: Value, frozen: bool) -> Option<Value> {
        Transfer::new(self, if frozen { Purpose::Freeze } else { Purpose::Copy }).copy(value, MAX_DEPTH)
    }

    #[inline(always)]
    pub(crate) fn copy_as_tuple(&mut self, items: &[Value]) -> Option<Value> {
        self.heap.copy_shallow(items).or_else(|| self.copy_any_tuple(items))
    }

    /// A tuple of the same words, and whether none of them refers to the other heap.
    #[inline(always)]
    fn copy_words(&mut self, items: &[Value]) -> (Object, bool) {
        let copy = self.heap.reserve(Header::variable(Kind::Tuple, IMMUTABLE, items.len()), items.len());
        let mut is_complete = true;
        for (index, item) in items.iter().enumerate() {
            let item = item.read_singly();
            is_complete &= !item.is_private();
            copy.set(index, item);
        }
        (copy, is_complete)
    }

    #[inline(never)]
    fn copy_any_tuple(&mut self, items: &[Value]) -> Option<Value> {
        let (copy, _) = self.copy_words(items);
        for (index, item) in copy.items().iter_mut().enumerate().filter(|(_, item)| item.is_private()) {
            let Some(flat) = self.copy_flat(*item) else { return self.complete_with_trees(copy, index) };
            *item = flat;
        }
        Some(copy.private())
    }

    #[inline(never)]
    fn complete_with_trees(&mut self, copy: Object, first: usize) -> Option<Value> {
        copy.set_flag(IMMUTABLE, false);
        Transfer::new(self, Purpose::Message).copy_parts(&mut copy.items()[first..], MAX_DEPTH)?;
        Some(copy.private())
    }

    /// Copies a private object that refers to no other, and is too small for its sharing to matter.
    #[inline(always)]
    fn copy_flat(&mut self, value: Value) -> Option<Value> {
        let original = value.object()?;
        if original.kind() == Kind::Tuple && original.aux() <= MAX_FLAT_WORDS {
            let (copy, is_complete) = self.copy_words(original.items());
            return is_complete.then(|| copy.private());
        }
        is_flat(original).then(|| self.heap.duplicate(original).private())
    }
}

#[inline(always)]
fn is_flat(object: Object) -> bool {
    object.kind() < Kind::Tuple && object.header().words() <= MAX_FLAT_WORDS
}

impl<'a> Transfer<'a> {
    #[inline(always)]
    fn new(to: &'a mut Process, purpose: Purpose) -> Self {
        Transfer { to, purpose, unmarked_tuples: UNMARKED_TUPLES, marked: SmallVec::new() }
    }

    fn copy(&mut self, value: Value, depth: u32) -> Option<Value> {
        let original = value.object().filter(|original| !original.has(MARKED))?;
        let kind = original.kind();
        if self.purpose != Purpose::Message && value.is_immutable() {
            return Some(value);
        } else if is_flat(original) {
            return Some(self.to.heap.duplicate(original).private());
        } else if kind > Kind::Instance {
            return None;
        } else if original.has(NAMED) {
            return self.namesake(Instance(original));
        }
        let (copy, depth) = (self.to.heap.duplicate(original), depth.checked_sub(1)?);
        if kind == Kind::Tuple
            && original.aux() <= MAX_FLAT_WORDS
            && original.has(IMMUTABLE)
            && self.unmarked_tuples > 0
        {
            self.unmarked_tuples -= 1;
        } else {
            original.set_flag(MARKED, true);
            self.marked.push(original);
        }
        match kind {
            Kind::Tuple => self.copy_parts(copy.items(), depth)?,
            Kind::List | Kind::FrozenList => self.copy_storage(copy, 0, copy.aux(), depth)?,
            Kind::Dict | Kind::FrozenDict | Kind::Set | Kind::FrozenSet => self.copy_table(Table(copy), depth)?,
            Kind::ByteArray => return None,
            Kind::Instance => self.copy_instance(Instance(copy), depth)?,
            _ => {}
        }
        if self.purpose == Purpose::Freeze {
            copy.freeze_kind();
        }
        Some(copy.private())
    }

    #[inline(always)]
    fn copy_parts(&mut self, parts: &mut [Value], depth: u32) -> Option<()> {
        for part in parts {
            if part.is_private() {
                *part = self.copy(*part, depth)?;
            }
        }
        Some(())
    }

    /// Gives `owner` its own copy of the first `len` words of the array that is its `word`.
    #[inline(always)]
    fn copy_storage(&mut self, owner: Object, word: usize, len: usize, depth: u32) -> Option<()> {
        let (items, storage) =
            (&owner.child(word).items()[..len], self.to.heap.reserve(Header::variable(Kind::Array, 0, len), len));
        owner.set(word, storage.private());
        if len > MAX_FLAT_WORDS {
            storage.items().copy_from_slice(items);
            // This loop has no branch, and most long lists are of numbers.
            if !items.iter().fold(false, |any, item| any | item.is_private()) {
                return Some(());
            }
        } else {
            storage.items().iter_mut().zip(items).for_each(|(place, item)| *place = item.read_singly());
        }
        self.copy_parts(storage.items(), depth)
    }

    /// A table that is mostly holes is better rebuilt.
    fn copy_table(&mut self, Table(table): Table, depth: u32) -> Option<()> {
        let words = Some(table.child(Table::ENTRIES).aux()).filter(|&words| words <= 12 * table.aux() + 96)?;
        if let Some(index) = table.get(Table::INDEX).object() {
            table.set(Table::INDEX, self.to.heap.duplicate(index).private());
        }
        self.copy_storage(table, Table::ENTRIES, words, depth)
    }

    /// A class that was made late travels with its attributes.
    fn copy_instance(&mut self, instance: Instance, depth: u32) -> Option<()> {
        let is_plain = instance.class().late_key.is_none() && !instance.shape().is_dict;
        if !is_plain || !instance.payload().is_none() && instance.payload().kind() != Kind::Tuple {
            return None;
        }
        self.copy_storage(instance.0, Instance::ATTRIBUTES, instance.slots().len(), depth)?;
        self.copy_parts(&mut instance.0.values()[Instance::PAYLOAD..], depth)
    }

    /// The member of an enum is not copied: the receiver has its own.
    fn namesake(&mut self, member: Instance) -> Option<Value> {
        if self.purpose != Purpose::Message {
            return Some(member.0.private());
        }
        let name = member.slot_named(name!(attribute::ENUM_NAME)).filter(|name| name.kind() == Kind::Str)?;
        let own = self.to.class_attribute(member.class(), name).filter(|_| member.class().late_key.is_none())?;
        own.as_instance().is_some_and(|own| own.0.has(NAMED) && own.0.aux() == member.0.aux()).then_some(own)
    }
}

impl Instance {
    fn slot_named(self, name: Value) -> Option<Value> {
        self.shape().position(name).map(|index| self.slots()[index])
    }
}

impl Drop for Transfer<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.marked.iter().for_each(|original| original.set_flag(MARKED, false));
    }
}
