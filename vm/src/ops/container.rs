//! Length, membership, subscripts, displays and unpacking.

use crate::{DictPart, Kind, Res, Special, Type, Value, Vm, break_if};
use davm_bytecode::SequenceKind;

/// A position, from the end if negative.
#[inline(always)]
fn position(index: Value, len: usize) -> Option<usize> {
    let index = index.as_small()?;
    let position = if index < 0 { index + len as i64 } else { index } as usize;
    (position < len).then_some(position)
}

impl<'h> Value<'h> {
    /// The length of a built-in collection, ignoring subclasses.
    #[inline]
    pub fn builtin_len(self) -> Option<usize> {
        let object = self.object()?;
        match object.kind() {
            Kind::Str if !self.is_ascii_str() => Some(self.as_str()?.chars().count()),
            Kind::Str | Kind::Bytes | Kind::Tuple => Some(object.aux()),
            kind if (Kind::List..=Kind::ByteArray).contains(&kind) => Some(object.aux()),
            Kind::DictView => Some(self.as_dict_view()?.0.len()),
            Kind::Range => {
                let [start, stop, step] = self.as_range()?;
                let distance = if step > 0 { stop - start } else { start - stop };
                Some((distance.max(0) as u64).div_ceil(step.unsigned_abs()) as usize)
            }
            _ => None,
        }
    }

    /// The start, stop and step of a range.
    #[inline]
    pub fn as_range(self) -> Option<[i64; 3]> {
        let [start, stop, step] = self.as_record(Kind::Range)?;
        Some([start.as_small()?, stop.as_small()?, step.as_small().filter(|&step| step != 0)?])
    }
}

impl<'h> Vm<'h> {
    #[inline]
    pub fn len(&mut self, value: Value<'h>) -> Res<usize> {
        value.builtin_len().map_or_else(|| self.len_by_method(value), Ok)
    }

    fn len_by_method(&mut self, value: Value<'h>) -> Res<usize> {
        match self.call_special(value, Special::LEN, &[])?.map(|len| (len, len.unwrapped().as_small_or_bool())) {
            Some((_, Some(len @ 0..))) => Ok(len as usize),
            Some((_, Some(_))) => raise!(self, ValueError, "__len__() should return >= 0"),
            Some((len, None)) if len.unwrapped().to_bigint().is_some_and(|len| len < 0.into()) => {
                raise!(self, ValueError, "__len__() should return >= 0")
            }
            Some((len, None)) if len.unwrapped().kind() == Kind::BigInt => {
                raise!(self, OverflowError, "cannot fit 'int' into an index-sized integer")
            }
            Some((len, None)) => {
                raise!(self, TypeError, "'{}' object cannot be interpreted as an integer", self.type_name(len))
            }
            None => match value.unwrapped().builtin_len() {
                Some(len) => Ok(len),
                None => raise!(self, TypeError, "object of type '{}' has no len()", self.type_name(value)),
            },
        }
    }

    /// What to look for in a set, where a set that cannot be hashed stands for the frozen set that equals it.
    #[inline(always)]
    pub fn sought_element(&mut self, item: Value<'h>) -> Res<Value<'h>> {
        match item.unwrapped().as_set() {
            Some(set) if !set.is_frozen() && self.special(self.class_of(item), Special::HASH) == Some(Value::NONE) => {
                set.copy_as(self, Kind::FrozenSet).map(crate::Table::value)
            }
            _ => Ok(item),
        }
    }

    /// `item in container`
    pub fn contains(&mut self, container: Value<'h>, item: Value<'h>) -> Res<bool> {
        let keys = || container.as_dict_view().filter(|&(_, part)| part == DictPart::Keys).map(|(dict, _)| dict);
        if let Some(table) = container.as_table().or_else(keys) {
            let key = if table.is_dict() { item } else { self.sought_element(item)? };
            return Ok(table.get(self, key)?.is_some());
        }
        if let Some((text, &[byte])) = container.as_str().zip(item.as_str().map(str::as_bytes)) {
            return Ok(text.as_bytes().contains(&byte));
        }
        if let Some(items) = container.as_sequence().filter(|_| item.object().is_none()) {
            // A value that is one word can only equal another of its kind by being the same.
            let is_rival = |other: Value<'h>| other == item || other.object().is_some() || other.kind() != item.kind();
            match items.iter().find(|&other| is_rival(other)) {
                Some(other) if other != item => {}
                found => return Ok(found.is_some()),
            }
        }
        if container.as_sequence().is_none()
            && let Some(result) = self.call_special(container, Special::CONTAINS, &[item])?
        {
            return self.truthy(result);
        }
        if !self.is_iterable(container) {
            raise!(self, TypeError, "argument of type '{}' is not iterable", self.type_name(container));
        }
        let items = self.iterate(container)?;
        let found = self
            .try_for_each(items, &mut [item], |vm, candidate, [item]| vm.same_or_equal(candidate, *item).map(break_if));
        found.map(|found| found.is_some())
    }

    #[inline]
    pub fn get_item(&mut self, object: Value<'h>, key: Value<'h>) -> Res<Value<'h>> {
        if let Some(dict) = object.as_dict() {
            return dict.get(self, key)?.ok_or_else(|| self.fail_with(Type::KeyError, &[key]));
        }
        let item = object.as_sequence().and_then(|items| items.get(position(key, items.len())?));
        item.map_or_else(|| self.get_item_by_method(object, key), Ok)
    }

