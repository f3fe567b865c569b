//! Iteration. Its state is three words, which a loop keeps in registers, so that looping allocates nothing.

use crate::exec::arguments::Arguments;
use crate::{Immortal, Kind, Res, Special, Table, Type, Value, Vm};
use davm_bytecode::library::Hook;
use davm_bytecode::library::attribute;

/// Which part of its entries a dict view shows.
#[derive(Clone, Copy, PartialEq)]
pub enum DictPart {
    Keys,
    Values,
    Items,
}

impl DictPart {
    #[inline(always)]
    fn of<'h>(self, vm: &mut Vm<'h>, key: Value<'h>, value: Value<'h>) -> Value<'h> {
        match self {
            DictPart::Keys => key,
            DictPart::Values => value,
            DictPart::Items => vm.heap.tuple(&[key, value]),
        }
    }
}

/// `[subject, position, extra]`. For a range that is `[step, next, stop]`. For a dict or set, `extra` is the size
/// that it must keep. Only the position ever changes.
#[derive(Clone, Copy)]
pub struct Iter<'h>(pub(crate) [Value<'h>; 3]);

/// An iterator object that is built on others, none of them a generator.
#[derive(Clone, Copy)]
pub enum Adaptor {
    /// The subject is an iterator, and the position its next item's number.
    Enumerate,
    /// The subject is a tuple of iterators.
    Zip,
    /// The subject is a list, a tuple or a view of a dict. The items before the position are left.
    Reverse,
}

impl Adaptor {
    /// What stands for each in `extra`, where any other iteration has an integer.
    const MARKS: [Immortal; 3] = [Value::TRUE, Value::FALSE, Value::ELLIPSIS];

    #[inline]
    pub fn marked_by(extra: Value) -> Option<Adaptor> {
        let index = Adaptor::MARKS.iter().position(|mark| mark.local() == extra)?;
        Some([Adaptor::Enumerate, Adaptor::Zip, Adaptor::Reverse][index])
    }

    fn next<'h>(self, vm: &mut Vm<'h>, state: &mut Iter<'h>) -> Res<Option<Value<'h>>> {
        let (subject, position) = (state.0[0], state.0[1].as_small().unwrap_or_default());
        match self {
            Adaptor::Enumerate => {
                state.0[1] = Value::small(position + 1);
                Ok(next_of_iterator(vm, subject)?.map(|item| vm.heap.tuple(&[Value::small(position), item])))
            }
            Adaptor::Zip => {
                let Some(iterators) = subject.as_tuple() else { return Ok(None) };
                let mut row = Arguments::new();
                for &iterator in iterators {
                    let Some(item) = next_of_iterator(vm, iterator)? else { return Ok(None) };
                    row.push(item);
                }
                Ok(Some(vm.heap.tuple(&row)))
            }
            Adaptor::Reverse if let Some((dict, part)) = subject.as_dict_view() => {
                let Some((at, key, value)) = dict.entry_before(position as usize) else { return Ok(None) };
                state.0[1] = at.into();
                Ok(Some(part.of(vm, key, value)))
            }
            Adaptor::Reverse => {
                state.0[1] = Value::small(position - 1);
                Ok(subject.as_sequence().and_then(|items| items.get((position - 1) as usize)))
            }
        }
    }
}

/// The iterations through an object that native code does by itself. They are the hints of a `Next`.
#[derive(Clone, Copy, PartialEq)]
pub enum Walk {
    List,
    Range,
    EnumeratedList,
    ZippedLists,
    Values,
    Items,
}

impl Walk {
    /// What `extra` is in the iterator objects of `enumerate` and `zip`.
    pub const ENUMERATE: Immortal = Adaptor::MARKS[Adaptor::Enumerate as usize];
    pub const ZIP: Immortal = Adaptor::MARKS[Adaptor::Zip as usize];

