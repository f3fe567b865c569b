//! Values to bytes.

use super::{ADAPTORS, Encoded, FIRST_INLINE_INT, tag};
use crate::memory::function::Generator;
use crate::memory::object::Object;
use crate::{Class, Function, Instance, Items, Kind, Res, Table, Value, Vm, name};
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

pub struct Encoder<'a, 'h> {
    vm: &'a mut Vm<'h>,
    purpose: Purpose,
    out: Encoded,
    numbers: Option<HashMap<Value<'h>, usize>>,
    untracked: u32,
    kept: Vec<Value<'h>>,
    late_classes: Vec<&'static Class>,
}

impl<'a, 'h> Encoder<'a, 'h> {
    pub fn new(vm: &'a mut Vm<'h>, purpose: Purpose) -> Encoder<'a, 'h> {
        let (kept, late_classes) = (Vec::new(), Vec::new());
        Encoder { vm, purpose, out: Encoded::new(), numbers: None, untracked: 0, kept, late_classes }
    }

    /// The bytes, and the values that a local copy refers to.
    pub fn finish(mut self) -> Res<(Encoded, Vec<Value<'h>>)> {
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

    fn values<'v>(&mut self, values: impl Into<Items<'v, 'h>>) -> Res<()> {
        values.into().iter().try_for_each(|value| self.value(value))
    }

    fn pairs(&mut self, pairs: &[(Value<'h>, Value<'h>)]) -> Res<()> {
        self.number(pairs.len() as u64);
        pairs.iter().try_for_each(|&(name, value)| self.values(&[name, value]))
    }

    pub fn private_variables(&mut self) -> Res<()> {
        let own = self.vm.private_variables.items().iter().enumerate().filter(|(_, value)| value.bound().is_some());
        self.number(own.clone().count() as u64);
        for (place, value) in own {
            let variable = self.vm.image.private.read()[place];
            let number = variable.number.load(Relaxed);
            self.number(number.wrapping_add(1).into());
            if number == u32::MAX {
                self.values(&[variable.owner.local(), variable.name.local()])?;
            }
            self.value(if value == Value::DELETED { Value::UNBOUND } else { value })?;
        }
        Ok(())
    }

    #[inline]
    pub fn value(&mut self, value: Value<'h>) -> Res<()> {
        match (value.as_small(), value.as_pid(), value.object()) {
            (Some(small @ 0..192), ..) => self.out.bytes.push(FIRST_INLINE_INT + small as u8),
            (Some(small), ..) => self.tagged(tag::INT, (small << 1 ^ small >> 63) as usize),
            (_, Some(pid), _) => self.tagged(tag::PID, pid.bits() as usize),
            (.., None) => self.tagged(tag::MARKER, value.bits() as usize >> 3),
            (.., Some(object)) => return self.object(value, object),
        }
        Ok(())
    }

