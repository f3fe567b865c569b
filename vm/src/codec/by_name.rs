//! Classes, functions and modules in a message for another node, which may run another program.

use crate::memory::immortal::find_interned;
use crate::{Kind, Module, Value, Vm, name};

impl<'h> Vm<'h> {
    /// Whether this process or an ancestor has begun the module's body.
    pub fn has_run(&self, module: &'static Module) -> bool {
        module.own_variable(name!("__name__")).and_then(|variable| self.read(variable)).is_some()
    }

    /// What a dotted path leads to from a module. Runs none of the program's code.
    pub(super) fn find_by_name(&self, module: &'static Module, path: &str) -> Option<Value<'h>> {
        let mut names = path.split('.').filter(|name| !name.is_empty());
        names.try_fold(module.value(), |owner, name| {
            let name = find_interned(name)?;
            let variable =
                owner.as_module().map_or_else(|| owner.as_class()?.own_variable(name), |it| it.own_variable(name));
            let value = self.read(variable?)?;
            Some(
                value
                    .as_record(Kind::StaticMethod)
                    .or(value.as_record(Kind::ClassMethod))
                    .map_or(value, |[function, _]| function),
            )
        })
    }

    /// A module and a path from which [`Vm::find_by_name`] gives this very value.
    pub(super) fn name_for(&self, value: Value<'h>) -> Option<(&'static Module, String)> {
        let modules = self.image.modules;
        let (home, path) = match (value.as_class(), value.as_function(), value.as_native()) {
            (Some(class), ..) => {
                let home = self.class_attribute(class, name!("__module__")).and_then(Value::as_str);
                (self.image.module(home.unwrap_or("builtins")), class.qualified_name.clone())
            }
            (_, Some(function), _) => {
                let function = function.code().function;
                (modules.get(function.module as usize), function.name.clone())
            }
            (.., Some(native)) => match self.image.module(native.owner) {
                None => (modules.first(), format!("{}.{}", native.owner, native.name)),
                home => (home, native.name.into()),
            },
            _ => (value.as_module(), String::new()),
        };
        if let Some(home) = home.filter(|home| self.find_by_name(home, &path) == Some(value)) {
            return Some((home, path));
        }
        // What a decorator or a factory made goes by the variable that holds it.
        modules.iter().find_map(|module| {
            let (name, _) = self.own_attributes(module.value()).into_iter().find(|&(_, held)| held == value)?;
            Some((module, name.as_str()?.into()))
        })
    }
}
