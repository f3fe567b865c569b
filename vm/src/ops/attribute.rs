//! Reading and writing attributes, without caches. A name is any string value.

use crate::memory::immortal::canonical;
use crate::memory::object::address_word;
use crate::{Class, Function, Instance, Kind, Process, Res, Special, Stop, Table, Type, Value, intern, name};
use davm_bytecode::FieldId;

impl Value {
    /// Whether this, as a class attribute, is called with the instance as its first argument.
    #[inline]
    pub fn binds_to_instance(self) -> bool {
        self.kind() == Kind::Function || self.as_native().is_some_and(|native| native.is_method)
    }
}

impl Instance {
    #[inline]
    pub(crate) fn slots<'a>(self) -> &'a mut [Value] {
        debug_assert!(!self.shape().is_dict);
        self.0.child(Instance::ATTRIBUTES).items()
    }

    fn dict(self) -> Option<Table> {
        self.0.get(Instance::ATTRIBUTES).as_dict()
    }

    /// The attribute that has this interned name.
    pub(crate) fn attribute(self, name: Value) -> Option<Value> {
        match self.dict() {
            Some(dict) => dict.entries().find(|&(key, _)| key == name).map(|(_, value)| value),
            None => self.shape().position(name).map(|index| self.slots()[index]),
        }
    }

    /// Names and values.
    pub fn attributes(self) -> Vec<(Value, Value)> {
        match self.dict() {
            Some(dict) => dict.entries().collect(),
            None => self.shape().names.iter().copied().zip(self.slots().iter().copied()).collect(),
        }
    }

    /// Makes it an instance of `class` whose attributes are the entries of this very dict.
    pub fn reshape(self, class: &'static Class, attributes: Table) {
        assert!(attributes.is_dict());
        self.0.set(Instance::ATTRIBUTES, attributes.value());
        self.0.set(Instance::SHAPE, address_word(class.dict_shape()));
    }

    /// Gives the instance the shape that has one more attribute.
    #[inline]
    pub(crate) fn extend(self, vm: &mut Process, shape: &'static crate::loaded::class::Shape, value: Value) {
        let index = shape.names.len() - 1;
        if index >= self.slots().len() {
            let capacity = self.class().expected_attributes().max(index + 1);
            self.0.set(Instance::ATTRIBUTES, vm.heap.array(self.slots(), capacity).private());
        }
        self.slots()[index] = value;
        self.0.set(Instance::SHAPE, address_word(shape));
    }
}

impl Process {
    /// What a class attribute gives when it is read through an instance, or through the class.
    pub fn bind(&mut self, attribute: Value, this: Option<Value>, class: &'static Class) -> Res<Value> {
        let fields = attribute.as_record(attribute.kind()).unwrap_or_default();
        match (attribute.kind(), this) {
            (_, Some(this)) if attribute.binds_to_instance() => Ok(self.record(Kind::Method, &[attribute, this])),
            (Kind::StaticMethod, _) => Ok(fields[0]),
            (Kind::ClassMethod, _) if fields[0].kind() == Kind::Property => {
                self.bind(fields[0], Some(class.value()), class)
            }
            (Kind::ClassMethod, _) => Ok(self.record(Kind::Method, &[fields[0], class.value()])),
            (Kind::Property, Some(_)) if fields[0].is_none() => {
                let mut attributes = class.mro().flat_map(|class| self.own_attributes(class.value()));
                let name = attributes.find(|&(_, value)| value == attribute).and_then(|(name, _)| name.as_str());
                raise!(
                    self,
                    AttributeError,
                    "property '{}' of '{}' object has no getter",
                    name.unwrap_or("?"),
                    class.qualified_name
                )
            }
            (Kind::Property, Some(this)) => self.call(fields[0], &[this]),
            (Kind::Instance, _) => Ok(self
                .call_special(attribute, Special::GET, &[this.unwrap_or(Value::NONE), class.value()])?
                .unwrap_or(attribute)),
            _ => Ok(attribute),
        }
    }

    /// Whether a class attribute outranks the instance's own.
    pub(crate) fn is_data_descriptor(&self, attribute: Value) -> bool {
        attribute.kind() == Kind::Property
            || attribute.as_instance().is_some_and(|it| {
                [Special::SET, Special::DELETE].into_iter().any(|method| self.special(it.class(), method).is_some())
            })
    }

