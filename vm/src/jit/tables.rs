//! Helpers for dicts and sets. Each has a short path for the common keys, and otherwise does what the interpreter
//! does. With `DEEP` the short path also takes flat tuples, and strings that are not interned.

use super::helpers::{collect, contains, get_item, set_item, word};
use crate::exec::Interpreter;
use crate::{Kind, Table, Type, Value};

/// The table, the key's hash, and the position of its entry if it has one. `None` where that takes more work.
#[inline(always)]
fn locate<'h, const DEEP: bool>(
    table: Value<'h>,
    kind: Kind,
    key: Value<'h>,
) -> Option<(Table<'h>, i64, Option<usize>)> {
    let (table, hash) = (table.as_table().filter(|_| table.kind() == kind)?, key.ready_hash::<DEEP>()?);

    let found = table.find_by(
        hash,
        key,
        #[inline(always)]
        |other| if DEEP && have_same_words(other, key) { Ok(true) } else { Err(()) },
    );
    Some((table, hash, found.ok()?))
}

#[inline(always)]
fn have_same_words<'h>(left: Value<'h>, right: Value<'h>) -> bool {
    match (left.as_tuple(), right.as_tuple()) {
        (Some(left), Some(right)) => left.len() == right.len() && left.iter().zip(right).all(|(x, y)| x == y),
        _ => left.as_str().is_some_and(|text| Some(text) == right.as_str()),
    }
}

#[inline(never)]
extern "C" fn append<'h>(
    vm: &mut Interpreter<'h>,
    table: Value<'h>,
    hash: i64,
    key: Value<'h>,
    value: Value<'h>,
) -> Value<'h> {
    word(table.as_table().map_or(Ok(()), |table| table.append(vm, hash, key, value)).map(|()| Value::NONE))
}

/// `object[key]`. `dict` is the object, or the dict that it extends without changing how an entry is read.
pub extern "C" fn read<'h, const DEEP: bool>(
    vm: &mut Interpreter<'h>,
    object: Value<'h>,
    key: Value<'h>,
    dict: Value<'h>,
) -> Value<'h> {
    match locate::<DEEP>(dict, Kind::Dict, key) {
        Some((dict, _, Some(at))) => dict.value_at(at),
        _ => get_item(vm, object, key),
    }
}

/// `object[key] = value`, with `dict` as in [`read`].
pub extern "C" fn write<'h, const DEEP: bool>(
    vm: &mut Interpreter<'h>,
    object: Value<'h>,
    key: Value<'h>,
    value: Value<'h>,
    dict: Value<'h>,
) -> Value<'h> {
    match locate::<DEEP>(dict, Kind::Dict, key) {
        Some((dict, _, Some(at))) => {
            dict.set_value_at(at, value);
            Value::NONE
        }
        Some((_, hash, None)) => append(vm, dict, hash, key, value),
        None => set_item(vm, object, key, value),
    }
}

/// `dict.get(key, default)`
pub extern "C" fn get<'h, const DEEP: bool>(
    vm: &mut Interpreter<'h>,
    dict: Value<'h>,
    key: Value<'h>,
    default: Value<'h>,
) -> Value<'h> {
    #[inline(never)]
    extern "C" fn general<'h>(
        vm: &mut Interpreter<'h>,
        dict: Value<'h>,
        key: Value<'h>,
        default: Value<'h>,
    ) -> Value<'h> {
        word(dict.as_table().map_or(Ok(None), |dict| dict.get(vm, key)).map(|found| found.unwrap_or(default)))
    }
    match locate::<DEEP>(dict, Kind::Dict, key) {
        Some((dict, _, found)) => found.map_or(default, |at| dict.value_at(at)),
        None => general(vm, dict, key, default),
    }
}

/// `key in container`, where that is usually a dict.
pub extern "C" fn has_key<'h, const DEEP: bool>(
    vm: &mut Interpreter<'h>,
    container: Value<'h>,
    key: Value<'h>,
) -> Value<'h> {
    locate::<DEEP>(container, Kind::Dict, key).map_or_else(|| contains(vm, container, key), |it| it.2.is_some().into())
}

/// `key in container`, where that is usually a set.
pub extern "C" fn has_element<'h, const DEEP: bool>(
    vm: &mut Interpreter<'h>,
    container: Value<'h>,
    key: Value<'h>,
) -> Value<'h> {
    locate::<DEEP>(container, Kind::Set, key).map_or_else(|| contains(vm, container, key), |it| it.2.is_some().into())
}

/// Adds to a collection that is usually a set.
pub extern "C" fn add<'h, const DEEP: bool>(vm: &mut Interpreter<'h>, set: Value<'h>, key: Value<'h>) -> Value<'h> {
    match locate::<DEEP>(set, Kind::Set, key) {
        Some((.., Some(_))) => Value::NONE,
        Some((_, hash, None)) => append(vm, set, hash, key, key),
        None => collect(vm, set, key),
    }
}

/// Removes a key from a set. A key that is a set itself must be frozen first.
pub extern "C" fn remove<'h, const DEEP: bool>(
    vm: &mut Interpreter<'h>,
    set: Value<'h>,
    key: Value<'h>,
    must_exist: bool,
) -> Value<'h> {
    #[inline(never)]
    extern "C" fn general<'h>(vm: &mut Interpreter<'h>, set: Value<'h>, key: Value<'h>, must_exist: bool) -> Value<'h> {
        word(set.as_table().map_or(Ok(None), |set| set.remove(vm, key)).and_then(|removed| match removed {
            None if must_exist => Err(vm.fail_with(Type::KeyError, &[key])),
            _ => Ok(Value::NONE),
        }))
    }
    match locate::<DEEP>(set, Kind::Set, key) {
        Some((set, _, Some(at))) => _ = set.remove_at(at),
        Some(_) if !must_exist => {}
        _ => return general(vm, set, key, must_exist),
    }
    Value::NONE
}
