//! What is left of a built-in iterator: its length, and how `copy` and `pickle` rebuild it.

use super::convert::{builtin, int_arg, wrong_receiver};
use super::range::range_of;
use davm_bytecode::library::helper;
use davm_vm::{Adaptor, Args, Kind, NativeSpec, Res, Special, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("iterator.__length_hint__(self)", length_hint),
    NativeSpec("iterator.__reduce__(self)", reduce),
    NativeSpec("iterator.__setstate__(self, state)", set_state),
];

/// An iterator, whichever way it is made.
enum State<'a, 'h> {
    Ended,
    /// The next number, the stop and the step.
    Numbers([Value<'h>; 3]),
    /// The position counts items, but bytes in a string and entries in a table.
    Forward {
        subject: Value<'h>,
        position: usize,
    },
    /// The items before the position are left.
    Backward {
        subject: Value<'h>,
        position: usize,
    },
    /// It is what a call of its class with these arguments gives, or one of `iter` if its class has no name of its own.
    Call(Vec<Value<'h>>),
    Zip {
        iterators: &'a [Value<'h>],
        is_strict: bool,
    },
}

fn state_of<'h>(vm: &mut Vm<'h>, wrapper: Value<'h>) -> Res<State<'h, 'h>> {
    let iterator = wrapper.unwrapped();
    let count = |position: Value<'h>| position.as_small().unwrap_or(0).max(0) as usize;
    let zip =
        |iterators: Value<'h>, is_strict| State::Zip { iterators: iterators.as_tuple().unwrap_or_default(), is_strict };
    if let Some([subject, position, extra]) = iterator.as_record(Kind::Iterator) {
        return Ok(match Adaptor::marked_by(extra) {
            _ if subject.is_none() => State::Ended,
            None if subject.is_small() => State::Numbers([position, extra, subject]),
            None => State::Forward { subject, position: count(position) },
            Some(Adaptor::Reverse) => State::Backward { subject, position: count(position) },
            Some(Adaptor::Enumerate) => State::Call(vec![subject, position]),
            Some(Adaptor::Zip) => zip(subject, false),
        });
    }
    let Some(code) = iterator.generator_code().filter(|_| vm.is_instance(iterator, Type::Iterator)) else {
        return Err(wrong_receiver(vm, "iterator", wrapper));
    };
    Ok(match (code.function.name.as_str(), iterator.generator_parameters().map(|it| it.to_vec()).as_deref()) {
        (_, None) => State::Ended,
        (helper::COUNT_BETWEEN, Some(&[next, stop, step])) => State::Numbers([next, stop, step]),
        (helper::ITERATE_BY_INDEX, Some(&[subject, index])) => State::Forward { subject, position: count(index) },
        (helper::ITERATE_BACKWARDS, Some(&[subject, left])) => State::Backward { subject, position: count(left) },
        (helper::ZIP, Some(&[iterators, strict])) => zip(iterators, strict == Value::TRUE),
        (helper::MAP_SEVERAL, Some(&[function, others])) => {
            State::Call([&[function], others.as_tuple().unwrap_or_default()].concat())
        }
        (_, Some(parameters)) => State::Call(parameters.into()),
    })
}

/// Whether the iterator's position is an index into this, which a pickle can store.
fn is_indexed(subject: Value) -> bool {
    subject.as_table().is_none() && !matches!(subject.kind(), Kind::DictView | Kind::Str)
}

/// The items that an iterator object has left, without taking them.
fn items_left<'h>(vm: &mut Vm<'h>, iterator: Value<'h>) -> Res<Vec<Value<'h>>> {
    let copy = iterator.unwrapped().as_record::<3>(Kind::Iterator).map(|fields| vm.heap.record(Kind::Iterator, fields));
    copy.map_or(Ok(Vec::new()), |copy| vm.items_of(copy))
}

fn length_hint<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    Ok(match state_of(vm, args[0])? {
        State::Ended => Value::ZERO,
        State::Numbers(bounds) => range_of(vm, bounds).and_then(|range| vm.len(range))?.into(),
        State::Forward { subject, .. } | State::Backward { subject, .. } if !is_indexed(subject) => {
            // A table that has changed its size has no more items to give.
            let items = items_left(vm, args[0]).or_else(|stop| vm.catch(stop, Type::RuntimeError).map(|_| Vec::new()));
            items?.len().into()
        }
        State::Forward { subject, position } if vm.special(vm.class_of(subject), Special::LEN).is_some() => {
            vm.len(subject)?.saturating_sub(position).into()
        }
        State::Backward { subject, position } => if vm.len(subject)? < position { 0 } else { position }.into(),
        _ => Value::NOT_IMPLEMENTED,
    })
}

fn reduce<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (iter, class) = (builtin(vm, name!("iter")), vm.class_of(args[0]));
    let maker = if class.builtin.is_none_or(Type::is_public) { class.value() } else { iter };
    let (function, arguments, state) = match state_of(vm, args[0])? {
        State::Ended => (iter, vec![vm.heap.tuple(&[])], None),
        State::Numbers(bounds) => (iter, vec![range_of(vm, bounds)?], None),
        State::Forward { subject, .. } | State::Backward { subject, .. } if !is_indexed(subject) => {
            let items = items_left(vm, args[0])?;
            let text: Option<String> = subject.as_str().and_then(|_| items.iter().map(|it| it.as_str()).collect());
            (iter, vec![if let Some(text) = text { vm.heap.str(&text) } else { vm.heap.list(&items) }], None)
        }
        State::Forward { subject, position } => (iter, vec![subject], Some(position.into())),
        State::Backward { subject, position } => {
            let reversed = if maker == iter { vm.image.class(Type::Reversed).value() } else { maker };
            (reversed, vec![subject], Some(Value::small(position as i64 - 1)))
        }
        State::Call(arguments) => (maker, arguments, None),
        State::Zip { iterators, is_strict } => (maker, iterators.into(), is_strict.then_some(Value::TRUE)),
    };
    // A state cannot turn a plain `zip` into a strict one, which is made in another way.
    let (function, state) =
        if state == Some(Value::TRUE) { (builtin(vm, name!(helper::STRICT_ZIP)), None) } else { (function, state) };
    let recipe: Vec<_> = [function, vm.heap.tuple(&arguments)].into_iter().chain(state).collect();
    Ok(vm.heap.tuple(&recipe))
}

/// The state is the index of the next item.
fn set_state<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (iterator, index) = (args[0].unwrapped(), int_arg(vm, args[1])?.clamp(-1, Value::MAX_INT - 1));
    let len = |subject: Value<'h>| subject.builtin_len().map_or(Value::MAX_INT, |len| len as i64);
    match state_of(vm, args[0])? {
        State::Ended => {}
        State::Forward { subject, .. } if is_indexed(subject) => iterator.move_iterator(index.clamp(0, len(subject))),
        State::Backward { subject, .. } if is_indexed(subject) => iterator.move_iterator((index + 1).min(len(subject))),
        State::Numbers(bounds)
            if let [Some(next), _, Some(step)] = bounds.map(Value::as_small)
                && iterator.kind() == Kind::Iterator =>
        {
            let left = range_of(vm, bounds).and_then(|range| vm.len(range))? as i64;
            iterator.move_iterator(next + index.clamp(0, left) * step);
        }
        State::Forward { .. } => {
            let mut items = vm.iterate(iterator)?;
            for _ in 0..index {
                let Some(_) = items.next(vm)? else { break };
            }
        }
        _ => raise!(vm, TypeError, "cannot set the state of a '{}' object", vm.type_name(args[0])),
    }
    Ok(Value::NONE)
}
