//! Bytes to values. The bytes may be anything: the time and memory spent stay in proportion to their length.

use super::{DecodeError, FIRST_INLINE_INT, tag};
use crate::exec::generator;
use crate::loaded::class::ClassSpec;
use crate::memory::immortal::canonical;
use crate::memory::object::{IMMUTABLE, NAMED, Object};
use crate::{Class, Code, Instance, Kind, Pid, Process, Type, Value, intern};

/// How deeply the values in a message may nest.
pub const MAX_DEPTH: u16 = 5000;

type Decoded<T> = Result<T, DecodeError>;

pub struct Decoder<'a> {
    vm: &'a mut Process,
    bytes: &'a [u8],
    kept: &'a [Value],
    frozen: bool,
    numbered: Vec<Value>,
    late_classes: Vec<&'static Class>,
    /// Every item takes a byte at least, so all the lengths claimed cannot add up to more than there are.
    unclaimed_bytes: usize,
    depth: u16,
}

impl<'a> Decoder<'a> {
    pub fn new(vm: &'a mut Process, bytes: &'a [u8], kept: &'a [Value], frozen: bool) -> Decoder<'a> {
        Decoder {
            vm,
            bytes,
            kept,
            frozen,
            numbered: Vec::new(),
            late_classes: Vec::new(),
            unclaimed_bytes: bytes.len(),
            depth: 0,
        }
    }

    /// A process keeps the attributes that it already has for a late class.
    pub fn finish(mut self) -> Decoded<()> {
        let mut read = 0;
        while let Some(&class) = self.late_classes.get(read) {
            for _ in 0..self.len()? {
                let (name, value) = (self.text()?, self.value()?);
                if class.own_variable(intern(name)).and_then(|variable| self.vm.read(variable)).is_none() {
                    self.vm.set_class_attribute(class, name, value);
                }
            }
            read += 1;
        }
        if self.bytes.is_empty() { Ok(()) } else { Err(DecodeError) }
    }

    #[inline]
    fn byte(&mut self) -> Decoded<u8> {
        self.bytes.split_off_first().copied().ok_or(DecodeError)
    }

    #[inline]
    fn number(&mut self) -> Decoded<usize> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(DecodeError)
    }

    #[inline]
    fn claim(&mut self, len: usize) -> Decoded<usize> {
        self.unclaimed_bytes = self.unclaimed_bytes.checked_sub(len).filter(|_| len < 1 << 29).ok_or(DecodeError)?;
        Ok(len)
    }

    #[inline]
    fn len(&mut self) -> Decoded<usize> {
        self.number().and_then(|len| self.claim(len))
    }

    fn word(&mut self) -> Decoded<u64> {
        let (word, rest) = self.bytes.split_first_chunk().ok_or(DecodeError)?;
        self.bytes = rest;
        Ok(u64::from_le_bytes(*word))
    }

