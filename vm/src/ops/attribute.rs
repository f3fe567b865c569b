//! Reading and writing attributes, without caches. A name is any string value.

use crate::error::{ExceptionPart, Signal};
use crate::memory::immortal::canonical;
use crate::{Class, Function, Instance, Kind, Res, Special, Stop, Table, Type, Value, Vm, intern, name};
use davm_bytecode::FieldId;
use std::cell::Cell;

impl<'h> Value<'h> {
    /// Whether this, as a class attribute, is called with the instance as its first argument.
    #[inline]
    pub fn binds_to_instance(self) -> bool {
        self.kind() == Kind::Function || self.as_native().is_some_and(|native| native.is_method)
    }
}

/// For the kinds that hold their assigned attributes themselves: a dict of them, or `None`.
fn held_attributes(object: Value) -> Option<Value> {
    match object.kind() {
        Kind::StaticMethod | Kind::ClassMethod => object.record_fields().get(1),
        _ => object.as_function().map(Function::attributes),
    }
}

impl<'h> Vm<'h> {
    /// What a class attribute gives when it is read through an instance, or through the class.
    pub fn bind(&mut self, attribute: Value<'h>, this: Option<Value<'h>>, class: &'static Class) -> Res<Value<'h>> {
        let fields = attribute.record_fields();
        match (attribute.kind(), this) {
            (_, Some(this)) if attribute.binds_to_instance() => Ok(self.heap.record(Kind::Method, [attribute, this])),
            (Kind::StaticMethod, _) => Ok(fields.at(0)),
            (Kind::ClassMethod, _) if self.has_own_binding(fields.at(0)) => {
                self.recurse(|vm| vm.bind(fields.at(0), Some(class.value()), class))
            }
            (Kind::ClassMethod, _) => Ok(self.heap.record(Kind::Method, [fields.at(0), class.value()])),
            (Kind::Property, Some(this)) if fields.at(0).is_none() => Err(self.no_accessor(attribute, this, "getter")),
            (Kind::Member, Some(this)) => {
                self.own_attribute(this, canonical(fields.at(1)))?.ok_or_else(|| self.no_attribute(this, fields.at(1)))
            }
            (Kind::Property, Some(this)) => self.call(fields.at(0), &[this]),
            (Kind::Instance | Kind::Super, _) => match self.special(self.class_of(attribute), Special::GET) {
                Some(get) => self.call(get, &[attribute, this.unwrap_or(Value::NONE), class.value()]),
                None => Ok(attribute),
            },
            _ => Ok(attribute),
        }
    }

    /// Whether a class method passes its class to this as to a descriptor.
    fn has_own_binding(&self, wrapped: Value<'h>) -> bool {
        matches!(wrapped.kind(), Kind::Property | Kind::StaticMethod | Kind::ClassMethod)
            || wrapped.as_instance().is_some_and(|it| self.special(it.class(), Special::GET).is_some())
    }

    /// Raises the error of a property without a getter, a setter or a deleter.
    #[cold]
    pub fn no_accessor(&mut self, property: Value<'h>, object: Value<'h>, accessor: &str) -> Stop {
        let class = self.attribute_class(object);
        let mut attributes = class.mro().flat_map(|class| self.own_attributes(class.value()));
        let name = attributes.find(|&(_, value)| value.unwrapped() == property).and_then(|(name, _)| name.as_str());
        let name = name.map_or(String::new(), |name| format!(" '{name}'"));
        let is_built_in =
            property.as_record(Kind::Property).is_some_and(|[getter, _, _, _]| getter.kind() == Kind::Native);
        let message = match is_built_in {
            true if object.kind() == Kind::Property => "readonly attribute".into(),
            true => format!("attribute{name} of '{}' objects is not writable", class.name),
            false => format!("property{name} of '{}' object has no {accessor}", class.qualified_name),
        };
        self.fail(Type::AttributeError, &message)
    }

    /// Whether a class attribute outranks the instance's own.
    pub(crate) fn is_data_descriptor(&self, attribute: Value<'h>) -> bool {
        attribute.kind() == Kind::Property
            || attribute.as_instance().is_some_and(|it| {
                [Special::SET, Special::DELETE].into_iter().any(|method| self.special(it.class(), method).is_some())
            })
    }

    /// Whether it does so for reading too, which takes a `__get__`.
    pub(crate) fn intercepts_reads(&self, attribute: Value<'h>) -> bool {
        self.is_data_descriptor(attribute)
            && attribute.as_instance().is_none_or(|it| self.special(it.class(), Special::GET).is_some())
    }

    /// The built-in properties of a process are only defaults for attributes of its own.
    fn gives_way(&self, descriptor: Value<'h>, object: Value<'h>) -> bool {
        let getter = || descriptor.as_record::<4>(Kind::Property)?[0].as_function();
        object == self.id && getter().is_some_and(|getter| self.image.is_library(getter.code()))
    }

    /// Whether `__slots__` keeps instances of the class from having an attribute of this name.
    pub fn is_barred_by_slots(&self, class: &'static Class, name: Value<'h>) -> bool {
        let is_open = |class: &'static Class| match class.builtin {
            Some(builtin) => {
                matches!(builtin, Type::BaseException | Type::Module | Type::StaticMethod | Type::ClassMethod)
            }
            None => self.own_class_attribute(class, name!("__slots__")).is_none(),
        };
        // A `__slots__` that is assigned to a finished class has made no descriptors.
        let declares = |class: &'static Class| {
            let slots = self.own_class_attribute(class, name!("__slots__")).unwrap_or(Value::NONE);
            let admits = |slot: Value<'h>| {
                slot.as_str() == name.as_str() || slot.as_str() == Some("__dict__") && name != name!("__weakref__")
            };
            self.own_class_attribute(class, name).is_some_and(|it| it.kind() == Kind::Member)
                || slots.as_sequence().map_or_else(|| admits(slots), |slots| slots.iter().any(admits))
                || slots.as_table().is_some_and(|slots| slots.keys().any(admits))
        };
        !class.mro().any(is_open) && !class.mro().any(declares)
    }

    /// The class whose attributes an object has. A process's own id has those of its process class.
    #[inline]
    pub fn attribute_class(&self, object: Value<'h>) -> &'static Class {
        self.info.class.get().copied().filter(|_| object == self.id).unwrap_or_else(|| self.class_of(object))
    }

    pub fn get_attr(&mut self, object: Value<'h>, name: Value<'h>) -> Res<Value<'h>> {
        self.look_up(object, canonical(name))?.ok_or_else(|| self.no_attribute(object, name))
    }

    /// `None` where [`Vm::get_attr`] would raise `AttributeError`.
    pub fn find_attr(&mut self, object: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
        self.look_up(object, canonical(name)).or_else(|stop| self.catch(stop, Type::AttributeError).map(|_| None))
    }

    fn look_up(&mut self, object: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
        let class = self.attribute_class(object);
        let found = match self.special(class, Special::GETATTRIBUTE) {
            Some(method) => self.ask_for_attribute(method, object, name),
            None => self.find_attr_plainly(object, name),
        };
        match (found, self.special(class, Special::GETATTR)) {
            (Ok(None), Some(fallback)) => self.ask_for_attribute(fallback, object, name),
            (Err(stop), Some(fallback)) => {
                self.catch(stop, Type::AttributeError)?;
                self.ask_for_attribute(fallback, object, name)
            }
            (found, _) => found,
        }
    }

    /// Calls `__getattr__` or `__getattribute__`. An `AttributeError` that does not say what it is about is told.
    fn ask_for_attribute(&mut self, method: Value<'h>, object: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
        let result = self.call_bound(method, object, &[name]);
        if let (Err(_), Signal::Raise { exception, .. }) = (&result, self.signal)
            && exception.exception_part(ExceptionPart::Subject) == Some(Value::NONE)
            && self.is_instance(exception, Type::AttributeError)
            && self.own_attribute(exception, name!("name"))?.is_none()
        {
            exception.set_exception_part(ExceptionPart::Subject, object);
            self.store_attribute(exception, name!("name"), name)?;
        }
        result.map(Some)
    }

    /// What `object.__getattribute__` does.
    pub fn find_attr_plainly(&mut self, object: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
        let (class, name) = (self.attribute_class(object), canonical(name));
        if let Some([after, this]) = object.unwrapped().as_record(Kind::Super)
            && name != name!("__class__")
            && let Some(found) = self.find_in_super(after, this, name)?
        {
            return Ok(Some(found));
        }
        let inherited = self.class_attribute(class, name);
        if !inherited.is_some_and(|attribute| self.intercepts_reads(attribute) && !self.gives_way(attribute, object))
            && let Some(own) = self.own_attribute(object, name)?
        {
            return Ok(Some(own));
        }
        match (inherited, object.as_record(Kind::Method)) {
            (Some(attribute), _) if attribute.kind() == Kind::Member => Ok(None),
            (Some(attribute), _) => self.bind(attribute, Some(object), class).map(Some),
            (None, Some([function, _])) => self.recurse(|vm| vm.look_up(function, name)),
            // A process's own id also has what other ids have.
            (None, None) if object == self.id && self.field_named(object, name).is_none() => {
                let class = self.class_of(object);
                self.class_attribute(class, name).map(|attribute| self.bind(attribute, Some(object), class)).transpose()
            }
            _ if object.kind() == Kind::Instance && class.extends(self.image.class(Type::Module)) => {
                self.own_attribute(object, name!("__getattr__"))?.map(|hook| self.call(hook, &[name])).transpose()
            }
            _ => Ok(None),
        }
    }

    /// The class along whose order `super(after, this)` looks, if `this` fits.
    pub fn class_for_super(&mut self, after: &'static Class, this: Value<'h>) -> Res<Option<&'static Class>> {
        let is_subclass = |class: &&'static Class| class.extends(after);
        match this.as_class().filter(is_subclass).or(Some(self.attribute_class(this)).filter(is_subclass)) {
            None if this.kind() == Kind::Instance => {
                Ok(self.find_attr(this, name!("__class__"))?.and_then(Value::as_class).filter(is_subclass))
            }
            found => Ok(found),
        }
    }

    fn find_in_super(&mut self, after: Value<'h>, this: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
        let Some(after) = after.as_class().filter(|_| !this.is_none()) else { return Ok(None) };
        let Some(class) = self.class_for_super(after, this)? else { return Ok(None) };
        let (later, instance) = (class.mro().skip_while(|&class| class != after).skip(1), this != class.value());
        self.first_attribute(later, name).map(|it| self.bind(it, instance.then_some(this), class)).transpose()
    }

    /// What the object itself holds, or for a class, inherits. `name` is interned if any equal string is.
    pub fn own_attribute(&mut self, object: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
        if let Some(instance) = object.as_instance().filter(|instance| !instance.shape().is_dict) {
            Ok(instance.shape().position(name).map(|index| instance.slots()[index].get()))
        } else if let Some(class) = object.as_class() {
            self.class_attribute(class, name).map(|attribute| self.bind(attribute, None, class)).transpose()
        } else if let Some(module) = object.as_module() {
            let read = |vm: &Vm<'h>, name: Value<'h>| vm.read(module.own_variable(name)?);
            match (read(self, name), read(self, name!("__getattr__"))) {
                (None, Some(fallback)) if self.class_attribute(self.class_of(object), name).is_none() => {
                    self.call(fallback, &[name]).map(Some)
                }
                (found, _) => Ok(found),
            }
        } else if let Some(field) = self.field_named(object, name) {
            Ok(field.get().bound())
        } else if object.kind() == Kind::Instance || held_attributes(object).is_some() || object == self.id {
            self.attribute_dict(object, false)?.map_or(Ok(None), |dict| dict.get(self, name))
        } else {
            Ok(None)
        }
    }

    fn field_named(&self, object: Value<'h>, name: Value<'h>) -> Option<&'h Cell<Value<'h>>> {
        let index = self.info.fields.iter().position(|&field| field.local() == name && object == self.id)?;
        self.field(FieldId(index as u16))
    }

    /// The fields of this process that have a value, with their names.
    pub fn own_fields(&self) -> Vec<(Value<'h>, Value<'h>)> {
        self.info
            .fields
            .iter()
            .filter_map(|name| Some((name.local(), self.field_named(self.id, name.local())?.get().bound()?)))
            .collect()
    }

    /// The live `__dict__` of an instance or a function, or the attributes of this process that are not fields.
    /// Without `create`, `None` may also mean that it would be empty.
    pub fn attribute_dict(&mut self, object: Value<'h>, create: bool) -> Res<Option<Table<'h>>> {
        if let Some(instance) = object.as_instance() {
            if instance.dict().is_none() {
                let dict = self.heap.dict();
                for (name, value) in instance.attributes() {
                    dict.insert(self, name, value)?;
                }
                instance.reshape(instance.class(), dict);
            }
            return Ok(instance.dict());
        }
        if held_attributes(object).is_none() && object != self.id {
            return Ok(None);
        }
        let assigned = self.assigned_attributes(object, create)?;
        assigned.map_or(Ok(None), |assigned| self.dict_entry(assigned, name!("__dict__"), create))
    }

    /// The built-in attributes that have been assigned to a function or a descriptor, `__dict__` among them.
    pub fn assigned_attributes(&mut self, object: Value<'h>, create: bool) -> Res<Option<Table<'h>>> {
        match held_attributes(object).filter(|_| object.is_private()) {
            Some(Value::NONE) if create => {
                let dict = self.heap.dict();
                match object.as_function() {
                    Some(function) => function.set_attributes(dict.value()),
                    None => object.set_field(object.kind(), 1, dict.value()),
                };
                Ok(Some(dict))
            }
            Some(held) => Ok(held.as_dict()),
            None if !create && !self.has_storage() => Ok(None),
            // A shared value cannot change, so each process keeps its attributes aside.
            None => {
                let storage = self.storage();
                self.dict_entry(storage, object, create)
            }
        }
    }

    fn dict_entry(&mut self, table: Table<'h>, key: Value<'h>, create: bool) -> Res<Option<Table<'h>>> {
        if create && table.get(self, key)?.is_none() {
            let dict = self.heap.dict().value();
            table.insert(self, key, dict)?;
        }
        Ok(table.get(self, key)?.and_then(|dict| dict.unwrapped().as_dict()))
    }

    pub fn set_attr(&mut self, object: Value<'h>, name: Value<'h>, value: Value<'h>) -> Res<()> {
        match self.special(self.attribute_class(object), Special::SETATTR) {
            Some(method) => self.call_bound(method, object, &[name, value]).map(drop),
            None => self.set_attr_plainly(object, name, value),
        }
    }

    /// What `object.__setattr__` does. The unbound marker deletes, as `object.__delattr__` does.
    pub fn set_attr_plainly(&mut self, object: Value<'h>, name: Value<'h>, value: Value<'h>) -> Res<()> {
        let (name, text) = (canonical(name), name.as_str().unwrap_or_default());
        let inherited = self.class_attribute(self.attribute_class(object), name);
        let descriptor = inherited.filter(|&it| self.is_data_descriptor(it));
        if let Some(descriptor) = descriptor.filter(|&descriptor| !self.gives_way(descriptor, object)) {
            return self.set_through(descriptor, object, value);
        }
        let is_barred = object.as_instance().is_some_and(|it| self.is_barred_by_slots(it.class(), name));
        if value == Value::UNBOUND && !is_barred && !self.holds_attribute(object, name)? {
            return Err(self.no_attribute(object, name));
        }
        if let Some(class) = object.as_class() {
            if class.is_immutable() {
                raise!(self, TypeError, "cannot set '{text}' attribute of immutable type '{}'", class.name);
            }
            self.set_class_attribute(class, text, value);
        } else if let Some(module) = object.as_module() {
            self.write(module.variable(self.image, intern(text)), value);
        } else if let Some(field) = self.field_named(object, name) {
            field.set(value);
        } else if is_barred || !self.store_attribute(object, name, value)? {
            if inherited.is_some() {
                raise!(self, AttributeError, "'{}' object attribute '{text}' is read-only", self.type_name(object));
            }
            return Err(self.no_attribute(object, name));
        }
        Ok(())
    }

    fn holds_attribute(&mut self, object: Value<'h>, name: Value<'h>) -> Res<bool> {
        Ok(match (object.as_class(), object.as_module()) {
            (Some(class), _) => class.builtin.is_some() || self.own_class_attribute(class, name).is_some(),
            (_, Some(module)) => module.own_variable(name).and_then(|variable| self.read(variable)).is_some(),
            _ => self.own_attribute(object, name)?.is_some(),
        })
    }

    /// Runs none of the program's code. False if the object cannot have attributes.
    pub fn store_attribute(&mut self, object: Value<'h>, name: Value<'h>, value: Value<'h>) -> Res<bool> {
        if let Some(instance) = object.as_instance().filter(|it| !it.shape().is_dict && value != Value::UNBOUND) {
            if let Some(index) = instance.shape().position(name) {
                instance.slots()[index].set(value);
                return Ok(true);
            } else if let Some(shape) = instance.shape().with(name) {
                instance.extend(&mut self.heap, shape, value);
                return Ok(true);
            }
        }
        match self.attribute_dict(object, true)? {
            Some(dict) if value == Value::UNBOUND => dict.remove(self, name).map(|_| true),
            Some(dict) => dict.insert(self, name, value).map(|_| true),
            None => Ok(false),
        }
    }

    /// Assigns through a data descriptor, or with the unbound marker, deletes.
    pub fn set_through(&mut self, descriptor: Value<'h>, object: Value<'h>, value: Value<'h>) -> Res<()> {
        let deletes = value == Value::UNBOUND;
        let args = &[object, value][..2 - usize::from(deletes)];
        let Some([getter, setter, deleter, _]) = descriptor.as_record(Kind::Property) else {
            let (special, name) =
                if deletes { (Special::DELETE, name!("__delete__")) } else { (Special::SET, name!("__set__")) };
            let result = self.call_special(descriptor, special, args)?;
            return result.map(drop).ok_or_else(|| self.fail_with(Type::AttributeError, &[name]));
        };
        let is_built_in = getter.as_native().is_some_and(|it| it.is_method) && getter == setter;
        match if deletes { deleter } else { setter } {
            Value::NONE if is_built_in => {
                raise!(self, TypeError, "{} may not be deleted", getter.as_native().map_or("", |it| it.name))
            }
            Value::NONE => Err(self.no_accessor(descriptor, object, if deletes { "deleter" } else { "setter" })),
            method if is_built_in => self.call(method, &[object, value]).map(drop),
            method => self.call(method, args).map(drop),
        }
    }

    #[cold]
    pub fn no_attribute(&mut self, object: Value<'h>, name: Value<'h>) -> Stop {
        let own_name = |it: Instance<'h>| it.attributes().into_iter().find(|(key, _)| key.as_str() == Some("__name__"));
        let owner = match (object.as_class(), object.as_module(), object.as_instance()) {
            (Some(class), ..) => format!("type object '{}'", class.name),
            (_, Some(module), _) => format!("module '{}'", module.name),
            (.., Some(module)) if self.is_instance(object, Type::Module) => {
                own_name(module).and_then(|(_, it)| it.as_str()).map_or("module".into(), |it| format!("module '{it}'"))
            }
            _ => format!("'{}' object", self.attribute_class(object).name),
        };
        let message = format!("{owner} has no attribute '{}'", name.as_str().unwrap_or_default());
        self.fail_over_name(Type::AttributeError, &message, name, object)
    }
}
