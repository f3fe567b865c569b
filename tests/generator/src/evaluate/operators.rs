//! Operators, built-in functions and mutations. A case that is not worth modelling is left unspecified.

use super::value::{Kind, Object, Value, position};
use super::{Outcome, Stop, TYPE_ERROR, unspecified};
use crate::tree::{Form, Mutation, Op};
use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::rc::Rc;

const ATTRIBUTE_ERROR: Stop = Stop::Raise("AttributeError");

/// A query whose body appends to the list that it runs over would never end.
const MAX_ITEMS: usize = 1000;

/// The elements of an iterable.
pub struct Elements {
    pub items: Vec<Value>,
    /// The real order is unknown.
    pub is_shuffled: bool,
}

pub fn elements(iterable: &Value) -> Outcome<Elements> {
    let (items, is_shuffled) = match iterable {
        Value::Tuple(items) => (items.to_vec(), false),
        Value::Shuffled(items) => (items.to_vec(), true),
        Value::Str(text) => (text.chars().map(|it| Value::Str(it.to_string().into())).collect(), false),
        Value::Id(_) => return unspecified("an id as a tuple"),
        Value::Object(object) => match object.kind {
            Kind::List | Kind::Set => (object.items.borrow().clone(), object.kind == Kind::Set),
            Kind::Dict => (object.items.borrow().iter().map(|item| item.part(0).clone()).collect(), false),
            Kind::Box => return Err(TYPE_ERROR),
        },
        _ => return Err(TYPE_ERROR),
    };
    Ok(Elements { is_shuffled: is_shuffled && items.len() > 1, items })
}

fn add_to_set(set: &mut Vec<Value>, item: &Value) -> Outcome<()> {
    item.check_hashable()?;
    if position(set, item, |it| it)?.is_none() {
        set.push(item.clone());
    }
    Ok(())
}

fn find_key(dict: &[Value], key: &Value) -> Outcome<Option<usize>> {
    key.check_hashable()?;
    position(dict, key, |item| item.part(0))
}

fn find_in_set(set: &[Value], item: &Value) -> Outcome<Option<usize>> {
    // Python looks a set up as if it were frozen.
    if item.as_object(Kind::Set).is_none() {
        item.check_hashable()?;
    }
    position(set, item, |it| it)
}

fn set_item(dict: &mut Vec<Value>, key: &Value, value: &Value) -> Outcome<()> {
    match find_key(dict, key)? {
        Some(at) => dict[at] = Value::pair(dict[at].part(0).clone(), value.clone()),
        None => dict.push(Value::pair(key.clone(), value.clone())),
    }
    Ok(())
}

pub fn contains(collection: &Value, item: &Value) -> Outcome<bool> {
    let found = match (collection, item) {
        (Value::Str(text), Value::Str(part)) => text.find(&**part),
        (Value::Str(_), _) => return Err(TYPE_ERROR),
        (Value::Object(set), _) if set.kind == Kind::Set => find_in_set(&set.items.borrow(), item)?,
        (Value::Object(dict), _) if dict.kind == Kind::Dict => find_key(&dict.items.borrow(), item)?,
        _ => position(&elements(collection)?.items, item, |it| it)?,
    };
    Ok(found.is_some())
}

fn integer_arithmetic(op: Op, left: i128, right: i128) -> Outcome<Value> {
    let floor = || left / right - i128::from(left % right != 0 && (left < 0) != (right < 0));
    let result = match op {
        Op::Add => left.checked_add(right),
        Op::Subtract => left.checked_sub(right),
        Op::Multiply => left.checked_mul(right),
        Op::Divide => Some(floor()),
        _ => Some(left - floor() * right),
    };
    result.map_or(unspecified("an integer beyond 128 bits"), |number| Ok(Value::Int(number)))
}

/// Only results that are exact, and that Rust writes as Python does.
fn float_arithmetic(op: Op, left: f64, right: f64) -> Outcome<Value> {
    let result = match op {
        Op::Add => left + right,
        Op::Subtract => left - right,
        Op::Multiply => left * right,
        Op::Divide => (left / right).floor(),
        _ => left - (left / right).floor() * right,
    };
    let is_plain = |number: f64| number.abs() < 1e9 && (number * 256.0).fract() == 0.0;
    if ![left, right, result].into_iter().all(is_plain) || result == 0.0 && (result.is_sign_negative() || right < 0.0) {
        return unspecified("a float that is large, inexact or a negative zero");
    }
    Ok(Value::Float(result))
}

