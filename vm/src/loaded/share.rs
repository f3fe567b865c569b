//! Moves the immutable results of the module bodies out of the node's heap, for every process to share.

use crate::memory::collect::Collection;
use crate::memory::header::{Kind, SEALED};
use crate::memory::immortal;
use crate::roots::StackState;
use crate::{Immortal, Value, Vm, intern};
use foldhash::HashMap;

/// Anything deeper, and so any cycle, stays private.
const MAX_DEPTH: u32 = 32;

#[derive(Default)]
struct Sharer<'h> {
    /// Each private value seen, with its immortal copy if it can have one.
    copies: HashMap<Value<'h>, Option<Immortal>>,
    functions: Vec<Immortal>,
}

impl<'h> Sharer<'h> {
    fn share(&mut self, value: Value<'h>, depth: u32) -> Option<Immortal> {
        if !value.is_private() {
            return value.as_immortal();
        }
        if let Some(&known) = self.copies.get(&value) {
            return known;
        }
        self.copies.insert(value, None);
        let copy = self.copy(value, depth.checked_sub(1)?)?;
        self.copies.insert(value, Some(copy));
        Some(copy)
    }

    fn copy(&mut self, value: Value<'h>, depth: u32) -> Option<Immortal> {
        let object = value.object()?;
        match object.kind() {
            Kind::Str => return value.as_str().map(intern),
            Kind::Bytes | Kind::BigInt => return Some(immortal::raw(object.kind(), object.constant_bytes())),
            Kind::Float => return value.as_float().map(immortal::float),
            Kind::Complex => return value.as_complex().map(immortal::complex),
            Kind::Tuple | Kind::Range | Kind::Method | Kind::Property | Kind::StaticMethod | Kind::ClassMethod => {}
            Kind::Member => {}
            Kind::Function if value.as_function()?.attributes().is_none() => {}
            Kind::Cell if object.has(SEALED) => {}
            _ => return None,
        }
        let words: Vec<_> = object.values().iter().map(|word| self.share(word, depth)).collect::<Option<_>>()?;
        // SAFETY: it is a copy of a well-formed object, and whatever can change one of these kinds tests that it is private.
        let copy = unsafe { immortal::object(object.header(), &words) };
        if object.kind() == Kind::Function {
            self.functions.push(copy);
        }
        Some(copy)
    }
}

/// # Safety
/// This collects, so the caller must hold no value and no frame of the process.
pub(crate) unsafe fn share_definitions<'h>(vm: &mut Vm<'h>) {
    let mut sharer = Sharer::default();
    let (mut still_private, mut values) = (Vec::new(), Vec::new());
    for variable in vm.image.private_variables() {
        let value = vm.read(variable).unwrap_or(Value::UNBOUND);
        if let Some(copy) = sharer.share(value, MAX_DEPTH) {
            variable.share(copy);
        } else {
            variable.set_private_place(values.len());
            still_private.push(variable);
            values.push(value);
        }
    }
    vm.private_variables = vm.heap.array(&values, values.len());
    // Other references to the same objects must follow, or `is` would tell them apart.
    let redirect = &mut |collection: &mut Collection<'_, 'h>| {
        for (value, copy) in sharer.copies.iter().filter_map(|(&value, &copy)| Some((value, copy?))) {
            // SAFETY: this runs before anything is traced, and each is a private value with its immortal copy.
            unsafe { collection.replace(value, copy.local()) };
        }
    };
    // SAFETY: the caller holds no value, and those here are not used again.
    unsafe { vm.collect(None, StackState::AtSafepoint, redirect) };
    vm.image.finish_boot(still_private, sharer.functions);
}
