//! Instances of the program's classes: a shape, the attributes, and the built-in value that the class extends.

use super::header::{Kind, NAMED};
use super::heap::Heap;
use super::object::Object;
use super::table::Table;
use super::value::Value;
use crate::loaded::class::{Class, Shape};
use std::cell::Cell;

#[derive(Clone, Copy)]
pub struct Instance<'h>(Object<'h>);

impl<'h> Value<'h> {
    #[inline]
    pub fn as_instance(self) -> Option<Instance<'h>> {
        self.object_of(Kind::Instance).map(Instance)
    }

    /// For an instance of a subclass of a built-in type, the built-in value inside it; otherwise the value itself.
    #[inline]
    pub fn unwrapped(self) -> Value<'h> {
        match self.as_instance().map(Instance::payload) {
            Some(payload) if !payload.is_none() && payload.kind() != Kind::ExceptionState => payload,
            _ => self,
        }
    }
}

impl<'h> Heap<'h> {
    /// An instance without attributes. `payload` is `None`, or the built-in value that it extends.
    pub fn instance(&mut self, class: &'static Class, payload: Value<'h>) -> Value<'h> {
        let attributes = self.array(&[], class.expected_attributes()).value();
        let identity = self.fresh_identity() as usize;
        // SAFETY: these are the words of an instance, and its shape has no attributes to make room for.
        unsafe { self.fixed(Kind::Instance, identity, [Value::address_of(class.empty_shape()), attributes, payload]) }
    }
}

impl<'h> Instance<'h> {
    pub(crate) const SHAPE: usize = 0;
    /// An array with a slot for each name of the shape, or a dict if the shape says so.
    pub(crate) const ATTRIBUTES: usize = 1;
    pub(crate) const PAYLOAD: usize = 2;

    /// Writers keep the shape and the attributes in step.
    #[inline(always)]
    fn words(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: an instance is private, and has three words.
        unsafe { self.0.slots(3) }
    }

    #[inline]
    pub fn value(self) -> Value<'h> {
        // SAFETY: no instance is immortal.
        unsafe { self.0.private() }
    }

    /// The number that its hash comes from, which its copies share.
    pub(crate) fn identity(self) -> usize {
        self.0.aux()
    }

    #[inline]
    pub(crate) fn shape(self) -> &'static Shape {
        // SAFETY: the first word of an instance is always the address of a shape.
        unsafe { self.0.referent() }
    }

    #[inline]
    pub fn class(self) -> &'static Class {
        self.shape().class()
    }

    /// `None`, unless the class extends a built-in type.
    #[inline]
    pub fn payload(self) -> Value<'h> {
        self.words()[Instance::PAYLOAD].get()
    }

    pub(crate) fn set_payload(self, payload: Value<'h>) {
        self.words()[Instance::PAYLOAD].set(payload);
    }

    /// Empty if the attributes are in a dict.
    #[inline]
    pub(crate) fn slots(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: the word is an array or a dict, and an attribute may be any value.
        unsafe {
            let attributes = self.0.child(Instance::ATTRIBUTES);
            attributes.slots(if attributes.kind() == Kind::Array { attributes.aux() } else { 0 })
        }
    }

    pub(crate) fn dict(self) -> Option<Table<'h>> {
        self.words()[Instance::ATTRIBUTES].get().as_dict()
    }

    /// The attribute that has this interned name.
    pub(crate) fn attribute(self, name: Value<'h>) -> Option<Value<'h>> {
        match self.dict() {
            Some(dict) => dict.entries().find(|&(key, _)| key == name).map(|(_, value)| value),
            None => self.shape().position(name).map(|index| self.slots()[index].get()),
        }
    }

    /// Names and values.
    pub fn attributes(self) -> Vec<(Value<'h>, Value<'h>)> {
        match self.dict() {
            Some(dict) => dict.entries().collect(),
            None => self.shape().names().iter().copied().zip(self.slots().iter().map(Cell::get)).collect(),
        }
    }

    /// Makes it an instance of `class` whose attributes are the entries of this very dict.
    pub fn reshape(self, class: &'static Class, attributes: Table<'h>) {
        assert!(attributes.is_dict());
        self.words()[Instance::ATTRIBUTES].set(attributes.value());
        self.words()[Instance::SHAPE].set(Value::address_of(class.dict_shape()));
    }

    /// Gives the instance the shape that has one more attribute.
    #[inline]
    pub(crate) fn extend(self, heap: &mut Heap<'h>, shape: &'static Shape, value: Value<'h>) {
        let index = shape.names().len().wrapping_sub(1);
        if index >= self.slots().len() {
            let capacity = self.class().expected_attributes().max(index.wrapping_add(1));
            self.words()[Instance::ATTRIBUTES].set(heap.array(self.slots(), capacity).value());
        }
        self.slots()[index].set(value);
        self.words()[Instance::SHAPE].set(Value::address_of(shape));
    }

    /// Gives the entries of the dict that this extends to a new one. Any iteration over the old one then finds that its
    /// size has changed, so loops need no check of their own for a change of order.
    pub fn end_iterations(self, heap: &mut Heap<'h>) {
        if let Some(dict) = self.payload().as_dict() {
            self.set_payload(dict.take_entries(heap).value());
        }
    }

    /// Makes a copy of the instance be the attribute of its class that its `_name_` attribute names.
    pub fn copy_by_name(self) {
        // SAFETY: an instance is private, and the flag only says how to copy it.
        unsafe { self.0.set_flag(NAMED, true) }
    }

    pub(crate) fn is_copied_by_name(self) -> bool {
        self.0.has(NAMED)
    }
}
