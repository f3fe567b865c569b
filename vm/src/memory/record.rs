//! Small objects of fixed size: records, cells, and the handles of classes, modules, natives and resources.

use super::header::{Header, Kind, SEALED};
use super::heap::Heap;
use super::items::{Items, Sequence};
use super::value::Value;
use crate::{Adaptor, Class, Module, Native};

/// Whether a record of this kind may have these fields. Compiled code relies on it without testing.
#[inline]
pub(crate) fn is_well_formed(kind: Kind, fields: Items) -> bool {
    if kind.record_len() != Some(fields.len()) {
        return false;
    }
    let field = |index| fields.at(index);
    match kind {
        Kind::Range => fields.iter().all(Value::is_small) && field(2) != Value::ZERO,
        Kind::DictView => field(0).as_dict().is_some() && matches!(field(1).as_small(), Some(0..3)),
        Kind::Iterator => {
            field(1).is_small()
                && match Adaptor::marked_by(field(2)) {
                    Some(Adaptor::Zip) => field(0).is_none() || field(0).kind() == Kind::Tuple,
                    adaptor => adaptor.is_some() || field(2).is_small(),
                }
        }
        Kind::Member => matches!(field(0).kind(), Kind::Class | Kind::None) && field(1).kind() == Kind::Str,
        Kind::ExceptionState => field(0).kind() == Kind::Tuple,
        _ => true,
    }
}

