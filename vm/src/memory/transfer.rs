//! Copying a value straight from heap to heap. This takes trees of plain data, as nearly all messages are; the rest go
//! through the codec, which keeps sharing and cycles.
//!
//! A copy starts as a duplicate, whose words still refer to the original's parts. So inside this file, a `Value<'h>` may
//! be of the other heap. None of those is left behind, not even in garbage, since pinned garbage is traced.

use super::header::{Header, IMMUTABLE, Kind, MARKED};
use super::heap::Heap;
use super::instance::Instance;
use super::object::Object;
use super::value::Value;
use crate::{Table, Vm, name};
use davm_bytecode::library::attribute;
use smallvec::SmallVec;
use std::cell::Cell;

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

struct Transfer<'a, 'h> {
    to: &'a mut Vm<'h>,
    purpose: Purpose,
    unmarked_tuples: u32,
    /// The originals that are marked for now, to notice one that is met again.
    marked: SmallVec<[Object<'h>; 16]>,
}

impl<'h> Vm<'h> {
    /// Copies a value of another process. `None` if it needs the codec.
    #[inline(always)]
    pub(crate) fn copy_plain(&mut self, value: Value) -> Option<Value<'h>> {
        match (value.as_immortal(), value.as_tuple()) {
            (Some(immortal), _) => Some(immortal.local()),
            (_, Some(items)) => self.copy_as_tuple(items),
            _ => copy_tree(self, value),
        }
    }

    /// Copies a private value of this process, and shares its immutable parts. `None` if it needs the codec.
    pub(crate) fn copy_own(&mut self, value: Value<'h>, frozen: bool) -> Option<Value<'h>> {
        Transfer::new(self, if frozen { Purpose::Freeze } else { Purpose::Copy }).copy(value, MAX_DEPTH)
    }

    /// A tuple of copies of values of another process. `None` if it needs the codec.
    #[inline(always)]
    pub(crate) fn copy_as_tuple(&mut self, items: &[Value]) -> Option<Value<'h>> {
        self.heap.copy_shallow(items).or_else(|| copy_any_tuple(self, items))
    }
}

#[inline(never)]
fn copy_tree<'h>(vm: &mut Vm<'h>, value: Value) -> Option<Value<'h>> {
    let start = vm.heap.watermark();
    // SAFETY: the original stays valid during this call. A copy is complete, or else nothing refers to its parts.
    unsafe {
        let copy = Transfer::new(vm, Purpose::Message).copy(Value::from_bits(value.bits()), MAX_DEPTH);
        copy.is_none().then(|| vm.heap.roll_back(start));
        copy
    }
}

#[inline(never)]
fn copy_any_tuple<'h>(vm: &mut Vm<'h>, items: &[Value]) -> Option<Value<'h>> {
    let start = vm.heap.watermark();
    // SAFETY: each private item is replaced by its copy, or else nothing refers to the tuple or its parts.
    unsafe {
        let (copy, _) = vm.heap.copy_words(items);
        let slots = copy.slots(items.len());
        for (index, slot) in slots.iter().enumerate().filter(|(_, slot)| slot.get().is_private()) {
            if let Some(flat) = vm.heap.copy_flat(slot.get()) {
                slot.set(flat);
                continue;
            }
            copy.set_flag(IMMUTABLE, false);
            if copy_trees(vm, &slots[index..]).is_some() {
                break;
            }
            vm.heap.roll_back(start);
            return None;
        }
        Some(copy.private())
    }
}

#[inline(never)]
fn copy_trees<'h>(vm: &mut Vm<'h>, parts: &[Cell<Value<'h>>]) -> Option<()> {
    Transfer::new(vm, Purpose::Message).copy_parts(parts, MAX_DEPTH)
}

impl<'h> Heap<'h> {
    /// A tuple of the same words, and whether none of them refers to the other heap.
    ///
    /// # Safety
    /// The caller must replace those that do.
    #[inline(always)]
    unsafe fn copy_words(&mut self, items: &[Value]) -> (Object<'h>, bool) {
        let mut is_complete = true;
        // SAFETY: every word is set.
        unsafe {
            let copy = self.reserve(Header::variable(Kind::Tuple, IMMUTABLE, items.len()), items.len());
            for (index, item) in items.iter().enumerate() {
                let item = item.read_singly();
                is_complete &= !item.is_private();
                copy.set_raw_word(index, item.bits());
            }
            (copy, is_complete)
        }
    }

    /// Copies a private object that refers to no other, and is too small for its sharing to matter.
    #[inline(always)]
    fn copy_flat(&mut self, value: Value) -> Option<Value<'h>> {
        let original = value.object()?;
        // SAFETY: a copy is given only if it refers to nothing. One that is abandoned becomes plain words.
        unsafe {
            if let Some(items) = value.as_tuple().filter(|items| items.len() <= MAX_FLAT_WORDS) {
                let (copy, is_complete) = self.copy_words(items);
                if !is_complete {
                    copy.set_header(Header::fixed(Kind::Float, items.len(), 0));
                    return None;
                }
                return Some(copy.private());
            }
            is_flat(original).then(|| self.duplicate(original).private())
        }
    }
}

#[inline(always)]
fn is_flat(object: Object) -> bool {
    object.kind() < Kind::Tuple && object.header().words() <= MAX_FLAT_WORDS
}