fn arithmetic(op: Op, left: &Value, right: &Value) -> Outcome<Value> {
    if let (Some(a), Some(b)) = (left.as_float(), right.as_float()) {
        return match (left.as_int(), right.as_int()) {
            _ if b == 0.0 && matches!(op, Op::Divide | Op::Modulo) => Err(Stop::Raise("ZeroDivisionError")),
            (Some(a), Some(b)) => integer_arithmetic(op, a, b),
            _ => float_arithmetic(op, a, b),
        };
    }
    let is_sequence = |it: &Value| matches!(it, Value::Str(_) | Value::Tuple(_)) || it.as_object(Kind::List).is_some();
    match (op, left, right) {
        (_, Value::Id(_) | Value::Shuffled(_), _) | (_, _, Value::Id(_) | Value::Shuffled(_)) => {
            unspecified("arithmetic on an id or a shuffled list")
        }
        (Op::Add, Value::Str(a), Value::Str(b)) => Ok(Value::Str(format!("{a}{b}").into())),
        (Op::Add, Value::Tuple(a), Value::Tuple(b)) => Ok(Value::Tuple([&a[..], b].concat().into())),
        (Op::Add, Value::Object(a), Value::Object(b)) if a.kind == Kind::List && b.kind == Kind::List => {
            Ok(Value::object(Kind::List, [&a.items.borrow()[..], &b.items.borrow()].concat()))
        }
        (Op::Subtract, Value::Object(a), Value::Object(b)) if a.kind == Kind::Set && b.kind == Kind::Set => {
            Ok(like(a, difference(&a.items.borrow(), &b.items.borrow())?))
        }
        (Op::Multiply, a, b) if is_sequence(a) && b.as_int().is_some() || is_sequence(b) && a.as_int().is_some() => {
            unspecified("repeating a sequence")
        }
        (Op::Modulo, Value::Str(_), other) if other.as_float().is_none() => unspecified("formatting"),
        _ => Err(TYPE_ERROR),
    }
}

fn like(set: &Object, items: Vec<Value>) -> Value {
    Value::Object(Rc::new(Object { kind: Kind::Set, is_frozen: set.is_frozen, items: items.into() }))
}

fn difference(left: &[Value], right: &[Value]) -> Outcome<Vec<Value>> {
    let mut rest = Vec::new();
    for item in left {
        if position(right, item, |it| it)?.is_none() {
            rest.push(item.clone());
        }
    }
    Ok(rest)
}

fn index(collection: &Value, key: &Value) -> Outcome<Value> {
    if let Some(dict) = collection.as_object(Kind::Dict) {
        let items = dict.items.borrow();
        return find_key(&items, key)?.map(|at| items[at].part(1).clone()).ok_or(Stop::Raise("KeyError"));
    }
    if collection.as_object(Kind::Set).is_some() {
        return Err(TYPE_ERROR);
    }
    let Elements { items, is_shuffled } = elements(collection)?;
    match key.as_int().ok_or(TYPE_ERROR)? {
        at if is_shuffled || at < 0 => unspecified("the order of a set, or a negative index"),
        at => usize::try_from(at).ok().and_then(|at| items.get(at)).cloned().ok_or(Stop::Raise("IndexError")),
    }
}

/// Adds one more item to a sum, a product, a least or a greatest value.
fn fold(form: Form, so_far: Option<Value>, item: &Value) -> Outcome<Value> {
    match (form, so_far) {
        (Form::Sum, so_far) => arithmetic(Op::Add, &so_far.unwrap_or(Value::Int(0)), item),
        (_, None) => Ok(item.clone()),
        (Form::Product, Some(so_far)) => arithmetic(Op::Multiply, &so_far, item),
        (_, Some(best)) => {
            let better = if form == Form::Min { Less } else { Greater };
            Ok(if item.compare(&best)? == Some(better) { item.clone() } else { best })
        }
    }
}

/// Which of equal items such as `1` and `1.0` is kept depends on their order.
fn check_no_twins(items: &[Value], kept: &Value) -> Outcome<()> {
    for item in items {
        if !matches!((item, kept), (Value::Int(_), Value::Int(_)))
            && item.equals(kept)?
            && item.text()? != kept.text()?
        {
            return unspecified("equal values in the order of a set");
        }
    }
    Ok(())
}

