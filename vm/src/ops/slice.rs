//! The slices that most programs take: no step, of a list, a tuple or ASCII text.

use crate::{Kind, Value, Vm};

fn bound(index: Value, omitted: usize, len: usize) -> Option<usize> {
    if index.is_none() {
        return Some(omitted);
    }
    let index = index.as_small()?;
    Some(if index < 0 { index + len as i64 } else { index }.clamp(0, len as i64) as usize)
}

impl<'h> Vm<'h> {
    #[inline]
    pub(super) fn plain_slice(&mut self, object: Value<'h>, slice: Value<'h>) -> Option<Value<'h>> {
        let [start, stop, Value::NONE] = slice.as_record(Kind::Slice)? else { return None };
        let range = |len| bound(start, 0, len).zip(bound(stop, len, len)).map(|(start, stop)| start..stop.max(start));
        match (object.kind(), object.as_sequence(), object.as_str()) {
            (Kind::List, Some(items), _) => Some(self.heap.list(items.slice(range(items.len())?))),
            (Kind::Tuple, Some(items), _) => Some(self.heap.tuple(items.slice(range(items.len())?))),
            (.., Some(text)) if object.is_ascii_str() => Some(self.heap.str(&text[range(text.len())?])),
            _ => None,
        }
    }
}