    #[inline(never)]
    fn get_item_by_method(&mut self, object: Value<'h>, key: Value<'h>) -> Res<Value<'h>> {
        if let Some(part) = self.plain_slice(object, key) {
            return Ok(part);
        }
        if let Some(text) = object.as_str().filter(|_| object.is_ascii_str())
            && let Some(at) = position(key, text.len())
        {
            return Ok(self.heap.str(&text[at..=at]));
        }
        if let Some(item) = self.call_special(object, Special::GETITEM, &[key])? {
            return Ok(item);
        }
        let Some(class) = object.as_class() else {
            raise!(self, TypeError, "'{}' object is not subscriptable", self.type_name(object));
        };
        match self.find_attr(object, crate::name!("__class_getitem__"))?.filter(|method| !method.is_none()) {
            Some(method) => self.call(method, &[key]),
            None => raise!(self, TypeError, "type '{}' is not subscriptable", class.name),
        }
    }

    #[inline]
    pub fn set_item(&mut self, object: Value<'h>, key: Value<'h>, value: Value<'h>) -> Res<()> {
        if let Some(dict) = object.as_dict().filter(|dict| !dict.is_frozen()) {
            dict.insert(self, key, value)?;
        } else if let Some(list) = object.as_list().filter(|list| !list.is_frozen())
            && let Some(position) = position(key, list.len())
        {
            list.slots()[position].set(value);
        } else if self.call_special(object, Special::SETITEM, &[key, value])?.is_none() {
            raise!(self, TypeError, "'{}' object does not support item assignment", self.type_name(object));
        }
        Ok(())
    }

    pub fn set_of(&mut self, elements: &[Value<'h>]) -> Res<Value<'h>> {
        let set = self.heap.table(Kind::Set, elements.len().min(8));
        elements.iter().try_for_each(|&element| set.add(self, element).map(drop))?;
        Ok(set.settled(&[set.len()]).value())
    }

    /// `items` alternates keys and values.
    pub fn dict_of(&mut self, items: &[Value<'h>]) -> Res<Value<'h>> {
        let dict = self.heap.table(Kind::Dict, items.len() / 2);
        items.as_chunks().0.iter().try_for_each(|&[key, value]| dict.insert(self, key, value).map(drop))?;
        Ok(dict.value())
    }

    #[inline]
    pub(crate) fn add_to_collection(&mut self, collection: Value<'h>, item: Value<'h>) -> Res<()> {
        match (collection.as_list(), collection.as_set()) {
            (Some(list), _) => list.push(self, item),
            (_, Some(set)) => set.add(self, item).map(drop),
            _ => Err(self.bad_bytecode()),
        }
    }

    /// The `len` items of an iterable, as a tuple.
    #[inline]
    pub fn unpack(&mut self, source: Value<'h>, len: usize) -> Res<Value<'h>> {
        if source.as_tuple().is_some_and(|items| items.len() == len) {
            Ok(source)
        } else {
            self.unpack_other(source, len)
        }
    }

    fn unpack_other(&mut self, source: Value<'h>, len: usize) -> Res<Value<'h>> {
        if let Some(items) = source.unwrapped().as_sequence().filter(|items| items.len() == len)
            && self.special(self.class_of(source), Special::ITER).is_none_or(|method| method.as_native().is_some())
        {
            return Ok(self.heap.tuple(items));
        }
        if !self.is_iterable(source) {
            raise!(self, TypeError, "cannot unpack non-iterable {} object", self.type_name(source));
        }
        let (mut iter, mut items) = (self.iterate(source)?, crate::exec::arguments::Arguments::new());
        while let Some(item) = iter.next(self)? {
            if items.len() == len {
                raise!(self, ValueError, "too many values to unpack (expected {len})");
            }
            items.push(item);
        }
        if items.len() < len {
            raise!(self, ValueError, "not enough values to unpack (expected {len}, got {})", items.len());
        }
        Ok(self.heap.tuple(&items))
    }

    #[inline]
    pub(crate) fn match_sequence(&mut self, kind: SequenceKind, value: Value<'h>, len: usize) -> Option<Value<'h>> {
        let (value, items) = match kind {
            SequenceKind::List => (value, value.as_list()?.items()),
            SequenceKind::Any => (value.unwrapped(), value.unwrapped().as_sequence()?),
        };
        (items.len() == len).then(|| if value.kind() == Kind::Tuple { value } else { self.heap.tuple(items) })
    }
}