    #[inline]
    pub(crate) fn of<'h>(subject: Value<'h>) -> Option<Walk> {
        let is_list = |iterator: Value<'h>| matches!(iterator.as_record(Kind::Iterator), Some([list, _, Value::ZERO]) if list.kind() == Kind::List);
        if let Some((_, part)) = subject.as_dict_view() {
            return [None, Some(Walk::Values), Some(Walk::Items)][part as usize];
        }
        let [inner, _, extra] = subject.as_record(Kind::Iterator)?;
        match Adaptor::marked_by(extra) {
            Some(Adaptor::Enumerate) => is_list(inner).then_some(Walk::EnumeratedList),
            Some(Adaptor::Zip) => {
                matches!(inner.as_tuple()?, &[x, y] if is_list(x) && is_list(y)).then_some(Walk::ZippedLists)
            }
            _ if inner.is_small() => Some(Walk::Range),
            _ => is_list(subject).then_some(Walk::List),
        }
    }
}

/// Advances an iterator object. Once it has ended, it stays so.
#[inline(always)]
fn next_of_iterator<'h>(vm: &mut Vm<'h>, iterator: Value<'h>) -> Res<Option<Value<'h>>> {
    if let Some([subject, position, Value::ZERO]) = iterator.as_record(Kind::Iterator)
        && let Some(item) = subject.as_sequence().and_then(|items| items.get(position.as_count()))
    {
        iterator.set_iterator_position(position.as_count() as i64 + 1);
        return Ok(Some(item));
    }
    next_of_any_iterator(vm, iterator)
}

fn next_of_any_iterator<'h>(vm: &mut Vm<'h>, iterator: Value<'h>) -> Res<Option<Value<'h>>> {
    let Some(mut state) = iterator.as_record(Kind::Iterator).map(Iter) else { return Ok(None) };
    let item = vm.recurse(|vm| match Adaptor::marked_by(state.0[2]) {
        Some(adaptor) => adaptor.next(vm, &mut state),
        None => state.next(vm),
    })?;
    iterator.set_iterator_position(state.0[1].as_small().unwrap_or_default());
    if item.is_none() {
        iterator.set_field(Kind::Iterator, 0, Value::NONE);
    }
    Ok(item)
}

/// How many items are left, for an iterator object over ranges, which alone can outnumber what memory holds. Else zero.
fn numbers_left(iterator: Value, depth: u32) -> usize {
    let Some([subject, position, extra]) = iterator.as_record(Kind::Iterator).filter(|_| depth > 0) else { return 0 };
    match (Adaptor::marked_by(extra), [subject, position, extra].map(Value::as_small)) {
        (Some(Adaptor::Enumerate), _) => numbers_left(subject, depth - 1),
        (Some(Adaptor::Zip), _) => {
            subject.as_tuple().into_iter().flatten().map(|&part| numbers_left(part, depth - 1)).min().unwrap_or(0)
        }
        (_, [Some(step), Some(next), Some(stop)]) => (stop - next).checked_div(step).unwrap_or(0).max(0) as usize,
        _ => 0,
    }
}

impl<'h> Value<'h> {
    /// The generator that this is, or that it wraps as the iterators of `itertools` do.
    #[inline]
    pub fn as_generator(self) -> Option<Value<'h>> {
        let wrapper = self.as_instance().filter(|instance| instance.class().wraps_generator());
        let inner = wrapper.and_then(|wrapper| wrapper.attribute(crate::name!(attribute::GENERATOR))).unwrap_or(self);
        (inner.kind() == Kind::Generator).then_some(inner)
    }

    /// Sets the position of an iterator object over a sequence, or the second parameter of a generator that does its job.
    pub fn move_iterator(self, position: i64) {
        self.set_iterator_position(position);
        if self.generator_parameters().is_some_and(|parameters| parameters.len() == 2) {
            self.generator().into_iter().for_each(|generator| generator.registers()[1].set(Value::small(position)));
        }
    }

    pub fn as_dict_view(self) -> Option<(Table<'h>, DictPart)> {
        let [dict, part] = self.as_record(Kind::DictView)?;
        Some((dict.as_dict()?, *[DictPart::Keys, DictPart::Values, DictPart::Items].get(part.as_count())?))
    }
}