/// Passes if the least or greatest of the items, or the failure to find it, is the same in any order.
fn check_extreme_is_certain(items: &[Value]) -> Outcome<()> {
    let numbers = items.iter().filter(|item| item.as_float().is_some()).count();
    let is_ordered = |a: &Value, b: &Value| matches!(a.compare(b), Ok(Some(_)));
    // Beyond a few hundred items, trying every pair would take too long.
    if numbers > 0 || items.len() < 300 && items.iter().all(|a| items.iter().all(|b| is_ordered(a, b))) {
        return Ok(());
    }
    unspecified("a partial order in the order of a set")
}

pub fn aggregate(form: Form, Elements { items, is_shuffled }: Elements) -> Outcome<Value> {
    let is_shuffled = is_shuffled && items.len() > 1;
    match form {
        Form::Count | Form::Len => Ok(Value::Int(items.len() as i128)),
        Form::List if is_shuffled => Ok(Value::Shuffled(items.into())),
        Form::List => Ok(Value::object(Kind::List, items)),
        Form::Tuple | Form::Dict if is_shuffled => unspecified("the order of a set"),
        Form::Tuple => Ok(Value::Tuple(items.into())),
        Form::Dict => {
            let mut dict = Vec::new();
            items.iter().try_for_each(|item| set_item(&mut dict, item.part(0), item.part(1)))?;
            Ok(Value::object(Kind::Dict, dict))
        }
        Form::Set => {
            let mut set = Vec::new();
            items.iter().try_for_each(|item| add_to_set(&mut set, item))?;
            if is_shuffled && set.len() < items.len() {
                set.iter().try_for_each(|kept| check_no_twins(&items, kept))?;
            }
            Ok(Value::object(Kind::Set, set))
        }
        Form::Sum | Form::Product | Form::Min | Form::Max => {
            let is_extreme = matches!(form, Form::Min | Form::Max);
            if is_shuffled && is_extreme {
                check_extreme_is_certain(&items)?;
            }
            if is_shuffled && form == Form::Product && items.iter().any(|item| item.as_int().is_none()) {
                return unspecified("a product of other than integers in the order of a set");
            }
            match items.iter().try_fold(None, |so_far, item| fold(form, so_far, item).map(Some))? {
                Some(best) if is_shuffled && is_extreme => check_no_twins(&items, &best).map(|()| best),
                Some(result) => Ok(result),
                None if form == Form::Sum => Ok(Value::Int(0)),
                None => Err(if is_extreme { Stop::Raise("ValueError") } else { TYPE_ERROR }),
            }
        }
    }
}

/// An operation that evaluates all of its operands and needs no process.
pub fn apply(op: Op, operands: Vec<Value>) -> Outcome<Value> {
    let in_order = |items| Elements { items, is_shuffled: false };
    let is = |a: &Value, b: &Value, wanted: &[Ordering]| {
        a.compare(b).map(|order| Value::Bool(order.is_some_and(|it| wanted.contains(&it))))
    };
    match (op, &operands[..]) {
        (Op::Tuple, _) => Ok(Value::Tuple(operands.into())),
        (Op::List, _) => Ok(Value::object(Kind::List, operands)),
        (Op::Box, _) => Ok(Value::object(Kind::Box, operands)),
        // CPython may build a literal of constants in another order, which shows if some are equal.
        (Op::Set, _) => aggregate(Form::Set, Elements { items: operands, is_shuffled: true }),
        (Op::Dict, _) => {
            let items = operands.chunks(2).map(|item| Value::Tuple(item.into()));
            aggregate(Form::Dict, in_order(items.collect()))
        }
        (Op::Key, [Value::Object(_) | Value::Shuffled(_)]) => unspecified("a key that can change"),
        (Op::Key, [content]) => Ok(Value::Key(content.clone().into())),
        (Op::Content, [Value::Key(content)]) => Ok((**content).clone()),
        (Op::Content, [other]) => {
            other.as_object(Kind::Box).map(|it| it.items.borrow()[0].clone()).ok_or(ATTRIBUTE_ERROR)
        }
        (Op::Index, [collection, key]) => index(collection, key),
        (Op::Add | Op::Subtract | Op::Multiply | Op::Modulo | Op::Divide, [a, b]) => arithmetic(op, a, b),
        (Op::Union, [Value::Object(a), Value::Object(b)]) if a.kind == Kind::Set && b.kind == Kind::Set => {
            let (ours, theirs) = (a.items.borrow(), b.items.borrow());
            Ok(like(a, [ours.clone(), difference(&theirs, &ours)?].concat()))
        }
        (Op::Equal | Op::Unequal, [a, b]) => Ok(Value::Bool(a.equals(b)? == (op == Op::Equal))),
        (Op::Less, [a, b]) => is(a, b, &[Less]),
        (Op::AtMost, [a, b]) => is(a, b, &[Less, Equal]),
        (Op::Greater, [a, b]) => is(a, b, &[Greater]),
        (Op::AtLeast, [a, b]) => is(a, b, &[Greater, Equal]),
        (Op::In | Op::NotIn, [item, collection]) => Ok(Value::Bool(contains(collection, item)? == (op == Op::In))),
        (Op::IsNone, [value]) => Ok(Value::Bool(matches!(value, Value::None))),
        (Op::Not, [value]) => Ok(Value::Bool(!value.is_true())),
        (Op::Len, [iterable]) => aggregate(Form::Len, elements(iterable)?),
        (Op::Sum, [iterable]) => aggregate(Form::Sum, elements(iterable)?),
        (Op::Min, [iterable]) => aggregate(Form::Min, elements(iterable)?),
        (Op::MaxOr, [iterable, default]) if elements(iterable)?.items.is_empty() => Ok(default.clone()),
        (Op::Max | Op::MaxOr, [iterable, ..]) => aggregate(Form::Max, elements(iterable)?),
        (Op::ToSet, [iterable]) => aggregate(Form::Set, elements(iterable)?),
        // A tuple serves, as a range is only ever iterated.
        (Op::Range, [Value::Int(end @ ..10_000)]) => Ok(Value::Tuple((0..*end).map(Value::Int).collect())),
        (Op::Texts, [iterable]) => {
            let mut texts = elements(iterable)?.items.iter().map(Value::text).collect::<Outcome<Vec<_>>>()?;
            if texts.iter().any(|text| text.contains('"')) {
                return unspecified("escapes in a string");
            }
            texts.sort();
            Ok(Value::object(Kind::List, texts.into_iter().map(|text| Value::Str(text.into())).collect()))
        }
        _ => unspecified("an operation on these types"),
    }
}

