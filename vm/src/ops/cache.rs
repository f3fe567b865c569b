//! Inline caches. Each instruction that names an attribute remembers the ways in which it was found; compiled code
//! is specialised to those.

use crate::loaded::class::Shape;
use crate::loaded::code::{Mark, Site};
use crate::loaded::variable::Variable;
use crate::{Class, Code, Immortal, Kind, Res, Special, Value, Vm};
use davm_bytecode::FunctionId;
use parking_lot::RwLock;
use std::cell::Cell;
use std::hash::BuildHasher;

/// A site that needs more accesses than this shares the table of the image.
const MAX_ACCESSES: usize = 6;

/// What an access is valid for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Guard {
    /// Instances whose first word is this shape.
    Shape(u64),
    /// This immortal value, such as a module or a class.
    Object(Immortal),
    /// The running process's own id, if it is of this class.
    OwnId(usize),
    Kind(Kind),
    /// Calls of a function with this code.
    Callee(FunctionId),
    /// `super(after, instance)`, for instances of this shape.
    Super {
        after: Immortal,
        shape: u64,
    },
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
    /// A special method of this class, or a method that `super` finds along its order.
    Within(&'static Class),
    /// Nothing shorter than the full look-up will do.
    General,
}

pub struct Access {
    pub guard: Guard,
    pub action: Action,
    pub(crate) older: Option<&'static Access>,
}

/// The action for each guard, name and direction.
pub(crate) type AccessCache = RwLock<foldhash::HashMap<(Guard, Immortal, bool), Action>>;

const RECENT_LEN: usize = 64;
type Recent = Cell<Option<(&'static crate::Image, (Guard, Immortal, bool), Action)>>;

thread_local! {
    /// Entries of that table, which an irregular site can read without its lock.
    static RECENT: [Recent; RECENT_LEN] = const { [const { Cell::new(None) }; RECENT_LEN] };
}

fn remember(site: &Site, guard: Guard, action: Action) {
    if site.accesses().count() < MAX_ACCESSES {
        site.remember(Box::leak(Box::new(Access { guard, action, older: site.accesses().next() })));
    } else {
        site.mark(Mark::Irregular);
    }
}

impl Site {
    /// For an operator: lets compiled code inline the special methods of its first operand.
    #[inline(always)]
    pub(crate) fn note_class(&self, operand: Value) {
        if let Some(instance) = operand.as_instance() {
            let guard = Guard::Shape(Value::address_of(instance.shape()).bits());
            if !self.accesses().any(|access| access.guard == guard) {
                remember(self, guard, Action::Within(instance.class()));
            }
        }
    }

    /// For a subscript. The hint is the position of a name in a dict that serves as a record.
    #[inline(always)]
    pub(crate) fn note_subscript<'h>(&self, object: Value<'h>, key: Value<'h>) {
        self.note_pair(object, key);
        self.note_class(object);
        if key.kind() == Kind::Str && !key.is_private() {
            self.hint(object.as_dict().and_then(|dict| dict.early_position(key)));
        }
    }
}

/// The class that a `super` object starts after, and its instance.
fn parts_of_super(object: Value) -> Option<(Immortal, crate::Instance)> {
    let [after, this] = object.as_record(Kind::Super)?;
    Some((after.as_immortal()?, this.as_instance()?))
}

impl<'h> Vm<'h> {
    #[inline(always)]
    fn guard_of(&self, object: Value<'h>) -> Guard {
        match (object.as_instance(), object.kind()) {
            (Some(instance), _) => Guard::Shape(Value::address_of(instance.shape()).bits()),
            (_, Kind::Module | Kind::Class) if let Some(shared) = object.as_immortal() => Guard::Object(shared),
            (_, Kind::Super) if let Some((after, this)) = parts_of_super(object) => {
                Guard::Super { after, shape: Value::address_of(this.shape()).bits() }
            }
            _ if object == self.id => Guard::OwnId(self.id().class()),
            (_, kind) => Guard::Kind(kind),
        }
    }

