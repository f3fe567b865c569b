//! What compiled code calls for starred assignment, `with`, `locals()` and `globals()`.

use super::convert::{continue_in, int_arg, str_arg};
use davm_bytecode::library::helper;
use davm_vm::{NativeSpec, Res, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain _unpack_star(iterable, before, after)", |vm, args| {
        if !vm.is_iterable(args[0]) {
            raise!(vm, TypeError, "cannot unpack non-iterable {} object", vm.type_name(args[0]));
        }
        let (items, before, after) = (vm.items_of(args[0])?, count_arg(vm, args[1])?, count_arg(vm, args[2])?);
        let Some(parts) = around_star(vm, &items, before, after) else {
            let (least, got) = (before + after, items.len());
            raise!(vm, ValueError, "not enough values to unpack (expected at least {least}, got {got})");
        };
        Ok(parts)
    }),
    NativeSpec("_exit_method(manager)", |vm, args| {
        let class = vm.attribute_class(args[0]);
        match (vm.class_attribute(class, name!("__enter__")), vm.class_attribute(class, name!("__exit__"))) {
            (Some(_), Some(exit)) => vm.bind(exit, Some(args[0]), class),
            (enter, _) => {
                let hint = if enter.is_some() { " (missed __exit__ method)" } else { "" };
                raise!(vm, TypeError, "'{}' object does not support the context manager protocol{hint}", class.name)
            }
        }
    }),
    NativeSpec("_globals(module_name)", |vm, args| match vm.image.module(str_arg(vm, args[0])?) {
        Some(module) => continue_in(vm, name!(helper::MODULE_DICT), &[module.value()]),
        None => Err(vm.fail_with(Type::KeyError, args.all())),
    }),
    NativeSpec("_locals(*)", |vm, args| {
        let bound = args.all().as_chunks().0.iter().filter(|[_, value]| value.bound().is_some());
        vm.dict_of(&bound.flatten().copied().collect::<Vec<_>>())
    }),
];

pub(super) fn count_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<usize> {
    Ok(int_arg(vm, value)?.clamp(0, u32::MAX.into()) as usize)
}

/// A tuple of the first items, a list of the middle ones, and the last items.
pub(super) fn around_star<'h>(vm: &mut Vm<'h>, items: &[Value<'h>], before: usize, after: usize) -> Option<Value<'h>> {
    let (first, rest) = items.split_at_checked(before)?;
    let (middle, last) = rest.split_at(rest.len().checked_sub(after)?);
    let middle = vm.heap.list(middle);
    Some(vm.heap.tuple(&[first, &[middle], last].concat()))
}
