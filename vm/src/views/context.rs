//! All that a view may use of its process.
//!
//! A view needs more than the heap: growing a group can raise `MemoryError`, and a key can be an instance of a library
//! class, such as an enum member, whose `__hash__` and `__eq__` are bytecode. It has no access to the stack, the
//! mailbox or the fields.

use crate::memory::heap::Heap;
use crate::{Class, Image, Kind, List, Res, Table, Type, Value, Vm};
use davm_bytecode::BinaryOp;

/// It wraps the process, not a reference to it, so that passing it on costs no second indirection.
#[repr(transparent)]
pub struct Context<'h>(Vm<'h>);

/// These cannot fail.
impl<'h> Context<'h> {
    #[inline(always)]
    pub fn of<'a>(process: &'a mut Vm<'h>) -> &'a mut Context<'h> {
        // SAFETY: `Context` is a transparent wrapper of `Vm`, and the result takes over the borrow.
        unsafe { &mut *std::ptr::from_mut(process).cast() }
    }

    #[inline(always)]
    pub fn image(&self) -> &'static Image {
        self.0.image
    }

    #[inline(always)]
    pub fn heap(&mut self) -> &mut Heap<'h> {
        &mut self.0.heap
    }

    #[inline(always)]
    pub fn class_of(&self, value: Value<'h>) -> &'static Class {
        self.0.class_of(value)
    }

    #[inline(always)]
    pub fn int(&mut self, number: i128) -> Value<'h> {
        self.0.heap.wide_int(number)
    }

    #[inline(always)]
    pub fn tuple(&mut self, items: &[Value<'h>]) -> Value<'h> {
        self.0.heap.tuple(items)
    }

    #[inline(always)]
    pub fn list(&mut self, items: &[Value<'h>]) -> List<'h> {
        self.0.heap.list(items).as_list().expect("it was made as one")
    }

    #[inline(always)]
    pub fn list_of_first<const CAPACITY: usize>(&mut self, item: Value<'h>) -> List<'h> {
        self.0.heap.list_of_first::<CAPACITY>(item)
    }

    #[inline(always)]
    pub fn dict(&mut self) -> Table<'h> {
        self.0.heap.dict()
    }

    /// Logs the error and stops the node.
    pub fn end_run(&mut self, error: &str) {
        self.0.log_error(error);
        self.0.driver().end_node(1);
    }
}

/// These can raise `MemoryError`, and run no bytecode.
impl<'h> Context<'h> {
    #[inline(always)]
    pub fn check_size(&mut self, count: usize, item_bytes: usize) -> Res<()> {
        self.0.check_size(count, item_bytes)
    }

    #[inline(always)]
    pub fn push(&mut self, list: List<'h>, item: Value<'h>) -> Res<()> {
        list.push(&mut self.0, item)
    }

    /// Both must be built-in numbers.
    #[inline(always)]
    pub fn add_numbers(&mut self, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        self.0.binary(BinaryOp::Add, left, right)
    }

    /// Runs `body` with `--max-heap` suspended. The next collection enforces it.
    pub fn without_heap_limit(&mut self, body: impl FnOnce(&mut Context<'h>)) {
        // The limit comes from the driver.
        let driver = self.0.driver.take();
        body(self);
        self.0.driver = driver;
    }
}

/// These hash or compare values, and so can run the bytecode of `__hash__` and `__eq__`. A collection meanwhile
/// does not trace the views, which are out of the process, but it pins all that they hold.
impl<'h> Context<'h> {
    /// Zero if hashing raises.
    #[inline(always)]
    pub fn hash_or_zero(&mut self, value: Value<'h>) -> i64 {
        self.0.hash(value).unwrap_or_else(|stop| self.0.catch(stop, Type::BaseException).map_or(0, |_| 0))
    }

    #[inline(always)]
    pub fn equal(&mut self, left: Value<'h>, right: Value<'h>) -> Res<bool> {
        self.0.equal(left, right)
    }

    /// False if comparing raises, which only happens for values that are nested too deeply.
    #[inline(never)]
    pub fn equal_or_false(&mut self, left: Value<'h>, right: Value<'h>) -> bool {
        self.0.equal(left, right).unwrap_or_else(|stop| {
            _ = self.0.catch(stop, Type::BaseException);
            false
        })
    }

    #[inline(always)]
    pub fn deep_copy(&mut self, value: Value<'h>) -> Res<Value<'h>> {
        self.0.deep_copy(value)
    }

    /// A set of the list's items in the same order, or the list itself if an item is unhashable.
    #[cold]
    pub fn set_if_hashable(&mut self, list: List<'h>) -> Res<Value<'h>> {
        // Not built like a set display, which would reorder integers.
        let set = self.0.heap.table(Kind::Set, list.len());
        match list.items().iter().try_for_each(|item| self.add_to_set(set, item).map(drop)) {
            Ok(()) => Ok(set.value()),
            Err(stop) => self.0.catch(stop, Type::TypeError).map(|_| list.value()),
        }
    }

    /// True if the element is new.
    #[inline(always)]
    pub fn add_to_set(&mut self, set: Table<'h>, element: Value<'h>) -> Res<bool> {
        set.add(&mut self.0, element)
    }

    #[inline(always)]
    pub fn get(&mut self, dict: Table<'h>, key: Value<'h>) -> Res<Option<Value<'h>>> {
        dict.get(&mut self.0, key)
    }

    #[inline(always)]
    pub fn insert(&mut self, dict: Table<'h>, key: Value<'h>, value: Value<'h>) -> Res<()> {
        dict.insert(&mut self.0, key, value).map(drop)
    }

    #[inline(always)]
    pub fn remove(&mut self, dict: Table<'h>, key: Value<'h>) -> Res<()> {
        dict.remove(&mut self.0, key).map(drop)
    }
}