    /// Whether it does so for reading too, which takes a `__get__`.
    pub(crate) fn intercepts_reads(&self, attribute: Value) -> bool {
        self.is_data_descriptor(attribute)
            && attribute.as_instance().is_none_or(|it| self.special(it.class(), Special::GET).is_some())
    }

    /// The built-in properties of functions, modules and processes are only defaults for attributes of their own.
    fn gives_way(&self, descriptor: Value, object: Value) -> bool {
        let getter = || descriptor.as_record(Kind::Property)?[0].as_function();
        matches!(object.kind(), Kind::Function | Kind::Module)
            || object == self.id && getter().is_some_and(|getter| self.image.is_library(getter.code()))
    }

    /// Whether `__slots__` keeps instances of the class from having an attribute of this name.
    pub fn is_barred_by_slots(&self, class: &'static Class, name: Value) -> bool {
        let name = name.as_str().unwrap_or_default();
        class.mro().all(|class| match class.builtin {
            Some(builtin) => builtin != Type::BaseException,
            None => self.own_class_attribute(class, name!("__slots__")).is_some_and(|slots| {
                let private = name.strip_prefix('_').and_then(|it| it.strip_prefix(class.name.trim_start_matches('_')));
                let private = private.filter(|name| name.starts_with("__"));
                let admits = |slot: Value| {
                    slot.as_str().is_none_or(|it| [Some(name), private, Some("__dict__")].contains(&Some(it)))
                };
                match (slots.as_sequence(), slots.as_table()) {
                    (Some(slots), _) => !slots.iter().copied().any(admits),
                    (_, Some(slots)) => !slots.keys().any(admits),
                    _ => !admits(slots),
                }
            }),
        })
    }