    #[inline(always)]
    pub(crate) fn action_at(&self, site: &Site, object: Value<'h>, name: Immortal, writes: bool) -> Action {
        let guard = self.guard_of(object);
        match site.accesses().find(|access| access.guard == guard) {
            Some(access) => access.action,
            None => self.learn_action(site, object, name, writes),
        }
    }

    #[inline(never)]
    fn learn_action(&self, site: &Site, object: Value<'h>, name: Immortal, writes: bool) -> Action {
        let key = (self.guard_of(object), name, writes);
        let index = foldhash::fast::FixedState::default().hash_one(key) as usize % RECENT_LEN;
        if let Some((image, recent, action)) = RECENT.with(|recent| recent[index].get())
            && std::ptr::eq(image, self.image)
            && recent == key
            && site.has(Mark::Irregular)
        {
            return action;
        }
        let known = self.image.accesses.read().get(&key).copied();
        let action = known.unwrap_or_else(|| {
            let action = self.plan(object, name.local(), writes);
            *self.image.accesses.write().entry(key).or_insert(action)
        });
        remember(site, key.0, action);
        RECENT.with(|recent| recent[index].set(Some((self.image, key, action))));
        action
    }

    fn plan(&self, object: Value<'h>, name: Value<'h>, writes: bool) -> Action {
        let class = self.attribute_class(object);
        if self.special(class, if writes { Special::SETATTR } else { Special::GETATTRIBUTE }).is_some() {
            return Action::General;
        }
        let inherited = || class.variable_to_cache(name).map_or(Action::General, Action::Inherited);
        let outranks = if writes { Vm::is_data_descriptor } else { Vm::intercepts_reads };
        let is_descriptor = self.class_attribute(class, name).is_some_and(|attribute| outranks(self, attribute));
        if let Some(shape) = object.as_instance().map(|instance| instance.shape()) {
            return match shape.position(name) {
                _ if is_descriptor && !writes => inherited(),
                _ if is_descriptor || shape.is_dict || writes && self.is_barred_by_slots(class, name) => {
                    Action::General
                }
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
            Kind::Super if let Some((_, this)) = parts_of_super(object) => Action::Within(this.class()),
            // These kinds have attributes of their own, or more than one class.
            Kind::Class | Kind::Function | Kind::Super | Kind::DictView | Kind::Marker => Action::General,
            Kind::StaticMethod | Kind::ClassMethod => Action::General,
            _ if object == self.id && Value::all_local(&self.info.fields).contains(&name) => Action::General,
            _ => inherited(),
        }
    }

    #[inline]
    pub(crate) fn get_attr_at(&mut self, site: &Site, object: Value<'h>, name: Immortal) -> Res<Value<'h>> {
        let action = self.action_at(site, object, name, false);
        match (action, object.as_instance()) {
            (Action::Slot(index), Some(instance)) => Ok(instance.slots()[index].get()),
            _ => self.get_attr_by(action, object, name.local()),
        }
    }

    fn get_attr_by(&mut self, action: Action, object: Value<'h>, name: Value<'h>) -> Res<Value<'h>> {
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
    pub(crate) fn set_attr_at(&mut self, site: &Site, object: Value<'h>, name: Immortal, value: Value<'h>) -> Res<()> {
        match (self.action_at(site, object, name, true), object.as_instance()) {
            (Action::Slot(index), Some(instance)) => instance.slots()[index].set(value),
            (Action::Extend(shape), Some(instance)) => instance.extend(&mut self.heap, shape, value),
            _ => self.set_attr(object, name.local(), value)?,
        }
        Ok(())
    }

    /// Lets compiled code call directly the functions that a `Call` instruction has called.
    #[inline]
    pub(crate) fn note_callee(&self, site: &Site, callee: Value<'h>) {
        let (guard, action) = match callee.as_function() {
            Some(function) => (Guard::Callee(function.code().id), Action::Call(function.code())),
            None => (callee.as_immortal().map_or(Guard::Kind(callee.kind()), Guard::Object), Action::General),
        };
        if !site.accesses().any(|access| access.guard == guard) {
            remember(site, guard, action);
        }
    }
}