fn reaches(value: &Value, target: &Rc<Object>) -> bool {
    match value {
        Value::Tuple(parts) | Value::Shuffled(parts) => parts.iter().any(|part| reaches(part, target)),
        Value::Key(content) => reaches(content, target),
        Value::Object(object) => {
            Rc::ptr_eq(object, target) || object.items.borrow().iter().any(|item| reaches(item, target))
        }
        _ => false,
    }
}

pub fn mutate(mutation: Mutation, operands: &[Value]) -> Outcome<()> {
    let [Value::Object(target), arguments @ ..] = operands else { return unspecified("changing a scalar") };
    if arguments.iter().any(|argument| reaches(argument, target)) {
        return unspecified("a cycle");
    }
    let mut items = target.items.borrow().clone();
    if items.len() > MAX_ITEMS {
        return unspecified("too large a collection");
    }
    match (mutation, target.kind, arguments) {
        (Mutation::Append, Kind::List, _) | (Mutation::Add, Kind::Set, _) if target.is_frozen => {
            return Err(ATTRIBUTE_ERROR);
        }
        _ if target.is_frozen => return unspecified("changing a frozen value"),
        (Mutation::Add, Kind::Set, [item]) => add_to_set(&mut items, item)?,
        (Mutation::Discard, Kind::Set, [item]) => _ = find_in_set(&items, item)?.map(|at| items.remove(at)),
        (Mutation::Append, Kind::List, [item]) => items.push(item.clone()),
        (Mutation::SetItem, Kind::Dict, [key, value]) => set_item(&mut items, key, value)?,
        // An empty dict does not hash the key.
        (Mutation::PopKey, Kind::Dict, _) if items.is_empty() => {}
        (Mutation::PopKey, Kind::Dict, [key]) => _ = find_key(&items, key)?.map(|at| items.remove(at)),
        (Mutation::Clear, Kind::List | Kind::Set | Kind::Dict, []) => items.clear(),
        (Mutation::Update, Kind::Set, [Value::Object(other)]) if other.kind == Kind::Set => {
            other.items.borrow().iter().try_for_each(|item| add_to_set(&mut items, item))?;
        }
        (Mutation::Subtract, Kind::Set, [Value::Object(other)]) if other.kind == Kind::Set => {
            items = difference(&items, &other.items.borrow())?;
        }
        (Mutation::SetContent, Kind::Box, [content]) => items[0] = content.clone(),
        _ => return unspecified("a mutation of these types"),
    }
    *target.items.borrow_mut() = items;
    Ok(())
}
