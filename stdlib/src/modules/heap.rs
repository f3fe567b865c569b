//! The two moves of a binary heap, for `heapq`. They compare in CPython's order, so that ties fall the same way.

use davm_bytecode::CompareOp;
use davm_vm::{List, NativeSpec, Process, Res, Value, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("heapq.heappush(heap, item)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        heap.push(vm, args[1])?;
        rise(vm, heap, 0, heap.len() - 1).map(|()| Value::NONE)
    }),
    NativeSpec("heapq.heappop(heap)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        let Some(&last) = heap.items().last() else { raise!(vm, IndexError, "index out of range") };
        heap.truncate(heap.len() - 1);
        if heap.is_empty() { Ok(last) } else { replace_top(vm, heap, last) }
    }),
    NativeSpec("heapq.heapreplace(heap, item)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        replace_top(vm, heap, args[1])
    }),
    NativeSpec("heapq.heapify(heap)", |vm, args| {
        let heap = heap_arg(vm, args[0])?;
        (0..heap.len() / 2).rev().try_for_each(|top| sink(vm, heap, top)).map(|()| Value::NONE)
    }),
];

fn heap_arg(vm: &mut Process, value: Value) -> Res<List> {
    match value.unwrapped().as_list() {
        Some(list) if list.is_frozen() => raise!(vm, AttributeError, "a frozenlist cannot be modified"),
        Some(list) => Ok(list),
        None => raise!(vm, TypeError, "heap argument must be list, not {}", vm.type_name(value)),
    }
}

fn is_less(vm: &mut Process, heap: List, left: usize, right: usize) -> Res<bool> {
    let size = heap.len();
    let is_less = vm.test(CompareOp::Lt, heap.items()[left], heap.items()[right])?;
    if heap.len() != size {
        raise!(vm, RuntimeError, "list changed size during iteration");
    }
    Ok(is_less)
}

fn replace_top(vm: &mut Process, heap: List, item: Value) -> Res<Value> {
    let Some(top) = heap.items_mut().first_mut() else { raise!(vm, IndexError, "index out of range") };
    let smallest = std::mem::replace(top, item);
    sink(vm, heap, 0).map(|()| smallest)
}

/// Moves the item at `at` towards `top` while it is less than its parent.
fn rise(vm: &mut Process, heap: List, top: usize, mut at: usize) -> Res<()> {
    while at > top && is_less(vm, heap, at, (at - 1) / 2)? {
        heap.items_mut().swap(at, (at - 1) / 2);
        at = (at - 1) / 2;
    }
    Ok(())
}

/// Takes the item at `top` all the way down and lets it rise again, which needs fewer comparisons than stopping.
fn sink(vm: &mut Process, heap: List, top: usize) -> Res<()> {
    let mut at = top;
    while 2 * at + 1 < heap.len() {
        let left = 2 * at + 1;
        let child = if left + 1 < heap.len() && !is_less(vm, heap, left, left + 1)? { left + 1 } else { left };
        heap.items_mut().swap(at, child);
        at = child;
    }
    rise(vm, heap, top, at)
}
