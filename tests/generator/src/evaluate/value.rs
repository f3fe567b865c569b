//! Python's values, as far as generated programs use them. Sets and dicts are plain vectors.

use super::{Outcome, TYPE_ERROR, unspecified};
use crate::tree::{Literal, class_name};
use std::cell::RefCell;
use std::cmp::Ordering;
use std::rc::Rc;

#[derive(Clone)]
pub enum Value {
    None,
    Bool(bool),
    Int(i128),
    Float(f64),
    Str(Rc<str>),
    Color(u8),
    Level(u8),
    /// The instance of a class, or `main`.
    Id(Option<usize>),
    Tuple(Rc<[Value]>),
    Key(Rc<Value>),
    Object(Rc<Object>),
    /// A list that was filled in the order of a set.
    Shuffled(Rc<[Value]>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    List,
    Set,
    /// Its items are pairs.
    Dict,
    /// It has one item.
    Box,
}

pub struct Object {
    pub kind: Kind,
    pub is_frozen: bool,
    pub items: RefCell<Vec<Value>>,
}

impl From<Literal> for Value {
    fn from(literal: Literal) -> Value {
        match literal {
            Literal::None => Value::None,
            Literal::Bool(truth) => Value::Bool(truth),
            Literal::Int(number) => Value::Int(number),
            Literal::Float(number) => Value::Float(number),
            Literal::Str(text) => Value::Str(text.into()),
            Literal::Color(number) => Value::Color(number),
            Literal::Level(number) => Value::Level(number),
        }
    }
}

pub fn position(items: &[Value], wanted: &Value, key: impl Fn(&Value) -> &Value) -> Outcome<Option<usize>> {
    for (at, item) in items.iter().enumerate() {
        if key(item).equals(wanted)? {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

fn is_subset(left: &[Value], right: &[Value]) -> Outcome<bool> {
    for item in left {
        if position(right, item, |it| it)?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}

fn first_difference(left: &[Value], right: &[Value]) -> Outcome<Option<usize>> {
    for (at, (left, right)) in left.iter().zip(right).enumerate() {
        if !left.equals(right)? {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

fn compare_sequences(left: &[Value], right: &[Value]) -> Outcome<Option<Ordering>> {
    match first_difference(left, right)? {
        Some(at) => left[at].compare(&right[at]),
        None => Ok(Some(left.len().cmp(&right.len()))),
    }
}

impl Value {
    pub fn object(kind: Kind, items: Vec<Value>) -> Value {
        Value::Object(Rc::new(Object { kind, is_frozen: false, items: items.into() }))
    }

    pub fn pair(first: Value, second: Value) -> Value {
        Value::Tuple([first, second].into())
    }

    /// A part of an item of a dict.
    pub fn part(&self, at: usize) -> &Value {
        let Value::Tuple(parts) = self else { unreachable!("the items of a dict are pairs") };
        &parts[at]
    }

    pub fn as_object(&self, kind: Kind) -> Option<&Object> {
        match self {
            Value::Object(object) if object.kind == kind => Some(object),
            _ => None,
        }
    }

    pub fn as_int(&self) -> Option<i128> {
        match *self {
            Value::Bool(truth) => Some(truth.into()),
            Value::Int(number) => Some(number),
            Value::Level(number) => Some(number.into()),
            _ => None,
        }
    }

    pub fn as_float(&self) -> Option<f64> {
        if let Value::Float(number) = *self { Some(number) } else { self.as_int().map(|number| number as f64) }
    }

    pub fn is_true(&self) -> bool {
        match self {
            Value::None => false,
            Value::Str(text) => !text.is_empty(),
            Value::Tuple(items) | Value::Shuffled(items) => !items.is_empty(),
            Value::Object(object) => !object.items.borrow().is_empty(),
            other => other.as_float() != Some(0.0),
        }
    }

    fn compare_numbers(&self, other: &Value) -> Option<Ordering> {
        match (self.as_int(), other.as_int()) {
            (Some(left), Some(right)) => Some(left.cmp(&right)),
            _ => self.as_float()?.partial_cmp(&other.as_float()?),
        }
    }

    pub fn equals(&self, other: &Value) -> Outcome<bool> {
        Ok(match (self, other) {
            (Value::Int(left), Value::Int(right)) => left == right,
            (Value::Shuffled(_), _) | (_, Value::Shuffled(_)) => return unspecified("the order of a set"),
            (Value::Key(content), other) | (other, Value::Key(content)) => content.equals(other)?,
            (Value::None, Value::None) => true,
            (Value::Str(left), Value::Str(right)) => left == right,
            (Value::Color(left), Value::Color(right)) => left == right,
            (Value::Id(left), Value::Id(right)) => left == right,
            (Value::Tuple(left), Value::Tuple(right)) => {
                left.len() == right.len() && first_difference(left, right)?.is_none()
            }
            (Value::Object(left), Value::Object(right)) if left.kind == right.kind => {
                let (ours, theirs) = (left.items.borrow(), right.items.borrow());
                match left.kind {
                    Kind::Box if Rc::ptr_eq(left, right) && left.is_frozen => {
                        return unspecified("the identity of an object in a history");
                    }
                    Kind::Box => Rc::ptr_eq(left, right),
                    _ if ours.len() != theirs.len() => false,
                    Kind::List => first_difference(&ours, &theirs)?.is_none(),
                    Kind::Set | Kind::Dict => is_subset(&ours, &theirs)?,
                }
            }
            _ => self.compare_numbers(other) == Some(Ordering::Equal),
        })
    }

    /// `None` for two sets of which neither contains the other.
    pub fn compare(&self, other: &Value) -> Outcome<Option<Ordering>> {
        match (self, other) {
            (Value::Shuffled(_), _) | (_, Value::Shuffled(_)) => unspecified("the order of a set"),
            (Value::Id(_), Value::Tuple(_)) | (Value::Tuple(_), Value::Id(_)) => unspecified("an id as a tuple"),
            (Value::Id(left), Value::Id(right)) => Ok(Some(left.cmp(right))),
            (Value::Str(left), Value::Str(right)) => Ok(Some(left.cmp(right))),
            (Value::Tuple(left), Value::Tuple(right)) => compare_sequences(left, right),
            (Value::Object(left), Value::Object(right)) if left.kind == right.kind => {
                let (ours, theirs) = (left.items.borrow(), right.items.borrow());
                match left.kind {
                    Kind::List => compare_sequences(&ours, &theirs),
                    Kind::Set => {
                        let is_nested = is_subset(&ours, &theirs)? || is_subset(&theirs, &ours)?;
                        Ok(is_nested.then(|| ours.len().cmp(&theirs.len())))
                    }
                    Kind::Dict | Kind::Box => Err(TYPE_ERROR),
                }
            }
            _ => self.compare_numbers(other).map(Some).ok_or(TYPE_ERROR),
        }
    }

    pub fn check_hashable(&self) -> Outcome<()> {
        match self {
            Value::Tuple(parts) => parts.iter().try_for_each(Value::check_hashable),
            Value::Key(content) => content.check_hashable(),
            Value::Shuffled(_) => Err(TYPE_ERROR),
            Value::Object(object) if object.kind == Kind::Box => Ok(()),
            Value::Object(object) if !object.is_frozen => Err(TYPE_ERROR),
            Value::Object(object) => {
                // pyDistAlgo sorts the items to hash them.
                let items = object.items.borrow();
                let is_sortable = items.iter().all(|a| items.iter().all(|b| a.compare(b).is_ok()));
                if object.kind != Kind::Set && items.len() > 1 && !is_sortable {
                    return unspecified("the hash of a frozen value of mixed types");
                }
                items.iter().try_for_each(Value::check_hashable)
            }
            _ => Ok(()),
        }
    }

    /// What the program's function `text` gives.
    pub fn text(&self) -> Outcome<String> {
        let texts = |items: &[Value]| items.iter().map(Value::text).collect::<Outcome<Vec<_>>>();
        Ok(match self {
            Value::None => "None".into(),
            Value::Bool(truth) => if *truth { "True" } else { "False" }.into(),
            Value::Int(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::Str(text) if text.contains('\'') => format!("\"{text}\""),
            Value::Str(text) => format!("'{text}'"),
            Value::Color(number) => format!("Color.C{number}"),
            Value::Level(number) => format!("Level.L{number}"),
            Value::Id(class) => class.map_or("Node_".into(), |class| class_name(class).into()),
            Value::Tuple(parts) => format!("tuple({})", texts(parts)?.join(", ")),
            Value::Key(content) => format!("Key({})", content.text()?),
            Value::Shuffled(_) => return unspecified("the order of a set"),
            Value::Object(object) => {
                let mut parts = texts(&object.items.borrow())?;
                let name = match object.kind {
                    Kind::Box => return Ok(format!("Box({})", parts[0])),
                    Kind::List => "list",
                    Kind::Dict => "dict",
                    Kind::Set => {
                        parts.sort();
                        "set"
                    }
                };
                format!("{}{name}({})", if object.is_frozen { "frozen" } else { "" }, parts.join(", "))
            }
        })
    }
}

/// Makes deep copies that share what the originals share.
pub struct Copier {
    freezes: bool,
    copies: Vec<(Rc<Object>, Value)>,
}

impl Copier {
    pub fn plain() -> Copier {
        Copier { freezes: false, copies: Vec::new() }
    }

    pub fn freezing() -> Copier {
        Copier { freezes: true, copies: Vec::new() }
    }

    pub fn copy(&mut self, value: &Value) -> Outcome<Value> {
        let object = match value {
            Value::Tuple(parts) => {
                return parts.iter().map(|it| self.copy(it)).collect::<Outcome<_>>().map(Value::Tuple);
            }
            Value::Key(content) => return Ok(Value::Key(self.copy(content)?.into())),
            Value::Shuffled(_) => return unspecified("the order of a set"),
            Value::Object(object) => object,
            scalar => return Ok(scalar.clone()),
        };
        if let Some((_, copy)) = self.copies.iter().find(|(original, _)| Rc::ptr_eq(original, object)) {
            return Ok(copy.clone());
        }
        if object.is_frozen && matches!(object.kind, Kind::List | Kind::Dict) {
            return unspecified("sending a frozen list or dict");
        }
        let items = object.items.borrow().iter().map(|item| self.copy(item)).collect::<Outcome<Vec<_>>>()?;
        let is_frozen = self.freezes || object.is_frozen && object.kind == Kind::Set;
        let copy = Value::Object(Rc::new(Object { kind: object.kind, is_frozen, items: items.into() }));
        self.copies.push((object.clone(), copy.clone()));
        Ok(copy)
    }
}
