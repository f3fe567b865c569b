//! Moves the immutable results of the module bodies out of the node's heap, for every process to share.

use crate::memory::object::{Function, Kind, SEALED};
use crate::memory::{collect::forward, immortal};
use crate::{Process, Value, intern};
use foldhash::HashMap;

/// Anything deeper, and so any cycle, stays private.
const MAX_DEPTH: u32 = 32;

#[derive(Default)]
struct Sharer {
    /// Each private value seen, with its immortal twin if it can have one.
    twins: HashMap<Value, Option<Value>>,
    functions: Vec<Value>,
}

impl Sharer {
    fn twin(&mut self, value: Value, depth: u32) -> Option<Value> {
        if !value.is_private() {
            return Some(value);
        }
        if let Some(&known) = self.twins.get(&value) {
            return known;
        }
        self.twins.insert(value, None);
        let twin = self.make_twin(value, depth.checked_sub(1)?)?;
        self.twins.insert(value, Some(twin));
        Some(twin)
    }

    fn make_twin(&mut self, value: Value, depth: u32) -> Option<Value> {
        let object = value.object()?;
        match object.kind() {
            Kind::Str => return value.as_str().map(intern),
            Kind::Bytes | Kind::BigInt => return Some(immortal::raw(object.kind(), object.bytes())),
            Kind::Float => return value.as_float().map(immortal::float),
            Kind::Complex => return Some(immortal::object(object.header(), &[object.get(0), object.get(1)])),
            Kind::Tuple | Kind::Range | Kind::Method | Kind::Property | Kind::StaticMethod | Kind::ClassMethod => {}
            Kind::Member => {}
            Kind::Function if object.get(Function::ATTRIBUTES).is_none() => {}
            Kind::Cell if object.has(SEALED) => {}
            _ => return None,
        }
        let words: Vec<_> = object.values().iter().map(|&word| self.twin(word, depth)).collect::<Option<_>>()?;
        let twin = immortal::object(object.header(), &words);
        if object.kind() == Kind::Function {
            self.functions.push(twin);
        }
        Some(twin)
    }
}

impl Process {
    pub(crate) fn share_definitions(&mut self) {
        let mut sharer = Sharer::default();
        let (mut still_private, mut values) = (Vec::new(), Vec::new());
        for variable in self.image.private_variables() {
            let value = self.read(variable).unwrap_or(Value::UNBOUND);
            if let Some(twin) = sharer.twin(value, MAX_DEPTH) {
                variable.share(twin);
            } else {
                variable.set_private_place(values.len());
                still_private.push(variable);
                values.push(value);
            }
        }
        self.private_variables = self.heap.array(&values, values.len()).private();
        // Other references to the same objects must follow, or `is` would tell them apart.
        for (value, twin) in sharer.twins {
            twin.into_iter().for_each(|twin| forward(value, twin));
        }
        self.collect();
        self.image.finish_boot(still_private, sharer.functions);
    }
}
