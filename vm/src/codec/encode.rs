//! Values to bytes.

use super::{ADAPTORS, Encoded, FIRST_INLINE_INT, tag};
use crate::exec::generator;
use crate::memory::object::{Function, NAMED, Object};
use crate::{Class, Instance, Kind, Process, Res, Value, name};
use davm_bytecode::library::attribute;
use foldhash::HashMap;
use std::sync::atomic::Ordering::Relaxed;

/// This many immutable objects are written without checking whether they were written before.
const UNTRACKED_OBJECTS: u32 = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Message,
    /// A message for another node, which shares no numbering with this one.
    Export,
    /// For a child, which gets even what a message cannot carry.
    Snapshot,
    LocalCopy,
}

pub struct Encoder<'a> {
    vm: &'a mut Process,
    purpose: Purpose,
    out: Encoded,
    numbers: Option<HashMap<Value, usize>>,
    untracked: u32,
    kept: Vec<Value>,
    late_classes: Vec<&'static Class>,
}

impl<'a> Encoder<'a> {
    pub fn new(vm: &'a mut Process, purpose: Purpose) -> Encoder<'a> {
        let (kept, late_classes) = (Vec::new(), Vec::new());
        Encoder { vm, purpose, out: Encoded::new(), numbers: None, untracked: 0, kept, late_classes }
    }

    /// The bytes, and the values that a local copy refers to.
    pub fn finish(mut self) -> Res<(Encoded, Vec<Value>)> {
        let mut written = 0;
        while let Some(class) = self.late_classes.get(written) {
            self.pairs(&self.vm.own_attributes(class.value()))?;
            written += 1;
        }
        Ok((self.out, self.kept))
    }

    #[inline]
    fn number(&mut self, number: u64) {
        push_number(&mut self.out.bytes, number);
    }

    #[inline]
    fn tagged(&mut self, tag: u8, number: usize) {
        self.out.bytes.push(tag);
        self.number(number as u64);
    }

    fn word(&mut self, word: u64) {
        self.out.bytes.extend(word.to_le_bytes());
    }

    fn blob(&mut self, tag: u8, bytes: &[u8]) {
        self.tagged(tag, bytes.len());
        self.out.bytes.extend_from_slice(bytes);
    }

    fn values(&mut self, values: &[Value]) -> Res<()> {
        values.iter().try_for_each(|&value| self.value(value))
    }

    fn pairs(&mut self, pairs: &[(Value, Value)]) -> Res<()> {
        self.number(pairs.len() as u64);
        pairs.iter().try_for_each(|&(name, value)| self.values(&[name, value]))
    }

    pub fn private_variables(&mut self) -> Res<()> {
        let own = self.vm.private_values().iter().enumerate().filter(|(_, value)| value.bound().is_some());
        self.number(own.clone().count() as u64);
        for (place, &value) in own {
            let variable = self.vm.image.private.read()[place];
            let number = variable.number.load(Relaxed);
            self.number(number.wrapping_add(1).into());
            if number == u32::MAX {
                self.values(&[variable.owner, variable.name])?;
            }
            self.value(if value == Value::DELETED { Value::UNBOUND } else { value })?;
        }
        Ok(())
    }

    #[inline]
    pub fn value(&mut self, value: Value) -> Res<()> {
        match (value.as_small(), value.as_pid(), value.object()) {
            (Some(small @ 0..192), ..) => self.out.bytes.push(FIRST_INLINE_INT + small as u8),
            (Some(small), ..) => self.tagged(tag::INT, (small << 1 ^ small >> 63) as usize),
            (_, Some(pid), _) => self.tagged(tag::PID, pid.bits() as usize),
            (.., None) => self.tagged(tag::MARKER, value.bits() as usize >> 3),
            (.., Some(object)) => return self.object(value, object),
        }
        Ok(())
    }

    fn object(&mut self, value: Value, object: Object) -> Res<()> {
        const MAX_DEPTH: u16 = super::decode::MAX_DEPTH;
        let kind = object.kind();
        if self.purpose == Purpose::LocalCopy {
            let is_identity = matches!(kind, Kind::Function | Kind::Generator | Kind::Resource) || object.has(NAMED);
            if is_identity || value.is_immutable() {
                self.tagged(tag::KEPT, self.kept.len());
                self.kept.push(value);
                return Ok(());
            }
        } else if self.purpose == Purpose::Export {
            if matches!(kind, Kind::Class | Kind::Function | Kind::Native | Kind::Module) && self.by_name(value) {
                return Ok(());
            }
        } else if !value.is_private()
            && let Some(&number) = self.vm.image.common.get().and_then(|common| common.numbers.get(&value))
        {
            self.tagged(tag::COMMON, number as usize);
            return Ok(());
        }
        if kind <= Kind::Tuple && self.untracked < UNTRACKED_OBJECTS && object.aux() < 256 {
            self.untracked += 1;
        } else {
            let numbers = self.numbers.get_or_insert_default();
            let next = numbers.len();
            let number = *numbers.entry(value).or_insert(next);
            if number != next {
                self.tagged(tag::REFERENCE, number);
                return Ok(());
            }
            self.out.bytes.push(tag::NUMBERED);
        }
        if self.vm.depth >= MAX_DEPTH {
            raise!(self.vm, RecursionError, "maximum recursion depth exceeded while copying a value");
        }
        self.vm.depth += 1;
        let result = self.contents(value, object);
        self.vm.depth -= 1;
        result
    }

    fn contents(&mut self, value: Value, object: Object) -> Res<()> {
        match object.kind() {
            Kind::Float => {
                self.out.bytes.push(tag::FLOAT);
                self.word(object.get(0).bits());
            }
            Kind::Complex => {
                self.out.bytes.push(tag::COMPLEX);
                (0..2).for_each(|index| self.word(object.get(index).bits()));
            }
            Kind::Str => self.blob(tag::STR, object.bytes()),
            Kind::Bytes => self.blob(tag::BYTES, object.bytes()),
            Kind::BigInt => self.blob(tag::BIGINT, object.bytes()),
            Kind::ByteArray => self.blob(tag::BYTEARRAY, value.as_bytes_like().unwrap_or_default()),
            kind @ (Kind::Tuple | Kind::List | Kind::FrozenList) => {
                let tag = if kind == Kind::Tuple { tag::TUPLE } else { tag::LIST + u8::from(kind == Kind::FrozenList) };
                self.tagged(tag, object.aux());
                self.values(value.as_sequence().unwrap_or_default())?;
            }
            kind @ (Kind::Dict | Kind::FrozenDict | Kind::Set | Kind::FrozenSet) => {
                let table = crate::Table(object);
                let tag = match kind {
                    Kind::Dict => tag::DICT,
                    Kind::FrozenDict => tag::FROZEN_DICT,
                    Kind::Set => tag::SET,
                    _ => tag::FROZEN_SET,
                };
                self.tagged(tag, table.len());
                for (hash, key, value) in table.hashed_entries() {
                    self.value(key)?;
                    if key.kind() >= Kind::Tuple {
                        self.word(hash as u64);
                    }
                    if table.is_dict() {
                        self.value(value)?;
                    }
                }
            }
            Kind::Instance => self.instance(Instance(object))?,
            Kind::Function => {
                let name = &object.code().function.name;
                if name.ends_with("<lambda>") || name.contains("<locals>") && object.get(Function::ATTRIBUTES).is_none()
                {
                    self.out.stays_in_host = Some("a lambda or a nested function");
                }
                self.tagged(tag::FUNCTION, object.code().id.index());
                self.number(object.aux() as u64);
                for items in [Function(object).defaults(), Function(object).cells()] {
                    self.number(items.len() as u64);
                    self.values(items)?;
                }
                self.value(object.get(Function::ATTRIBUTES))?;
            }
            Kind::Generator
                if self.purpose != Purpose::Snapshot
                    && object.code().function.module == 0
                    && let Some(index) = ADAPTORS.iter().position(|&name| name == object.code().function.name) =>
            {
                self.tagged(tag::ADAPTOR, index);
                if object.get(generator::STATE).is_none() {
                    let nothing = self.vm.tuple(&[]);
                    self.values(&[Value::NONE, nothing])?;
                } else {
                    self.values(&object.child(generator::REGISTERS).items()[..2])?;
                }
            }
            Kind::Generator => {
                self.out.unsendable = Some("a generator");
                self.tagged(tag::GENERATOR, object.code().id.index());
                self.number(object.aux() as u64);
                self.values(&[object.get(generator::FUNCTION), object.get(generator::STATE)])?;
                self.values(object.child(generator::REGISTERS).items())?;
            }
            Kind::Cell => {
                self.out.bytes.push(tag::CELL);
                self.value(object.get(0))?;
            }
            Kind::Resource => match self.vm.resource::<crate::Portable>(value).and_then(|portable| portable.0()) {
                Some(bytes) => self.blob(tag::BYTES, &bytes),
                None => self.value(Value::NONE)?,
            },
            Kind::Class => value.as_class().into_iter().try_for_each(|class| self.late_class(class))?,
            kind => match Kind::RECORDS.iter().position(|&record| record == kind) {
                Some(index) => {
                    self.tagged(tag::RECORD, index);
                    self.number(object.aux() as u64);
                    let subject = (kind == Kind::ExceptionState).then_some(crate::ExceptionPart::Subject as usize);
                    self.values(&object.values()[..subject.unwrap_or(object.values().len())])?;
                    subject.map_or(Ok(()), |_| self.value(Value::NONE))?;
                }
                None => self.value(Value::NONE)?,
            },
        }
        Ok(())
    }

    /// False for a class that has no name but can go with its attributes, as those of bridged objects must.
    fn by_name(&mut self, value: Value) -> bool {
        let Some((module, path)) = self.vm.name_for(value) else {
            if value.as_class().is_some_and(|class| class.late_key.is_some() && class.process.is_none()) {
                return false;
            }
            self.out.unsendable = Some("a lambda, or a function or class that is defined in a function");
            return true;
        };
        self.out.bytes.push(tag::BY_NAME);
        self.blob(tag::STR, module.name.as_bytes());
        self.blob(tag::STR, path.as_bytes());
        true
    }

    fn instance(&mut self, instance: Instance) -> Res<()> {
        let (class, attributes, is_named) = (instance.class(), instance.attributes(), instance.0.has(NAMED));
        if is_named
            && (self.purpose == Purpose::Export || self.purpose == Purpose::Message && class.late_key.is_none())
            && let Some(&(_, name)) = attributes.iter().find(|&&(key, _)| key == name!(attribute::ENUM_NAME))
            && self.vm.class_attribute(class, name) == Some(instance.0.private())
        {
            self.out.bytes.push(tag::NAMED_INSTANCE);
            return self.values(&[class.value(), name]);
        }
        self.tagged(tag::INSTANCE, instance.0.aux() << 1 | usize::from(is_named));
        self.values(&[class.value(), instance.payload()])?;
        self.pairs(&attributes)
    }

    fn late_class(&mut self, class: &'static Class) -> Res<()> {
        self.tagged(tag::LATE_CLASS, class.process.map_or(0, |index| index + 1));
        for text in [class.late_key.as_deref().unwrap_or_default(), &class.name, &class.qualified_name] {
            self.blob(tag::STR, text.as_bytes());
        }
        self.value(class.metaclass(self.vm.image).value())?;
        self.number(class.bases.len() as u64);
        class.bases.iter().try_for_each(|base| self.value(base.value()))?;
        self.late_classes.push(class);
        Ok(())
    }
}

/// Seven bits to a byte, lowest first.
#[inline]
pub(super) fn push_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}