    fn object(&mut self, value: Value<'h>, object: Object<'h>) -> Res<()> {
        const MAX_DEPTH: u16 = super::decode::MAX_DEPTH;
        let kind = object.kind();
        if self.purpose == Purpose::LocalCopy {
            let is_identity = matches!(kind, Kind::Function | Kind::Generator | Kind::Resource)
                || value.as_instance().is_some_and(Instance::is_copied_by_name);
            if is_identity || value.is_immutable() {
                self.tagged(tag::KEPT, self.kept.len());
                self.kept.push(value);
                return Ok(());
            }
        } else if self.purpose == Purpose::Export {
            if matches!(kind, Kind::Class | Kind::Function | Kind::Native | Kind::Module) && self.by_name(value) {
                return Ok(());
            }
        } else if let Some(shared) = value.as_immortal()
            && let Some(&number) = self.vm.image.common.get().and_then(|common| common.numbers.get(&shared))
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

    fn contents(&mut self, value: Value<'h>, object: Object<'h>) -> Res<()> {
        match object.kind() {
            Kind::Float => {
                self.out.bytes.push(tag::FLOAT);
                value.as_float().into_iter().for_each(|number| self.word(number.to_bits()));
            }
            Kind::Complex => {
                self.out.bytes.push(tag::COMPLEX);
                value.as_complex().into_iter().flatten().for_each(|part| self.word(part.to_bits()));
            }
            Kind::Str => self.blob(tag::STR, object.constant_bytes()),
            Kind::Bytes => self.blob(tag::BYTES, object.constant_bytes()),
            Kind::BigInt => self.blob(tag::BIGINT, object.constant_bytes()),
            Kind::ByteArray => self.blob(tag::BYTEARRAY, &value.as_bytes_like().unwrap_or_default()),
            kind @ (Kind::Tuple | Kind::List | Kind::FrozenList) => {
                let tag = if kind == Kind::Tuple { tag::TUPLE } else { tag::LIST + u8::from(kind == Kind::FrozenList) };
                self.tagged(tag, object.aux());
                self.values(value.as_sequence().unwrap_or_default())?;
            }
            _ if let Some(table) = value.as_table() => self.table(table)?,
            _ if let Some(instance) = value.as_instance() => self.instance(instance)?,
            _ if let Some(function) = value.as_function() => self.function(function, object.aux())?,
            _ if let Some(generator) = value.generator() => self.generator(generator, object.aux())?,
            Kind::Cell => {
                self.out.bytes.push(tag::CELL);
                self.values(object.values())?;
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
                    self.values(object.values().slice(..subject.unwrap_or(object.values().len())))?;
                    subject.map_or(Ok(()), |_| self.value(Value::NONE))?;
                }
                None => self.value(Value::NONE)?,
            },
        }
        Ok(())
    }

    fn table(&mut self, table: Table<'h>) -> Res<()> {
        self.tagged(if table.is_dict() { tag::DICT } else { tag::SET } + u8::from(table.is_frozen()), table.len());
        for (hash, key, value) in table.hashed_entries() {
            self.value(key)?;
            if key.kind() >= Kind::Tuple {
                self.word(hash as u64);
            }
            if table.is_dict() {
                self.value(value)?;
            }
        }
        Ok(())
    }

    fn function(&mut self, function: Function<'h>, identity: usize) -> Res<()> {
        let name = &function.code().function.name;
        if name.ends_with("<lambda>") || name.contains("<locals>") && function.attributes().is_none() {
            self.out.stays_in_host = Some("a lambda or a nested function");
        }
        self.tagged(tag::FUNCTION, function.code().id.index());
        self.number(identity as u64);
        for items in [function.defaults(), function.cells()] {
            self.number(items.len() as u64);
            self.values(items)?;
        }
        self.value(function.attributes())
    }

    fn generator(&mut self, generator: Generator<'h>, identity: usize) -> Res<()> {
        let code = generator.code();
        if self.purpose != Purpose::Snapshot
            && code.function.module == 0
            && let Some(index) = ADAPTORS.iter().position(|&name| name == code.function.name)
        {
            self.tagged(tag::ADAPTOR, index);
            if generator.state().get() != Generator::FINISHED {
                return self.values(&generator.registers()[..2]);
            }
            let nothing = self.vm.heap.tuple(&[]);
            return self.values(&[Value::NONE, nothing]);
        }
        self.out.unsendable = Some("a generator");
        self.tagged(tag::GENERATOR, code.id.index());
        self.number(identity as u64);
        self.values(&[generator.function().get(), generator.state().get()])?;
        self.values(generator.registers())
    }

    /// False for a class that has no name but can go with its attributes, as those of bridged objects must.
    fn by_name(&mut self, value: Value<'h>) -> bool {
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

    fn instance(&mut self, instance: Instance<'h>) -> Res<()> {
        let (class, attributes, is_named) = (instance.class(), instance.attributes(), instance.is_copied_by_name());
        if is_named
            && (self.purpose == Purpose::Export || self.purpose == Purpose::Message && class.late_key.is_none())
            && let Some(&(_, name)) = attributes.iter().find(|&&(key, _)| key == name!(attribute::ENUM_NAME))
            && self.vm.class_attribute(class, name) == Some(instance.value())
        {
            self.out.bytes.push(tag::NAMED_INSTANCE);
            return self.values(&[class.value(), name]);
        }
        self.tagged(tag::INSTANCE, instance.identity() << 1 | usize::from(is_named));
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
