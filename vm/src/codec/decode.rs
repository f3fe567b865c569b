//! Bytes to values. The bytes may be anything: the time and memory spent stay in proportion to their length.

use super::{ADAPTORS, DecodeError, FIRST_INLINE_INT, tag};
use davm_bytecode::library::attribute;

use crate::loaded::class::ClassSpec;
use crate::memory::immortal::canonical;

use crate::{Class, Code, Instance, Kind, Module, Pid, Table, Type, Value, Vm, intern, name};
use std::cell::Cell;

/// How deeply the values in a message may nest.
pub const MAX_DEPTH: u16 = 5000;

pub struct Malformed;

type Decoded<T> = Result<T, Malformed>;

pub struct Decoder<'a, 'h> {
    vm: &'a mut Vm<'h>,
    bytes: &'a [u8],
    kept: &'a [Value<'h>],
    frozen: bool,
    /// The depth of a container that stays mutable in a frozen value, or else 0.
    mutable_depth: u16,
    pub is_snapshot: bool,
    /// Only what this node has encoded may hold a generator, whose registers cannot be checked.
    pub is_trusted: bool,
    /// Whether a class or function is refused until this process has run its module.
    pub needs_modules: bool,
    needed_module: Option<&'static str>,
    /// The dicts and sets from another node whose keys only the program can hash, innermost first. `None` refuses them.
    pub to_rehash: Option<Vec<Table<'h>>>,
    needs_hashing: bool,
    /// How many classes, functions and modules have been found by name.
    found_by_name: usize,
    /// The name of one that was not found.
    unknown_name: Option<String>,
    numbered: Vec<Value<'h>>,
    late_classes: Vec<&'static Class>,
    /// Every item takes a byte at least, so all the lengths claimed cannot add up to more than there are.
    unclaimed_bytes: usize,
    depth: u16,
}

/// Says no if the value has more than `budget` parts.
fn hashes_without_code(value: Value, budget: &mut usize) -> bool {
    *budget = budget.saturating_sub(1);
    *budget > 0
        && value.kind() != Kind::Instance
        && value.as_sequence().unwrap_or_default().iter().all(|item| hashes_without_code(item, budget))
}

/// Whether hashing the value calls a method of the program's. Says yes if it has more than `budget` parts.
fn has_own_hash(value: Value, budget: &mut usize) -> bool {
    *budget = budget.saturating_sub(1);
    *budget == 0
        || value.as_instance().is_some_and(|instance| instance.class().has_operators())
        || value.unwrapped().as_sequence().unwrap_or_default().iter().any(|item| has_own_hash(item, budget))
        || value.unwrapped().as_table().is_some_and(|table| table.keys().any(|key| has_own_hash(key, budget)))
}

impl<'a, 'h> Decoder<'a, 'h> {
    pub fn new(vm: &'a mut Vm<'h>, bytes: &'a [u8], kept: &'a [Value<'h>], frozen: bool) -> Decoder<'a, 'h> {
        Decoder {
            vm,
            bytes,
            kept,
            frozen,
            mutable_depth: 0,
            is_snapshot: false,
            is_trusted: false,
            needs_modules: false,
            needed_module: None,
            to_rehash: None,
            needs_hashing: false,
            found_by_name: 0,
            unknown_name: None,
            numbered: Vec::new(),
            late_classes: Vec::new(),
            unclaimed_bytes: bytes.len(),
            depth: 0,
        }
    }

    /// Reads all the bytes, as one value.
    #[inline]
    pub fn whole(&mut self) -> Result<Value<'h>, DecodeError> {
        let mut read = || {
            if self.is_snapshot {
                self.private_variables()?;
            }
            let value = self.value()?;
            self.finish().map(|()| value)
        };
        read().map_err(|Malformed| DecodeError {
            unknown_name: self.unknown_name.take(),
            needed_module: self.needed_module,
            needs_hashing: self.needs_hashing,
        })
    }

    /// A process keeps the attributes that it already has for a late class.
    #[inline]
    fn finish(&mut self) -> Decoded<()> {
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
        if self.bytes.is_empty() { Ok(()) } else { Err(Malformed) }
    }

    #[inline]
    fn byte(&mut self) -> Decoded<u8> {
        self.bytes.split_off_first().copied().ok_or(Malformed)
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
        Err(Malformed)
    }