    fn blob(&mut self) -> Decoded<&'a [u8]> {
        let len = self.number()?;
        self.bytes.split_off(..len).filter(|blob| blob.len() <= crate::MAX_OBJECT_BYTES).ok_or(DecodeError)
    }

    fn text(&mut self) -> Decoded<&'a str> {
        self.value()?.as_str().ok_or(DecodeError)
    }

    fn class(&mut self) -> Decoded<&'static Class> {
        self.value()?.as_class().ok_or(DecodeError)
    }

    fn code(&mut self) -> Decoded<&'static Code> {
        self.vm.image.codes.get(self.number()?).ok_or(DecodeError)
    }

    fn checked<T>(&mut self, result: crate::Res<T>) -> Decoded<T> {
        result.map_err(|stop| {
            _ = self.vm.catch(stop, Type::BaseException);
            DecodeError
        })
    }

    pub fn private_variables(&mut self) -> Decoded<()> {
        let image = self.vm.image;
        for _ in 0..self.len()? {
            let variable = match self.number()?.checked_sub(1) {
                Some(number) => {
                    *image.common.get().and_then(|common| common.variables.get(number)).ok_or(DecodeError)?
                }
                None => {
                    let (owner, name) = (self.value()?, intern(self.text()?));
                    let of_class = owner.as_class().map(|class| class.variable(image, name));
                    of_class.or(owner.as_module().map(|module| module.variable(image, name))).ok_or(DecodeError)?
                }
            };
            let value = self.any_value()?;
            self.vm.write(variable, value);
        }
        Ok(())
    }

    #[inline]
    pub fn value(&mut self) -> Decoded<Value> {
        self.any_value()?.bound().ok_or(DecodeError)
    }

    /// May be the unbound marker.
    #[inline]
    fn any_value(&mut self) -> Decoded<Value> {
        match self.byte()? {
            small @ FIRST_INLINE_INT.. => Ok(usize::from(small - FIRST_INLINE_INT).into()),
            tag::INT => self.number().map(|zigzag| Value::small((zigzag >> 1) as i64 ^ -(zigzag as i64 & 1))),
            tag::PID => self.number().map(|bits| Pid::from_bits(bits as u64).into()),
            tag::COMMON => {
                let common = self.vm.image.common.get().ok_or(DecodeError)?;
                common.values.get(self.number()?).copied().ok_or(DecodeError)
            }
            _ if self.depth > MAX_DEPTH => Err(DecodeError),
            tag => {
                self.depth += 1;
                let value = self.other_value(tag);
                self.depth -= 1;
                value
            }
        }
    }

    fn other_value(&mut self, tag: u8) -> Decoded<Value> {
        match tag {
            tag::MARKER => {
                let markers =
                    [Value::NONE, Value::UNBOUND, Value::FALSE, Value::TRUE, Value::NOT_IMPLEMENTED, Value::ELLIPSIS];
                markers.get(self.number()?).copied().ok_or(DecodeError)
            }
            tag::KEPT => self.kept.get(self.number()?).copied().ok_or(DecodeError),
            tag::REFERENCE => self.number().and_then(|number| self.numbered.get(number).copied().ok_or(DecodeError)),
            tag::NUMBERED => {
                let (number, tag) = (self.numbered.len(), self.byte()?);
                self.numbered.push(Value::NONE);
                self.numbered[number] = self.object(tag, Some(number))?;
                Ok(self.numbered[number])
            }
            tag => self.object(tag, None),
        }
    }

    /// Numbers an object before its parts are read, since they may refer to it.
    fn announce(&mut self, number: Option<usize>, object: Object) {
        if let Some(number) = number {
            self.numbered[number] = object.private();
        }
    }

    /// Parts that are not yet read are `None`, in case that decoding fails and leaves the object reachable.
    fn fill(&mut self, number: Option<usize>, object: Object, parts: &mut [Value]) -> Decoded<Value> {
        self.announce(number, object);
        for part in parts {
            *part = self.any_value()?;
        }
        Ok(object.private())
    }

    fn object(&mut self, tag: u8, number: Option<usize>) -> Decoded<Value> {
        match tag {
            tag::MARKER => self.other_value(tag),
            tag::FLOAT => self.word().map(|bits| self.vm.float(f64::from_bits(bits))),
            tag::STR => self
                .blob()
                .and_then(|bytes| str::from_utf8(bytes).map_err(|_| DecodeError))
                .map(|text| self.vm.str(text)),
            tag::BYTEARRAY if !self.frozen => self.blob().map(|bytes| self.vm.bytearray(bytes)),
            tag::BYTES | tag::BYTEARRAY => self.blob().map(|bytes| self.vm.bytes(bytes)),
            tag::BIGINT => self.blob().map(|bytes| self.vm.bigint(&num_bigint::BigInt::from_signed_bytes_le(bytes))),
            tag::TUPLE => {
                let len = self.len()?;
                let tuple = self.vm.heap.filled(Kind::Tuple, len, Value::NONE);
                self.fill(number, tuple, tuple.items())?;
                tuple.set_flag(
                    IMMUTABLE,
                    tuple.items().iter().all(|item| item.object().is_none_or(|it| it.has(IMMUTABLE))),
                );
                Ok(tuple.private())
            }
            tag::LIST | tag::FROZEN_LIST => {
                let (len, kind) =
                    (self.len()?, if self.frozen || tag == tag::FROZEN_LIST { Kind::FrozenList } else { Kind::List });
                let storage = self.vm.heap.filled(Kind::Array, len, Value::NONE);
                let list = self.vm.heap.fixed(kind, len, [storage.private()]);
                self.fill(number, list, storage.items())
            }
            tag::DICT..=tag::FROZEN_SET => self.table(tag, number),
            tag::INSTANCE => self.instance(number),
            tag::NAMED_INSTANCE => {
                let (class, name) = (self.class()?, self.value()?);
                self.vm.class_attribute(class, name).ok_or(DecodeError)
            }
            tag::FUNCTION => {
                let code = self.code()?;
                let function = self.vm.function(code, Value::NONE, Value::NONE).object().ok_or(DecodeError)?;
                function.set_aux(self.number()?);
                self.fill(number, function, &mut function.values()[1..])
            }
            tag::GENERATOR => {
                let code = self.code()?;
                self.claim(code.function.registers.into())?;
                let generator = self.vm.blank_generator(code);
                generator.set_aux(self.number()?);
                self.fill(number, generator, &mut generator.values()[generator::FUNCTION..=generator::STATE])?;
                self.fill(None, generator, generator.child(generator::REGISTERS).items())
            }
            tag::CELL => {
                let cell = self.vm.heap.fixed(Kind::Cell, 0, [Value::NONE]);
                self.fill(number, cell, cell.values())
            }
            tag::RECORD => {
                let kind = *Kind::RECORDS.get(self.number()?).ok_or(DecodeError)?;
                let fields = &[Value::NONE; 5][..kind.record_len().unwrap_or_default()];
                let record = self.vm.record(kind, fields).object().ok_or(DecodeError)?;
                record.set_aux(self.number()?);
                self.fill(number, record, record.values())
            }
            tag::LATE_CLASS => self.late_class(),
            _ => Err(DecodeError),
        }
    }

    fn table(&mut self, tag: u8, number: Option<usize>) -> Decoded<Value> {
        let kinds = [Kind::Dict, Kind::FrozenDict, Kind::Set, Kind::FrozenSet];
        let len = self.len().ok().filter(|&len| len < 1 << 27).ok_or(DecodeError)?;
        let table = self.vm.table(kinds[usize::from((tag - tag::DICT) | u8::from(self.frozen))], len);
        self.announce(number, table.0);
        for _ in 0..len {
            let key = self.value()?;
            let hash = key.atom_hash().map_or_else(|| self.word().map(|hash| hash as i64), Ok)?;
            let value = if table.is_dict() { self.value()? } else { key };
            let appended = table.append(self.vm, hash, key, value);
            self.checked(appended)?;
        }
        Ok(table.value())
    }

    fn instance(&mut self, number: Option<usize>) -> Decoded<Value> {
        let (identity_and_flag, class) = (self.number()?, self.class()?);
        let value = self.vm.instance(class, Value::NONE);
        let instance = value.object().ok_or(DecodeError)?;
        instance.set_aux(identity_and_flag >> 1);
        instance.set_flag(NAMED, identity_and_flag & 1 == 1);
        self.announce(number, instance);
        instance.set(
            Instance::PAYLOAD,
            Some(self.value()?).filter(|payload| payload.kind() != Kind::Instance).ok_or(DecodeError)?,
        );
        for _ in 0..self.len()? {
            let (name, attribute) =
                (Some(self.value()?).filter(|name| name.kind() == Kind::Str).ok_or(DecodeError)?, self.value()?);
            let stored = self.vm.store_attribute(value, canonical(name), attribute);
            self.checked(stored)?;
        }
        Ok(value)
    }

    fn late_class(&mut self) -> Decoded<Value> {
        let process = self.number()?.checked_sub(1);
        let (late_key, name, qualified_name) = (Some(self.text()?.into()), self.text()?.into(), self.text()?.into());
        let metaclass = Some(self.class()?);
        let bases = (0..self.len()?).map(|_| self.class()).collect::<Decoded<_>>()?;
        let spec = ClassSpec { name, qualified_name, bases, metaclass, builtin: None, process, late_key };
        let class = self.vm.image.add_class(spec).ok_or(DecodeError)?;
        self.late_classes.push(class);
        Ok(class.value())
    }
}