impl<'a, 'h> Transfer<'a, 'h> {
    #[inline(always)]
    fn new(to: &'a mut Vm<'h>, purpose: Purpose) -> Self {
        Transfer { to, purpose, unmarked_tuples: UNMARKED_TUPLES, marked: SmallVec::new() }
    }

    /// For a private value.
    fn copy(&mut self, value: Value<'h>, depth: u32) -> Option<Value<'h>> {
        let original = value.object().filter(|original| !original.has(MARKED))?;
        let kind = original.kind();
        if self.purpose != Purpose::Message && value.is_immutable() {
            return Some(value);
        } else if is_flat(original) {
            // SAFETY: it refers to nothing.
            return Some(unsafe { self.to.heap.duplicate(original).private() });
        } else if kind > Kind::Instance {
            return None;
        } else if let Some(member) = value.as_instance().filter(|member| member.is_copied_by_name()) {
            return self.own_member(member);
        }
        // SAFETY: each arm replaces the words that its kind owns, and a copy that fails is not used. The mark is taken
        // off when `self` is dropped, and a frozen container is laid out like the other.
        unsafe {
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
                Kind::Tuple => self.copy_parts(copy.slots(copy.aux()), depth)?,
                Kind::List | Kind::FrozenList => self.copy_storage(copy, 0, copy.aux(), depth)?,
                Kind::Dict | Kind::FrozenDict | Kind::Set | Kind::FrozenSet => self.copy_table(copy, depth)?,
                Kind::ByteArray => return None,
                Kind::Instance => self.copy_instance(copy, depth)?,
                _ => {}
            }
            if self.purpose == Purpose::Freeze {
                copy.set_header(Header { kind: kind.frozen(), ..copy.header() });
            }
            Some(copy.private())
        }
    }

    #[inline(always)]
    fn copy_parts(&mut self, parts: &[Cell<Value<'h>>], depth: u32) -> Option<()> {
        for part in parts {
            if part.get().is_private() {
                part.set(self.copy(part.get(), depth)?);
            }
        }
        Some(())
    }

    /// Gives `owner` its own copy of the first `len` words of the array that is its `word`.
    ///
    /// # Safety
    /// `owner` must be a new duplicate, and that word an array with `len` items that are all that `owner` needs.
    #[inline(always)]
    unsafe fn copy_storage(&mut self, owner: Object<'h>, word: usize, len: usize, depth: u32) -> Option<()> {
        // SAFETY: the caller's promise. Every word of the new array is set.
        let (items, slots) = unsafe {
            let items = crate::Items::from(owner.child(word).slots(len));
            let storage = self.to.heap.reserve(Header::variable(Kind::Array, 0, len), len);
            owner.set(word, storage.private());
            (items, storage.slots(len))
        };
        if len > MAX_FLAT_WORDS {
            items.copy_to(slots);
            // This loop has no branch, and most long lists are of numbers.
            if !items.iter().fold(false, |any, item| any | item.is_private()) {
                return Some(());
            }
        } else {
            slots.iter().zip(items.iter_singly()).for_each(|(slot, item)| slot.set(item));
        }
        self.copy_parts(slots, depth)
    }

    /// Fails on a table that is mostly holes, which is better rebuilt.
    ///
    /// # Safety
    /// `table` must be a new duplicate of a dict or a set.
    unsafe fn copy_table(&mut self, table: Object<'h>, depth: u32) -> Option<()> {
        // SAFETY: these are the words of a table that it owns, and its index refers to nothing.
        unsafe {
            let words = Some(table.child(Table::ENTRIES).aux()).filter(|&words| words <= 12 * table.aux() + 96)?;
            if let Some(index) = table.get(Table::INDEX).object() {
                table.set(Table::INDEX, self.to.heap.duplicate(index).private());
            }
            self.copy_storage(table, Table::ENTRIES, words, depth)
        }
    }

    /// Fails on an instance of a class that was made late, which must be sent with the class's attributes.
    ///
    /// # Safety
    /// `copy` must be a new duplicate of an instance.
    unsafe fn copy_instance(&mut self, copy: Object<'h>, depth: u32) -> Option<()> {
        // SAFETY: the attributes of an instance without a dict are an array, and its payload may be any value.
        unsafe {
            let instance = copy.private().as_instance()?;
            let is_plain = instance.class().late_key.is_none() && !instance.shape().is_dict;
            if !is_plain || !instance.payload().is_none() && instance.payload().kind() != Kind::Tuple {
                return None;
            }
            self.copy_storage(copy, Instance::ATTRIBUTES, instance.slots().len(), depth)?;
            self.copy_parts(&copy.slots(3)[Instance::PAYLOAD..], depth)
        }
    }

    /// The member of an enum is not copied: the receiver has its own.
    fn own_member(&mut self, member: Instance<'h>) -> Option<Value<'h>> {
        if self.purpose != Purpose::Message {
            return Some(member.value());
        }
        let name = member.slots().get(member.shape().position(name!(attribute::ENUM_NAME))?)?.get();
        let name = Some(name).filter(|name| name.kind() == Kind::Str && member.class().late_key.is_none())?;
        let own = self.to.class_attribute(member.class(), name)?.as_instance()?;
        (own.is_copied_by_name() && own.identity() == member.identity()).then(|| own.value())
    }
}

impl Drop for Transfer<'_, '_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: they are private, and only this copy has marked them.
        self.marked.iter().for_each(|original| unsafe { original.set_flag(MARKED, false) });
    }
}