    #[inline]
    fn claim(&mut self, len: usize) -> Decoded<usize> {
        self.unclaimed_bytes = self.unclaimed_bytes.checked_sub(len).filter(|_| len < 1 << 29).ok_or(Malformed)?;
        Ok(len)
    }

    #[inline]
    fn len(&mut self) -> Decoded<usize> {
        self.number().and_then(|len| self.claim(len))
    }

    fn word(&mut self) -> Decoded<u64> {
        let (word, rest) = self.bytes.split_first_chunk().ok_or(Malformed)?;
        self.bytes = rest;
        Ok(u64::from_le_bytes(*word))
    }

    fn blob(&mut self) -> Decoded<&'a [u8]> {
        let len = self.number()?;
        self.bytes.split_off(..len).filter(|blob| blob.len() <= crate::MAX_OBJECT_BYTES).ok_or(Malformed)
    }

    fn text(&mut self) -> Decoded<&'h str> {
        self.value()?.as_str().ok_or(Malformed)
    }

    fn class(&mut self) -> Decoded<&'static Class> {
        self.value()?.as_class().ok_or(Malformed)
    }

    fn code(&mut self) -> Decoded<&'static Code> {
        self.vm.image.codes.get(self.number()?).ok_or(Malformed)
    }

    fn freezes(&self) -> bool {
        self.frozen && self.depth != self.mutable_depth
    }

    fn require(&mut self, module: Option<&'static Module>) -> Decoded<()> {
        self.needed_module = module.filter(|&it| self.needs_modules && !self.vm.has_run(it)).map(|it| it.name);
        self.needed_module.map_or(Ok(()), |_| Err(Malformed))
    }

    fn checked<T>(&mut self, result: crate::Res<T>) -> Decoded<T> {
        result.map_err(|stop| {
            _ = self.vm.catch(stop, Type::BaseException);
            Malformed
        })
    }

    fn private_variables(&mut self) -> Decoded<()> {
        let image = self.vm.image;
        for _ in 0..self.len()? {
            let variable = match self.number()?.checked_sub(1) {
                Some(number) => *image.common.get().and_then(|common| common.variables.get(number)).ok_or(Malformed)?,
                None => {
                    let (owner, name) = (self.value()?, intern(self.text()?));
                    let of_class = owner.as_class().map(|class| class.variable(image, name));
                    of_class.or(owner.as_module().map(|module| module.variable(image, name))).ok_or(Malformed)?
                }
            };
            let value = self.any_value()?;
            self.vm.write(variable, value);
        }
        Ok(())
    }

    #[inline]
    pub fn value(&mut self) -> Decoded<Value<'h>> {
        self.any_value()?.bound().ok_or(Malformed)
    }

    /// May be the unbound marker.
    #[inline]
    fn any_value(&mut self) -> Decoded<Value<'h>> {
        match self.byte()? {
            small @ FIRST_INLINE_INT.. => Ok(usize::from(small - FIRST_INLINE_INT).into()),
            tag::INT => self.number().map(|zigzag| Value::small((zigzag >> 1) as i64 ^ -(zigzag as i64 & 1))),
            tag::PID => self.number().map(|bits| Pid::from_bits(bits as u64).into()),
            tag::COMMON => {
                let common = self.vm.image.common.get().ok_or(Malformed)?;
                common.values.get(self.number()?).map(|value| value.local()).ok_or(Malformed)
            }
            _ if self.depth > MAX_DEPTH => Err(Malformed),
            tag => {
                self.depth += 1;
                let value = self.other_value(tag);
                self.depth -= 1;
                value
            }
        }
    }

    fn other_value(&mut self, tag: u8) -> Decoded<Value<'h>> {
        match tag {
            tag::MARKER => {
                let markers =
                    [Value::NONE, Value::UNBOUND, Value::FALSE, Value::TRUE, Value::NOT_IMPLEMENTED, Value::ELLIPSIS];
                markers.get(self.number()?).copied().ok_or(Malformed)
            }
            tag::KEPT => self.kept.get(self.number()?).copied().ok_or(Malformed),
            tag::REFERENCE => self.number().and_then(|number| self.numbered.get(number).copied().ok_or(Malformed)),
            tag::NUMBERED => {
                let (number, tag) = (self.numbered.len(), self.byte()?);
                self.numbered.push(Value::NONE);
                self.numbered[number] = self.object(tag, Some(number))?;
                Ok(self.numbered[number])
            }
            tag => self.object(tag, None),
        }
    }

    /// A tuple, and the slots to fill. It must exist before its items, which may refer to it.
    fn blank_tuple(&mut self, len: usize) -> (Value<'h>, &'h [Cell<Value<'h>>]) {
        // SAFETY: the slots are written only while decoding, which keeps no slice of a tuple meanwhile and never collects.
        unsafe { self.vm.heap.blank_tuple(len) }
    }

    /// Numbers an object before its parts are read, since they may refer to it.
    fn announce(&mut self, number: Option<usize>, object: Value<'h>) {
        if let Some(number) = number {
            self.numbered[number] = object;
        }
    }

    /// Parts that are not yet read are `None`, in case that decoding fails and leaves the object reachable.
    #[inline]
    fn fill(&mut self, number: Option<usize>, object: Value<'h>, parts: &[Cell<Value<'h>>]) -> Decoded<Value<'h>> {
        self.announce(number, object);
        for part in parts {
            part.set(self.value()?);
        }
        Ok(object)
    }

    /// Like [`Decoder::fill`], for places that the program reads only through a test for the unbound marker.
    fn fill_variables(&mut self, variables: &[Cell<Value<'h>>]) -> Decoded<()> {
        variables.iter().try_for_each(|variable| self.any_value().map(|value| variable.set(value)))
    }

    fn object(&mut self, tag: u8, number: Option<usize>) -> Decoded<Value<'h>> {
        match tag {
            tag::MARKER => self.other_value(tag),
            tag::FLOAT => self.word().map(|bits| self.vm.heap.float(f64::from_bits(bits))),
            tag::COMPLEX => {
                let parts = [self.word()?, self.word()?].map(f64::from_bits);
                Ok(self.vm.heap.complex(parts))
            }
            tag::STR => self
                .blob()
                .and_then(|bytes| str::from_utf8(bytes).map_err(|_| Malformed))
                .map(|text| self.vm.heap.str(text)),
            tag::BYTEARRAY if !self.frozen => self.blob().map(|bytes| self.vm.heap.bytearray(bytes)),
            tag::BYTES | tag::BYTEARRAY => self.blob().map(|bytes| self.vm.heap.bytes(bytes)),
            tag::BIGINT => {
                self.blob().map(|bytes| self.vm.heap.bigint(&num_bigint::BigInt::from_signed_bytes_le(bytes)))
            }
            tag::TUPLE => {
                let (tuple, items) = self.len().map(|len| self.blank_tuple(len))?;
                self.fill(number, tuple, items).inspect(|tuple| tuple.note_if_immutable())
            }
            tag::LIST | tag::FROZEN_LIST => {
                let (len, is_frozen) = (self.len()?, self.freezes() || tag == tag::FROZEN_LIST);
                let list = self.vm.heap.blank_list(len, is_frozen);
                self.fill(number, list, list.as_list().ok_or(Malformed)?.slots())
            }
            tag::DICT..=tag::FROZEN_SET => self.table(tag, number),
            tag::INSTANCE => self.instance(number),
            tag::NAMED_INSTANCE => {
                let (class, name) = (self.class()?, self.value()?);
                self.vm.class_attribute(class, name).ok_or_else(|| {
                    self.unknown_name = name.as_str().map(|name| format!("{}.{name}", class.qualified_name));
                    Malformed
                })
            }
            tag::FUNCTION => self.function(number),
            tag::GENERATOR if self.is_trusted => {
                let code = self.code()?;
                self.claim(code.function.registers.into())?;
                let generator = self.vm.heap.generator(code);
                generator.value().set_identity(self.number()?);
                self.announce(number, generator.value());
                generator.function().set(self.value()?);
                generator.state().set(self.value()?);
                self.fill_variables(generator.registers()).map(|()| generator.value())
            }
            tag::ADAPTOR => self.adaptor(number),
            tag::CELL if self.is_trusted => self.cell(number),
            tag::RECORD => self.record(number),
            tag::BY_NAME => self.by_name(),
            tag::LATE_CLASS => self.late_class(),
            _ => Err(Malformed),
        }
    }

    /// The generator is as a call leaves it, so any arguments are sound.
    fn adaptor(&mut self, number: Option<usize>) -> Decoded<Value<'h>> {
        let name = ADAPTORS.get(self.number()?).ok_or(Malformed)?;
        let builtins = self.vm.image.modules.first().ok_or(Malformed)?;
        let function = self.vm.find_by_name(builtins, name).ok_or(Malformed)?;
        let code = function.as_function().ok_or(Malformed)?.code();
        let is_plain = matches!(code.function.code.first(), Some(davm_bytecode::Instr::Generator {}));
        let generator = self.vm.heap.generator(code);
        let parameters = generator.registers().get(..2).filter(|_| is_plain);
        let value = self.fill(number, generator.value(), parameters.ok_or(Malformed)?)?;
        generator.function().set(function);
        generator.state().set(Value::small(1));
        Ok(value)
    }

    fn cell(&mut self, number: Option<usize>) -> Decoded<Value<'h>> {
        let cell = self.vm.heap.cell(Value::NONE);
        self.announce(number, cell);
        cell.assign_cell(self.any_value()?);
        Ok(cell)
    }

    fn function(&mut self, number: Option<usize>) -> Decoded<Value<'h>> {
        let code = self.code()?;
        self.require(self.vm.image.modules.get(code.function.module as usize))?;
        let value = self.vm.heap.closure(code, Value::NONE, &[]);
        let function = value.as_function().ok_or(Malformed)?;
        value.set_identity(self.number()?);
        self.announce(number, value);
        match self.len()? {
            0 => {}
            len if len == code.function.signature.names.len() => {
                let (defaults, slots) = self.blank_tuple(len);
                function.set_defaults(defaults);
                self.fill_variables(slots)?;
            }
            _ => return Err(Malformed),
        }
        if let len @ 1.. = self.len()? {
            let (cells, slots) = self.blank_tuple(len);
            function.set_cells(cells);
            slots.iter().try_for_each(|slot| self.captured_cell().map(|cell| slot.set(cell)))?;
        }
        let attributes = Some(self.value()?).filter(|it| it.is_none() || it.as_dict().is_some());
        function.set_attributes(attributes.ok_or(Malformed)?);
        Ok(value)
    }

    fn captured_cell(&mut self) -> Decoded<Value<'h>> {
        let Some(rest) = self.bytes.strip_prefix(&[tag::NUMBERED, tag::CELL]) else {
            return Some(self.value()?).filter(|cell| cell.kind() == Kind::Cell).ok_or(Malformed);
        };
        self.bytes = rest;
        self.numbered.push(Value::NONE);
        self.cell(Some(self.numbered.len() - 1))
    }

    fn record(&mut self, number: Option<usize>) -> Decoded<Value<'h>> {
        let kind = *Kind::RECORDS.get(self.number()?).ok_or(Malformed)?;
        let record = self.vm.heap.blank_record(kind);
        record.set_identity(self.number()?);
        self.announce(number, record);
        let mut fields = [Value::NONE; 6];
        let fields = &mut fields[..record.record_fields().len()];
        fields.iter_mut().try_for_each(|field| self.value().map(|value| *field = value))?;
        let has_owner = kind != Kind::Member || fields[0].kind() == Kind::Class;
        (has_owner && record.set_fields(fields)).then_some(record).ok_or(Malformed)
    }

    fn by_name(&mut self) -> Decoded<Value<'h>> {
        let (module, path) = (self.text()?, self.text()?);
        self.found_by_name += 1;
        self.require(self.vm.image.module(module))?;
        self.vm.image.module(module).and_then(|module| self.vm.find_by_name(module, path)).ok_or_else(|| {
            self.unknown_name = Some(format!("{module}.{path}").trim_end_matches('.').into());
            Malformed
        })
    }

    /// A class or function that was found by name has another hash here than it had for the sender.
    fn key_and_hash(&mut self) -> Decoded<(Value<'h>, i64)> {
        let found_before = self.found_by_name;
        let key = self.value()?;
        let hash = key.atom_hash().map_or_else(|| self.word().map(|hash| hash as i64), Ok)?;
        if self.found_by_name == found_before || !hashes_without_code(key, &mut 1000) {
            return Ok((key, hash));
        }
        let hash = self.vm.hash(key);
        Ok((key, self.checked(hash)?))
    }

    fn table(&mut self, tag: u8, number: Option<usize>) -> Decoded<Value<'h>> {
        let kinds = [Kind::Dict, Kind::FrozenDict, Kind::Set, Kind::FrozenSet];
        let len = self.len().ok().filter(|&len| len < 1 << 27).ok_or(Malformed)?;
        let table = self.vm.heap.table(kinds[usize::from((tag - tag::DICT) | u8::from(self.freezes()))], len);
        self.announce(number, table.value());
        let mut is_stale = false;
        for _ in 0..len {
            let (key, hash) = self.key_and_hash()?;
            // Another node may run another version of the class, whose hashes differ.
            is_stale = is_stale || self.found_by_name > 0 && has_own_hash(key, &mut 1000);
            let value = if table.is_dict() { self.value()? } else { key };
            let appended = table.append(self.vm, hash, key, value);
            self.checked(appended)?;
        }
        if is_stale && self.needs_modules {
            self.needs_hashing = self.to_rehash.is_none();
            self.to_rehash.as_mut().ok_or(Malformed)?.push(table);
        }
        Ok(table.value())
    }

    fn instance(&mut self, number: Option<usize>) -> Decoded<Value<'h>> {
        let (identity_and_flag, class) = (self.number()?, self.class()?);
        let value = self.vm.heap.instance(class, Value::NONE);
        let instance = value.as_instance().ok_or(Malformed)?;
        value.set_identity(identity_and_flag >> 1);
        if identity_and_flag & 1 == 1 {
            instance.copy_by_name();
        }
        self.announce(number, value);
        // As in pyDistAlgo, a `defaultdict` and the like stay usable. No view relies on a value that has operators.
        self.mutable_depth = if self.frozen && class.has_operators() { self.depth + 1 } else { 0 };
        let payload = self.value()?;
        self.mutable_depth = 0;
        match payload.kind() {
            Kind::Instance => return Err(Malformed),
            // It could be raised, and no `except` clause would catch it.
            Kind::ExceptionState if !self.vm.is_instance(value, Type::BaseException) => return Err(Malformed),
            _ => instance.set_payload(payload),
        }
        for _ in 0..self.len()? {
            let (name, attribute) =
                (Some(self.value()?).filter(|name| name.kind() == Kind::Str).ok_or(Malformed)?, self.value()?);
            let stored = self.vm.store_attribute(value, canonical(name), attribute);
            self.checked(stored)?;
        }
        Ok(if self.needs_modules && instance.is_copied_by_name() {
            self.own_member(instance).unwrap_or(value)
        } else {
            value
        })
    }

    /// A member of an enum that was made late comes as a copy, in case that the receiver does not have its own.
    #[cold]
    fn own_member(&self, member: Instance<'h>) -> Option<Value<'h>> {
        let (_, name) = member.attributes().into_iter().find(|&(key, _)| key == name!(attribute::ENUM_NAME))?;
        let own = self.vm.class_attribute(member.class(), intern(name.as_str()?))?;
        own.as_instance().is_some_and(Instance::is_copied_by_name).then_some(own)
    }

    fn late_class(&mut self) -> Decoded<Value<'h>> {
        let process = self.number()?.checked_sub(1);
        let (key, name, path) = (self.text()?, self.text()?, self.text()?);
        // The key of a class that a module body defines is the module's name and the class's.
        let home = key.strip_suffix(path).and_then(|it| it.strip_suffix('.'));
        self.require(home.and_then(|home| self.vm.image.module(home)))?;
        let (late_key, name, qualified_name) = (Some(key.into()), name.into(), path.into());
        let metaclass = Some(self.class()?);
        let bases: Vec<_> = (0..self.len()?).map(|_| self.class()).collect::<Decoded<_>>()?;
        if !Class::may_have_bases(&bases) || process.is_some_and(|index| index >= self.vm.image.processes.len()) {
            return Err(Malformed);
        }
        let spec = ClassSpec { name, qualified_name, bases, metaclass, builtin: None, process, late_key };
        let class = self.vm.image.add_class(spec).ok_or(Malformed)?;
        self.late_classes.push(class);
        Ok(class.value())
    }
}
