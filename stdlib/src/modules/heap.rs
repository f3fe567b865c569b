//! The two moves of a binary heap, for `heapq`. They compare in CPython's order, so that ties fall the same way.

use davm_bytecode::CompareOp;
use davm_vm::{List, NativeSpec, Res, Value, Vm, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("heapq.heappush(heap, item)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        heap.push(vm, args[1])?;
        rise(vm, heap, 0, heap.len() - 1).map(|()| Value::NONE)
    }),
    NativeSpec("heapq.heappop(heap)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        let Some(last) = heap.items().last() else { raise!(vm, IndexError, "index out of range") };
        heap.truncate(heap.len() - 1);
        if heap.is_empty() { Ok(last) } else { replace_top(vm, heap, last) }
    }),
    NativeSpec("heapq.heapreplace(heap, item)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        replace_top(vm, heap, args[1])
    }),
    NativeSpec("heapq.heapify(heap)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        let mut tops = (0..heap.len() / 2).rev();
        vm.with_roots(&mut [heap.value()], |roots| {
            tops.try_for_each(|top| roots.step(|vm, roots| heap_arg(vm, roots[0]).and_then(|heap| sink(vm, heap, top))))
        })?;
        Ok(Value::NONE)
    }),
];

fn heap_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<List<'h>> {
    match value.unwrapped().as_list() {
        Some(list) if list.is_frozen() => raise!(vm, AttributeError, "a frozenlist cannot be modified"),
        Some(list) => Ok(list),
        None => raise!(vm, TypeError, "heap argument must be list, not {}", vm.type_name(value)),
    }
}

fn is_less<'h>(vm: &mut Vm<'h>, heap: List<'h>, left: usize, right: usize) -> Res<bool> {
    let size = heap.len();
    let is_less = vm.test(CompareOp::Lt, heap.items().at(left), heap.items().at(right))?;
    if heap.len() != size {
        raise!(vm, RuntimeError, "list changed size during iteration");
    }
    Ok(is_less)
}

fn replace_top<'h>(vm: &mut Vm<'h>, heap: List<'h>, item: Value<'h>) -> Res<Value<'h>> {
    let Some(top) = heap.slots().first() else { raise!(vm, IndexError, "index out of range") };
    let smallest = top.replace(item);
    sink(vm, heap, 0).map(|()| smallest)
}

/// Moves the item at `at` towards `top` while it is less than its parent.
fn rise<'h>(vm: &mut Vm<'h>, heap: List<'h>, top: usize, mut at: usize) -> Res<()> {
    while at > top && is_less(vm, heap, at, (at - 1) / 2)? {
        heap.slots()[at].swap(&heap.slots()[(at - 1) / 2]);
        at = (at - 1) / 2;
    }
    Ok(())
}

/// Takes the item at `top` all the way down and lets it rise again, which needs fewer comparisons than stopping.
fn sink<'h>(vm: &mut Vm<'h>, heap: List<'h>, top: usize) -> Res<()> {
    let mut at = top;
    while 2 * at + 1 < heap.len() {
        let left = 2 * at + 1;
        let child = if left + 1 < heap.len() && !is_less(vm, heap, left, left + 1)? { left + 1 } else { left };
        heap.slots()[at].swap(&heap.slots()[child]);
        at = child;
    }
    rise(vm, heap, top, at)
}
