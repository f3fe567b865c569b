//! Inline caches. Each instruction that names an attribute remembers how it was last found; compiled code is
//! specialised to that.

use crate::loaded::class::Shape;
use crate::loaded::code::{Site, seen};
use crate::loaded::variable::Variable;
use crate::memory::object::address_word;
use crate::{Code, Kind, Process, Res, Special, Value};
use parking_lot::RwLock;

/// What an access is valid for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Guard {
    /// Instances whose first word is this shape.
    Shape(u64),
    /// This module or class.
    Object(Value),
    /// The running process's own id, if it is of this class.
    OwnId(usize),
    Kind(u8),
    /// Calls of a function with this code.
    Callee,
}

#[derive(Clone, Copy)]
pub enum Action {
    /// An attribute of the instance, to read or to write.
    Slot(usize),
    /// Adds the attribute that this shape ends with.
    Extend(&'static Shape),
    /// A class attribute that the object does not hide.
    Inherited(&'static Variable),
    /// A variable of the module, or an attribute of the class.
    Own(&'static Variable),
    Call(&'static Code),
    /// Nothing shorter than the full look-up will do.
    General,
}

pub struct Access {
    pub guard: Guard,
    pub action: Action,
}

/// One access for each guard, name and direction, so that a site that alternates allocates nothing.
pub(crate) type AccessCache = RwLock<foldhash::HashMap<(Guard, Value, bool), &'static Access>>;

impl Process {
    #[inline(always)]
    fn guard_of(&self, object: Value) -> Guard {
        match (object.as_instance(), object.kind()) {
            (Some(instance), _) => Guard::Shape(address_word(instance.shape()).bits()),
            (_, Kind::Module | Kind::Class) => Guard::Object(object),
            _ if object == self.id => Guard::OwnId(self.id().class()),
            (_, kind) => Guard::Kind(kind as u8),
        }
    }

    #[inline(always)]
    fn action_at(&self, site: &Site, object: Value, name: Value, writes: bool) -> Action {
        let guard = self.guard_of(object);
        match site.access() {
            Some(access) if access.guard == guard => access.action,
            _ => self.remember(site, (guard, name, writes), || self.plan(object, name, writes)),
        }
    }

    #[inline(never)]
    fn remember(&self, site: &Site, key: (Guard, Value, bool), plan: impl FnOnce() -> Action) -> Action {
        let known = self.image.accesses.read().get(&key).copied();
        let access = known.unwrap_or_else(|| {
            let action = plan();
            *self
                .image
                .accesses
                .write()
                .entry(key)
                .or_insert_with(|| Box::leak(Box::new(Access { guard: key.0, action })))
        });
        site.remember(access);
        access.action
    }

    fn plan(&self, object: Value, name: Value, writes: bool) -> Action {
        let class = self.attribute_class(object);
        if self.special(class, if writes { Special::SETATTR } else { Special::GETATTRIBUTE }).is_some() {
            return Action::General;
        }
        let inherited = || class.variable_to_cache(name).map_or(Action::General, Action::Inherited);
        let is_descriptor =
            self.class_attribute(class, name).is_some_and(|attribute| self.is_data_descriptor(attribute));
        if let Some(shape) = object.as_instance().map(|instance| instance.shape()) {
            return match shape.position(name) {
                _ if is_descriptor && !writes => inherited(),
                _ if is_descriptor || shape.is_dict || class.builtin == Some(crate::Type::Object) => Action::General,
                Some(index) => Action::Slot(index),
                None if writes => shape.with(name).map_or(Action::General, Action::Extend),
                None => inherited(),
            };
        }
        match object.kind() {
            _ if writes => Action::General,
            Kind::Module => {
                object.as_module().and_then(|module| module.own_variable(name)).map_or(Action::General, Action::Own)
            }
            Kind::Class if !is_descriptor => {
                object.as_class().and_then(|class| class.variable_to_cache(name)).map_or(Action::General, Action::Own)
            }
            // These kinds have attributes of their own, or more than one class.
            Kind::Class | Kind::Function | Kind::Super | Kind::DictView | Kind::Marker => Action::General,
            _ if object == self.id && self.info.fields.contains(&name) => Action::General,
            _ => inherited(),
        }
    }

    #[inline]
    pub(crate) fn get_attr_at(&mut self, site: &Site, object: Value, name: Value) -> Res<Value> {
        let action = self.action_at(site, object, name, false);
        match (action, object.as_instance()) {
            (Action::Slot(index), Some(instance)) => Ok(instance.slots()[index]),
            _ => self.get_attr_by(action, object, name),
        }
    }

    fn get_attr_by(&mut self, action: Action, object: Value, name: Value) -> Res<Value> {
        let (Action::Inherited(variable) | Action::Own(variable)) = action else { return self.get_attr(object, name) };
        let class = self.attribute_class(object);
        match (self.read_cached(variable), action, object.as_class()) {
            (Some(value), Action::Own(_), None) => Ok(value),
            (Some(value), Action::Own(_), Some(owner)) => self.bind(value, None, owner),
            (Some(value), ..) if self.special(class, Special::GETATTR).is_none() => {
                self.bind(value, Some(object), class)
            }
            _ => self.get_attr(object, name),
        }
    }

    #[inline]
    pub(crate) fn set_attr_at(&mut self, site: &Site, object: Value, name: Value, value: Value) -> Res<()> {
        match (self.action_at(site, object, name, true), object.as_instance()) {
            (Action::Slot(index), Some(instance)) => instance.slots()[index] = value,
            (Action::Extend(shape), Some(instance)) => instance.extend(self, shape, value),
            _ => self.set_attr(object, name, value)?,
        }
        Ok(())
    }

    /// `args` starts with the receiver.
    #[inline]
    pub(crate) fn begin_method_call(&mut self, site: &Site, name: Value, args: &[Value]) -> Res<Value> {
        if let Action::Inherited(variable) = self.action_at(site, args[0], name, false)
            && let Some(method) = self.read_cached(variable).filter(|method| method.binds_to_instance())
        {
            return self.begin_call(method, args, Value::NONE);
        }
        let callee = self.get_attr_at(site, args[0], name)?;
        self.begin_call(callee, &args[1..], Value::NONE)
    }

    /// Lets compiled code call directly what a `Call` instruction has always called.
    #[inline]
    pub(crate) fn note_callee(&self, site: &Site, callee: Value) {
        let Some(code) = callee.as_function().map(|function| function.code()) else { return site.note(seen::OTHER) };
        match site.access().map(|access| access.action) {
            Some(Action::Call(known)) if std::ptr::eq(known, code) => {}
            Some(_) => site.note(seen::VARIED),
            None => _ = self.remember(site, (Guard::Callee, code.id.index().into(), false), || Action::Call(code)),
        }
    }
}