impl<'h> Heap<'h> {
    /// Panics unless the fields are those that the kind describes.
    #[inline]
    pub fn record<const N: usize>(&mut self, kind: Kind, fields: [Value<'h>; N]) -> Value<'h> {
        assert!(is_well_formed(kind, (&fields).into()), "a malformed {kind:?}");
        let identity = self.fresh_minor_identity();
        // SAFETY: the record has just been checked.
        unsafe { self.object(Header::fixed(kind, N, identity), &fields) }
    }

    /// A well-formed record of this kind, for [`Value::set_fields`] to fill. Panics if the kind is not a record's.
    pub(crate) fn blank_record(&mut self, kind: Kind) -> Value<'h> {
        let (none, zero) = (Value::NONE, Value::ZERO);
        let fields = match kind {
            Kind::Range => [zero, zero, Value::small(1), none, none, none],
            Kind::Iterator => [none, zero, zero, none, none, none],
            Kind::DictView => [self.dict().value(), zero, none, none, none, none],
            Kind::Member => [none, self.str(""), none, none, none, none],
            Kind::ExceptionState => [self.tuple(&[]), none, none, none, none, none],
            _ => [none; 6],
        };
        let (fields, identity) = (&fields[..kind.record_len().expect("a record")], self.fresh_minor_identity());
        assert!(is_well_formed(kind, fields.into()));
        // SAFETY: the record has just been checked.
        unsafe { self.object(Header::fixed(kind, fields.len(), identity), fields) }
    }

    pub fn cell(&mut self, contents: Value<'h>) -> Value<'h> {
        self.variable_cell(contents, false)
    }

    /// A cell is `sealed` if nothing assigns it once its function has returned. It can then be shared.
    #[inline]
    pub(crate) fn variable_cell(&mut self, contents: Value<'h>, sealed: bool) -> Value<'h> {
        let header = Header { flags: if sealed { SEALED } else { 0 }, ..Header::fixed(Kind::Cell, 1, 0) };
        // SAFETY: a cell is one value.
        unsafe { self.object(header, &[contents]) }
    }

    pub(crate) fn resource_handle(&mut self, number: u64) -> Value<'h> {
        // SAFETY: a resource is one integer.
        unsafe { self.fixed(Kind::Resource, number as usize, [Value::small(number as i64)]) }
    }
}

impl<'h> Value<'h> {
    /// The fields of a record of this kind. Panics unless it has `N`.
    #[inline]
    pub fn as_record<const N: usize>(self, kind: Kind) -> Option<[Value<'h>; N]> {
        assert_eq!(kind.record_len(), Some(N));
        // SAFETY: a record has as many values as its kind says, and they are only read.
        self.object_of(kind).map(|record| std::array::from_fn(|index| unsafe { record.get(index) }))
    }

    /// The fields of a record of any kind. Empty for any other value.
    #[inline]
    pub fn record_fields(self) -> Sequence<'h> {
        self.object_among(Kind::Range, Kind::Traceback).map(|record| record.values()).unwrap_or_default()
    }

    /// Changes a field of a record. False if it is of another kind, if processes share it, or if it would be malformed.
    #[inline]
    pub fn set_field(self, kind: Kind, index: usize, value: Value<'h>) -> bool {
        let record = self.object_of(kind).filter(|_| self.is_private());
        let Some((record, len)) = record.zip(kind.record_len()).filter(|&(_, len)| index < len) else { return false };
        // SAFETY: the record is private and has this many fields. A change that it does not allow is undone.
        let fields = unsafe { record.slots(len) };
        let old = fields[index].replace(value);
        let is_allowed = is_well_formed(kind, fields.into());
        if !is_allowed {
            fields[index].set(old);
        }
        is_allowed
    }

    /// Changes all the fields of a record. False if processes share it, or if it would be malformed.
    pub(crate) fn set_fields(self, fields: &[Value<'h>]) -> bool {
        let record = self.object().filter(|record| self.is_private() && is_well_formed(record.kind(), fields.into()));
        // SAFETY: the record is private, and the fields have just been checked.
        record.map(|record| Items::from(fields).copy_to(unsafe { record.slots(fields.len()) })).is_some()
    }

    /// Sets the number that the hash of a private instance, function, generator or record comes from.
    pub(crate) fn set_identity(self, identity: usize) {
        if let Some(object) = self.object_among(Kind::Instance, Kind::Traceback).filter(|_| self.is_private()) {
            // SAFETY: these kinds are of fixed size, and `aux` is not their length.
            unsafe { object.set_aux(identity) }
        }
    }

    /// Sets the position of an iterator object. Does nothing to any other value.
    #[inline(always)]
    pub(crate) fn set_iterator_position(self, position: i64) {
        if let Some(iterator) = self.object_of(Kind::Iterator) {
            // SAFETY: no iterator is shared, and its second field is any integer.
            unsafe { iterator.set(1, Value::small(position)) }
        }
    }

    /// What a cell holds, which may be the unbound marker.
    #[inline]
    pub fn cell_contents(self) -> Option<Value<'h>> {
        // SAFETY: a cell is one value.
        self.object_of(Kind::Cell).map(|cell| unsafe { cell.get(0) })
    }

    /// An assignment that the compiler has seen. False if this is no cell, or one that processes share.
    #[inline]
    pub(crate) fn assign_cell(self, value: Value<'h>) -> bool {
        // SAFETY: the cell is private, and may hold any value.
        self.object_of(Kind::Cell).filter(|_| self.is_private()).map(|cell| unsafe { cell.set(0, value) }).is_some()
    }

    /// Any other assignment. False if this is no cell, or one that processes share.
    pub fn set_cell_contents(self, value: Value<'h>) -> bool {
        let cell = self.object().filter(|_| self.assign_cell(value));
        // SAFETY: it is a private cell, and one that is not sealed promises nothing.
        cell.map(|cell| unsafe { cell.set_flag(SEALED, false) }).is_some()
    }

    pub(crate) fn resource_number(self) -> Option<u64> {
        self.object_of(Kind::Resource).map(|handle| handle.values().at(0).as_count() as u64)
    }

    #[inline]
    pub fn as_class(self) -> Option<&'static Class> {
        // SAFETY: only `immortal::handle` makes this kind, and from a class.
        self.object_of(Kind::Class).map(|handle| unsafe { handle.referent() })
    }

    #[inline]
    pub fn as_module(self) -> Option<&'static Module> {
        // SAFETY: only `immortal::handle` makes this kind, and from a module.
        self.object_of(Kind::Module).map(|handle| unsafe { handle.referent() })
    }

    #[inline]
    pub fn as_native(self) -> Option<&'static Native> {
        // SAFETY: only `immortal::handle` makes this kind, and from a native function.
        self.object_of(Kind::Native).map(|handle| unsafe { handle.referent() })
    }
}