impl<'h> Iter<'h> {
    /// Runs a generator to its next `yield` as [`Vm::call`] would.
    #[inline(always)]
    pub fn next(&mut self, vm: &mut Vm<'h>) -> Res<Option<Value<'h>>> {
        let [subject, position, extra] = self.0;
        if let Some(step) = subject.as_small() {
            let (next, stop) = (position.bits() as i64 >> 1, extra.bits() as i64 >> 1);
            let remains = if step > 0 { next < stop } else { next > stop };
            self.0[1] = Value::try_small(next + step).unwrap_or(extra);
            return Ok(remains.then_some(Value::small(next)));
        }
        let Some(items) = subject.as_sequence() else { return self.next_other(vm) };
        self.0[1] = (position.as_count() + 1).into();
        Ok(items.get(position.as_count()))
    }

    fn next_other(&mut self, vm: &mut Vm<'h>) -> Res<Option<Value<'h>>> {
        let [subject, position, extra] = self.0;
        let at = position.as_count();
        if subject.kind() == Kind::Iterator {
            next_of_iterator(vm, subject)
        } else if let Some((table, part)) =
            subject.as_table().map(|table| (table, DictPart::Keys)).or_else(|| subject.as_dict_view())
        {
            if Value::from(table.len()) != extra {
                raise!(
                    vm,
                    RuntimeError,
                    "{} changed size during iteration",
                    if table.is_dict() { "dictionary" } else { "Set" }
                );
            }
            let Some((at, key, value)) = table.entry_from(at) else { return Ok(None) };
            self.0[1] = (at + 1).into();
            Ok(Some(part.of(vm, key, value)))
        } else if let Some(text) = subject.as_str() {
            let Some(character) = text.get(at..).and_then(|rest| rest.chars().next()) else { return Ok(None) };
            self.0[1] = (at + character.len_utf8()).into();
            Ok(Some(vm.heap.str(character.encode_utf8(&mut [0; 4]))))
        } else if let Some(bytes) = subject.as_bytes_like() {
            self.0[1] = (at + 1).into();
            Ok(bytes.get(at).map(|&byte| usize::from(byte).into()))
        } else if subject.kind() == Kind::Generator {
            let resumed = vm.resume_now(subject);
            resumed.map(Some).or_else(|stop| vm.catch(stop, Type::StopIteration).map(|_| None))
        } else {
            Ok(None)
        }
    }

    /// An iteration over a built-in value, ignoring subclasses.
    #[inline(always)]
    pub fn over(value: Value<'h>) -> Option<Iter<'h>> {
        match value.kind() {
            Kind::Range => value.as_range().map(|[start, stop, step]| Iter([step, start, stop].map(Value::small))),
            Kind::Dict | Kind::FrozenDict | Kind::Set | Kind::FrozenSet | Kind::DictView => {
                Some(Iter([value, Value::ZERO, value.builtin_len()?.into()]))
            }
            Kind::Tuple
            | Kind::List
            | Kind::FrozenList
            | Kind::Str
            | Kind::Bytes
            | Kind::ByteArray
            | Kind::Iterator
            | Kind::Generator => Some(Iter([value, Value::ZERO, Value::ZERO])),
            _ => None,
        }
    }

    /// The items of a tuple or a list, from a position on.
    #[inline]
    pub fn over_sequence(sequence: Value<'h>, start: usize) -> Iter<'h> {
        Iter([sequence, start.into(), Value::ZERO])
    }

    /// The iteration as an iterator object.
    pub fn into_value(self, vm: &mut Vm<'h>) -> Value<'h> {
        if matches!(self.0[0].kind(), Kind::Iterator | Kind::Generator) {
            self.0[0]
        } else {
            vm.heap.record(Kind::Iterator, self.0)
        }
    }
}

impl<'h> Vm<'h> {
    pub fn dict_view(&mut self, dict: Table<'h>, part: DictPart) -> Value<'h> {
        self.heap.record(Kind::DictView, [dict.value(), (part as usize).into()])
    }

    pub fn adapted_iterator(&mut self, adaptor: Adaptor, subject: Value<'h>, position: Value<'h>) -> Value<'h> {
        self.heap.record(Kind::Iterator, [subject, position, Adaptor::MARKS[adaptor as usize].local()])
    }

    pub fn is_iterable(&self, value: Value<'h>) -> bool {
        let method = |special| self.special(self.class_of(value), special);
        Iter::over(value).is_some()
            || method(Special::ITER).or_else(|| method(Special::GETITEM)).is_some_and(|it| !it.is_none())
    }

    #[inline(always)]
    pub fn iterate(&mut self, value: Value<'h>) -> Res<Iter<'h>> {
        Iter::over(value).map_or_else(|| self.iterate_by_methods(value), Ok)
    }

    fn iterate_by_methods(&mut self, value: Value<'h>) -> Res<Iter<'h>> {
        let mut iterator = value.as_generator().map_or_else(|| self.iterator_of(value), Ok)?;
        iterator = iterator.as_generator().unwrap_or(iterator);
        if iterator.kind() == Kind::Instance {
            iterator = self.call(self.hook(Hook::IterateByNext), &[iterator])?;
        }
        Iter::over(iterator).ok_or_else(|| self.bad_bytecode())
    }

    /// `iter(value)`
    pub fn iterator_of(&mut self, value: Value<'h>) -> Res<Value<'h>> {
        if let Some(iter) = Iter::over(value) {
            return Ok(iter.into_value(self));
        }
        if !self.is_iterable(value) {
            raise!(self, TypeError, "'{}' object is not iterable", self.type_name(value));
        }
        match (self.call_special(value, Special::ITER, &[])?, Iter::over(value.unwrapped())) {
            (Some(iterator), _) if matches!(iterator.kind(), Kind::Iterator | Kind::Generator) => Ok(iterator),
            (Some(iterator), _) if self.special(self.class_of(iterator), Special::NEXT).is_some() => Ok(iterator),
            (Some(other), _) => {
                raise!(self, TypeError, "iter() returned non-iterator of type '{}'", self.type_name(other))
            }
            (None, Some(iter)) => Ok(iter.into_value(self)),
            (None, None) => self.call(self.hook(Hook::IterateByIndex), &[value]),
        }
    }

    /// An iteration over the items that an iterable has now, whatever happens to it meanwhile.
    pub fn iterate_copy(&mut self, iterable: Value<'h>) -> Res<Iter<'h>> {
        let copy = match iterable.as_sequence() {
            Some(_) if iterable.kind() == Kind::Tuple => iterable,
            Some(items) => self.heap.tuple(items),
            None => self.items_of(iterable).map(|items| self.heap.tuple(&items))?,
        };
        Ok(Iter::over_sequence(copy, 0))
    }

    /// All the items of an iterable.
    pub fn items_of(&mut self, iterable: Value<'h>) -> Res<Vec<Value<'h>>> {
        if let Some(items) = iterable.as_sequence() {
            return Ok(items.to_vec());
        }
        let has_len = self.special(self.class_of(iterable), Special::LEN).is_some() && self.is_iterable(iterable);
        let expected = if has_len { self.len(iterable)? } else { numbers_left(iterable, 3) };
        self.check_size(expected, 8)?;
        let (iter, mut items) = (self.iterate(iterable)?, Vec::with_capacity(expected));
        self.gather(iter, &mut items).map(|()| items)
    }
}