    /// The class whose attributes an object has. A process's own id has those of its process class.
    #[inline]
    pub fn attribute_class(&self, object: Value) -> &'static Class {
        self.info.class.get().copied().filter(|_| object == self.id).unwrap_or_else(|| self.class_of(object))
    }

    pub fn get_attr(&mut self, object: Value, name: Value) -> Res<Value> {
        self.look_up(object, canonical(name))?.ok_or_else(|| self.no_attribute(object, name))
    }

    /// `None` where [`Process::get_attr`] would raise `AttributeError`.
    pub fn find_attr(&mut self, object: Value, name: Value) -> Res<Option<Value>> {
        self.look_up(object, canonical(name)).or_else(|stop| self.catch(stop, Type::AttributeError).map(|_| None))
    }

    fn look_up(&mut self, object: Value, name: Value) -> Res<Option<Value>> {
        let class = self.attribute_class(object);
        let found = match self.special(class, Special::GETATTRIBUTE) {
            Some(method) => self.call_bound(method, object, &[name]).map(Some),
            None => self.find_attr_plainly(object, name),
        };
        match (found, self.special(class, Special::GETATTR)) {
            (Ok(None), Some(fallback)) => self.call_bound(fallback, object, &[name]).map(Some),
            (Err(stop), Some(fallback)) => {
                self.catch(stop, Type::AttributeError)?;
                self.call_bound(fallback, object, &[name]).map(Some)
            }
            (found, _) => found,
        }
    }

    /// What `object.__getattribute__` does.
    pub fn find_attr_plainly(&mut self, object: Value, name: Value) -> Res<Option<Value>> {
        let (class, name) = (self.attribute_class(object), canonical(name));
        if let Some(&[after, this]) = object.as_record(Kind::Super) {
            return self.find_in_super(after, this, name);
        }
        let inherited = self.class_attribute(class, name);
        if !inherited.is_some_and(|attribute| self.intercepts_reads(attribute) && !self.gives_way(attribute, object))
            && let Some(own) = self.own_attribute(object, name)?
        {
            return Ok(Some(own));
        }
        match (inherited, object.as_record(Kind::Method)) {
            (Some(attribute), _) => self.bind(attribute, Some(object), class).map(Some),
            (None, Some(method)) => self.recurse(|vm| vm.look_up(method[0], name)),
            // A process's own id also has what other ids have.
            (None, None) if object == self.id && self.field_named(object, name).is_none() => {
                let class = self.class_of(object);
                self.class_attribute(class, name).map(|attribute| self.bind(attribute, Some(object), class)).transpose()
            }
            _ => Ok(None),
        }
    }

    fn find_in_super(&mut self, after: Value, this: Value, name: Value) -> Res<Option<Value>> {
        let is_subclass = |class: &&Class| after.as_class().is_some_and(|after| class.extends(after));
        let (class, instance) = match this.as_class().filter(is_subclass) {
            Some(class) => (class, None),
            None => (self.attribute_class(this), Some(this)),
        };
        let later = class.mro().skip_while(|class| class.value() != after).skip(1);
        self.first_attribute(later, name).map(|attribute| self.bind(attribute, instance, class)).transpose()
    }

    fn own_attribute(&mut self, object: Value, name: Value) -> Res<Option<Value>> {
        if let Some(instance) = object.as_instance().filter(|instance| !instance.shape().is_dict) {
            Ok(instance.shape().position(name).map(|index| instance.slots()[index]))
        } else if let Some(class) = object.as_class() {
            self.class_attribute(class, name).map(|attribute| self.bind(attribute, None, class)).transpose()
        } else if let Some(module) = object.as_module() {
            let read = |vm: &Process, name| vm.read(module.own_variable(name)?);
            match (read(self, name), read(self, name!("__getattr__"))) {
                (None, Some(fallback)) if self.class_attribute(self.class_of(object), name).is_none() => {
                    self.call(fallback, &[name]).map(Some)
                }
                (found, _) => Ok(found),
            }
        } else if let Some(field) = self.field_named(object, name) {
            Ok(field.bound())
        } else if matches!(object.kind(), Kind::Instance | Kind::Function) || object == self.id {
            self.attribute_dict(object, false)?.map_or(Ok(None), |dict| dict.get(self, name))
        } else {
            Ok(None)
        }
    }

    fn field_named<'a>(&self, object: Value, name: Value) -> Option<&'a mut Value> {
        let index = self.info.fields.iter().position(|&field| field == name && object == self.id)?;
        self.field(FieldId(index as u16))
    }

    /// The fields of this process that have a value, with their names.
    pub fn own_fields(&self) -> Vec<(Value, Value)> {
        self.info.fields.iter().filter_map(|&name| Some((name, self.field_named(self.id, name)?.bound()?))).collect()
    }

    /// The live `__dict__` of an instance or a function, or the attributes of this process that are not fields.
    /// Without `create`, `None` may also mean that it would be empty.
    pub fn attribute_dict(&mut self, object: Value, create: bool) -> Res<Option<Table>> {
        if let Some(instance) = object.as_instance() {
            if instance.dict().is_none() {
                let dict = self.dict();
                for (name, value) in instance.attributes() {
                    dict.insert(self, name, value)?;
                }
                instance.reshape(instance.class(), dict);
            }
            return Ok(instance.dict());
        }
        match object.as_function() {
            Some(Function(function)) if object.is_private() => {
                if create && function.get(Function::ATTRIBUTES).is_none() {
                    function.set(Function::ATTRIBUTES, self.dict().value());
                }
                Ok(function.get(Function::ATTRIBUTES).as_dict())
            }
            // A shared function cannot change, so each process keeps its attributes aside.
            Some(_) => self.stored_dict(object, create),
            None if object == self.id => self.stored_dict(object, create),
            None => Ok(None),
        }
    }

    fn stored_dict(&mut self, key: Value, create: bool) -> Res<Option<Table>> {
        let storage = self.storage();
        if create && storage.get(self, key)?.is_none() {
            let dict = self.dict().value();
            storage.insert(self, key, dict)?;
        }
        Ok(storage.get(self, key)?.and_then(Value::as_dict))
    }

    pub fn set_attr(&mut self, object: Value, name: Value, value: Value) -> Res<()> {
        match self.special(self.attribute_class(object), Special::SETATTR) {
            Some(method) => self.call_bound(method, object, &[name, value]).map(drop),
            None => self.set_attr_plainly(object, name, value),
        }
    }

    /// What `object.__setattr__` does. The unbound marker deletes, as `object.__delattr__` does.
    pub fn set_attr_plainly(&mut self, object: Value, name: Value, value: Value) -> Res<()> {
        let (name, text) = (canonical(name), name.as_str().unwrap_or_default());
        let inherited = self.class_attribute(self.attribute_class(object), name);
        let descriptor = inherited.filter(|&it| self.is_data_descriptor(it));
        if let Some(descriptor) = descriptor.filter(|&descriptor| !self.gives_way(descriptor, object)) {
            return self.set_through(descriptor, object, text, value);
        }
        if value == Value::UNBOUND && self.own_attribute(object, name)?.is_none() {
            return Err(self.no_attribute(object, name));
        }
        if let Some(class) = object.as_class() {
            if class.builtin.is_some() {
                raise!(self, TypeError, "cannot set '{text}' attribute of immutable type '{}'", class.name);
            }
            self.set_class_attribute(class, text, value);
        } else if let Some(module) = object.as_module() {
            self.write(module.variable(self.image, intern(text)), value);
        } else if let Some(field) = self.field_named(object, name) {
            *field = value;
        } else if object.as_instance().is_some_and(|it| self.is_barred_by_slots(it.class(), name))
            || !self.store_attribute(object, name, value)?
        {
            if inherited.is_some() {
                raise!(self, AttributeError, "'{}' object attribute '{text}' is read-only", self.type_name(object));
            }
            return Err(self.no_attribute(object, name));
        } else if let Some(function) =
            object.as_function().filter(|it| text == "__defaults__" && !self.image.is_library(it.code()))
        {
            self.replace_defaults(function, object.is_private(), value.as_tuple().unwrap_or_default())?;
        }
        Ok(())
    }

    fn replace_defaults(&mut self, function: Function, is_private: bool, given: &[Value]) -> Res<()> {
        if !is_private {
            raise!(self, NotImplementedError, "the defaults of this function can only be set while its module loads");
        }
        let (signature, mut defaults) = (&function.code().function.signature, function.defaults().to_vec());
        defaults.resize(signature.names.len(), Value::UNBOUND);
        let from_last = given.iter().rev().copied().chain(std::iter::repeat(Value::UNBOUND));
        defaults[..signature.positional.into()].iter_mut().rev().zip(from_last).for_each(|(old, new)| *old = new);
        function.0.set(Function::DEFAULTS, self.tuple(&defaults));
        Ok(())
    }

    /// Runs none of the program's code. False if the object cannot have attributes.
    pub(crate) fn store_attribute(&mut self, object: Value, name: Value, value: Value) -> Res<bool> {
        if let Some(instance) = object.as_instance().filter(|it| !it.shape().is_dict && value != Value::UNBOUND) {
            if let Some(index) = instance.shape().position(name) {
                instance.slots()[index] = value;
                return Ok(true);
            } else if let Some(shape) = instance.shape().with(name) {
                instance.extend(self, shape, value);
                return Ok(true);
            }
        }
        match self.attribute_dict(object, true)? {
            Some(dict) if value == Value::UNBOUND => dict.remove(self, name).map(|_| true),
            Some(dict) => dict.insert(self, name, value).map(|_| true),
            None => Ok(false),
        }
    }

    fn set_through(&mut self, descriptor: Value, object: Value, name: &str, value: Value) -> Res<()> {
        let args = [object, value];
        let (args, index, verb) =
            if value == Value::UNBOUND { (&args[..1], 2, "deleter") } else { (&args[..], 1, "setter") };
        let method = match descriptor.as_record(Kind::Property) {
            Some(property) => property[index],
            None => {
                let method = if value == Value::UNBOUND { name!("__delete__") } else { name!("__set__") };
                self.find_attr(descriptor, method)?.ok_or_else(|| self.fail_with(Type::AttributeError, &[method]))?
            }
        };
        if method.is_none() && self.class_of(object).builtin.is_some() {
            raise!(self, AttributeError, "attribute '{name}' of '{}' objects is not writable", self.type_name(object));
        } else if method.is_none() {
            raise!(
                self,
                AttributeError,
                "property '{name}' of '{}' object has no {verb}",
                self.attribute_class(object).qualified_name
            );
        }
        self.call(method, args).map(drop)
    }

    #[cold]
    pub fn no_attribute(&mut self, object: Value, name: Value) -> Stop {
        let owner = match (object.as_class(), object.as_module()) {
            (Some(class), _) => format!("type object '{}'", class.name),
            (_, Some(module)) => format!("module '{}'", module.name),
            _ => format!("'{}' object", self.attribute_class(object).name),
        };
        let message = format!("{owner} has no attribute '{}'", name.as_str().unwrap_or_default());
        self.fail_over_name(Type::AttributeError, &message, name)
    }
}
