//! The calls of handlers that wait for a yield point at which they may run.

use crate::memory::{collect::Tracer, fifo::Fifo, heap::Heap};
use crate::{Code, Value};
use davm_bytecode::{FunctionId, Name};

/// Entries are `[function number, tuple of arguments]`.
pub type Queue<'h> = Fifo<'h, 2>;

#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Jobs<'h>(Queue<'h>);

impl<'h> Jobs<'h> {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, heap: &mut Heap<'h>, handler: FunctionId, args: Value<'h>) {
        self.0.push(heap, [handler.index().into(), args]);
    }

    /// The oldest job that may run at `label`. Older ones are dropped, unless the process `keeps_unmatched`.
    #[inline]
    pub fn take(
        &mut self,
        codes: &'static [Code],
        label: Name,
        keeps_unmatched: bool,
    ) -> Option<(&'static Code, &'h [Value<'h>])> {
        let is_allowed = |[handler, _]: [Value<'h>; 2]| {
            let filter = &codes[handler.as_count()].function.labels;
            filter.as_ref().is_none_or(|filter| filter.labels.contains(&label) != filter.excluded)
        };
        let [handler, args] = if keeps_unmatched {
            self.0.remove_first(is_allowed)?
        } else {
            std::iter::from_fn(|| self.0.pop()).find(|&job| is_allowed(job))?
        };
        Some((&codes[handler.as_count()], args.as_tuple().unwrap_or_default()))
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        self.0.trace(tracer);
    }
}
