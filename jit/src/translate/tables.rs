//! Dicts and sets.

use super::exits::Arg;
use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::state::{Place, Slot};
use cranelift_codegen::ir::InstBuilder;
use davm_bytecode::CompareOp;
use davm_vm::jit::{Kinds, layout};
use davm_vm::{Kind, Special, Value};

/// If a constant key has been seen at more positions than this, the dict is not being used as a record.
const MAX_HINTED_POSITIONS: usize = 2;
const MAX_LISTED_CHOICES: usize = 8;

/// The form of a function in `davm_vm::jit::tables` that suits a key.
macro_rules! table_helper {
    ($name:ident, $is_deep:expr) => {
        if $is_deep {
            davm_vm::jit::tables::$name::<true> as *const ()
        } else {
            davm_vm::jit::tables::$name::<false> as *const ()
        }
    };
}

impl<'h> Translator<'_, 'h> {
    /// Whether equal keys may be different words.
    fn is_deep(&self, key: Place, kinds: Kinds) -> bool {
        self.constant_at(key).is_none_or(|key| key.kind() == Kind::Tuple) && !kinds.is_within(&[Kind::Int, Kind::Pid])
    }

    pub fn table(&mut self, helper: *const (), kind: Kind, dst: Place, items: &[Place]) {
        let table = self.call_helper(helper, &[Arg::List(items)]);
        self.set(dst, Slot::of_kind(table, kind));
    }

    /// A small one with constant keys is laid out here.
    pub fn dict(&mut self, dst: Place, items: &[Place]) {
        let key = |&place: &Place| self.constant_at(place).filter(|&key| layout::entry_hash(key).is_some());
        let keys: Option<Vec<_>> = items.iter().step_by(2).map(key).collect();
        let are_distinct = |keys: &Vec<_>| keys.iter().enumerate().all(|(index, key)| !keys[..index].contains(key));
        let Some(keys) = keys
            .filter(|keys| keys.len() <= layout::SMALL_DICT_LEN && 2 * keys.len() == items.len() && are_distinct(keys))
        else {
            return self.table(helper!(dict_of), Kind::Dict, dst, items);
        };
        let entries: Vec<_> =
            keys.into_iter().zip(items.chunks(2)).map(|(key, pair)| (key, self.word(pair[1]))).collect();
        let dict = self.small_dict(&entries);
        self.set(dst, dict);
    }

    /// The keys must differ, and have an [`layout::entry_hash`].
    pub fn small_dict(&mut self, entries: &[(Value<'h>, Ssa)]) -> Slot<'h> {
        let ((capacity, counts), mut words) = (layout::small_dict(entries.len()), Vec::new());
        for &(key, value) in entries {
            let hash = layout::entry_hash(key).expect("the key is constant");
            words.extend([self.constant(hash), self.constant(key), value]);
        }
        words.resize(3 * capacity, self.constant(Value::UNBOUND));
        let object = self.allocate(3 + counts.len() + words.len());
        let header = layout::variable_header(Kind::Array, words.len());
        let storage = self.initialize(object.at(layout::word(1 + counts.len())), header, &words);
        let words = [&[storage][..], &counts.map(|count| self.constant(count))].concat();
        let header = layout::fixed_header(Kind::Dict, words.len(), entries.len());
        Slot::of_kind(self.initialize(object, header, &words), Kind::Dict)
    }

    /// For a constant key: makes an attempt for each position that it has had. `case` is given the place of its value.
    fn attempt_positions(&mut self, dict: Place, key: Place, case: impl Fn(&mut Self, Address)) {
        let positions: Vec<_> = (0..8).filter(|&position| self.site().has_hint(position)).collect();
        let key =
            self.constant_at(key).filter(|key| key.kind() == Kind::Str && positions.len() <= MAX_HINTED_POSITIONS);
        for (key, position) in key.into_iter().cycle().zip(positions) {
            self.attempt(|this| {
                this.require_kind(dict, Kind::Dict);
                let object = this.object(dict);
                let entries = this.ir.load(object.at(layout::TABLE_ENTRIES));
                let entries = this.private_object(entries);
                // An empty dict shares its storage, which has another tag.
                let len = this.ir.load_count(object.at(layout::LEN));
                this.require(len);
                this.require_room(entries, 3 * position + 2);
                let found = this.ir.load(entries.at(layout::word(3 * position + 1)));
                this.require_bits(found, key.bits());
                case(this, entries.at(layout::word(3 * position + 2)));
            });
        }
    }

    pub fn attempt_reading_entries(&mut self, dst: Place, object: Place, key: Place) {
        self.attempt_positions(object, key, |this, value| {
            let value = this.ir.load(value);
            this.set(dst, Slot::word(value));
        });
        self.attempt_dict_subclasses(object, Special::GETITEM, |this, dict| this.read_entry(dst, object, key, dict));
    }

    pub fn read_entry(&mut self, dst: Place, object: Place, key: Place, dict: Ssa) {
        let helper = table_helper!(read, self.is_deep(key, self.expected(key, 1)));
        let item = self.call_helper(helper, &[Arg::At(object), Arg::At(key), Arg::Ssa(dict)]);
        self.set(dst, Slot::word(item));
    }

    pub fn attempt_writing_entries(&mut self, object: Place, key: Place, src: Place) {
        self.attempt_positions(object, key, |this, value| {
            let word = this.word(src);
            this.ir.store(value, word);
        });
        self.attempt_dict_subclasses(object, Special::SETITEM, |this, dict| this.write_entry(object, key, src, dict));
    }

    pub fn write_entry(&mut self, object: Place, key: Place, src: Place, dict: Ssa) {
        let helper = table_helper!(write, self.is_deep(key, self.expected(key, 1)));
        self.call_helper(helper, &[Arg::At(object), Arg::At(key), Arg::At(src), Arg::Ssa(dict)]);
    }

    pub fn get_entry(&mut self, dict: Place, key: Place, default: Arg) -> Ssa {
        let helper = table_helper!(get, self.is_deep(key, self.expected(key, 1)));
        self.call_helper(helper, &[Arg::At(dict), Arg::At(key), default])
    }

    pub fn add_element(&mut self, collection: Place, item: Place) {
        let helper = table_helper!(add, self.is_deep(item, self.expected(item, 1)));
        self.call_helper(helper, &[Arg::At(collection), Arg::At(item)]);
    }

    /// The helper cannot take a set as the element.
    pub fn attempt_removal(&mut self, set: Place, item: Place, must_exist: bool) -> bool {
        let expected = self.expected(item, 1);
        let mut kinds = [Kind::Int, Kind::Pid, Kind::Str, Kind::Tuple].into_iter();
        let Some(kind) = kinds.find(|&kind| expected.is_within(&[kind])) else { return false };
        self.attempt(|this| {
            this.require_kind(item, kind);
            let helper = table_helper!(remove, this.is_deep(item, expected));
            this.call_helper(helper, &[Arg::At(set), Arg::At(item), Arg::Bits(must_exist.into())]);
            this.deliver(Slot::constant(Value::NONE));
        });
        true
    }

    pub fn membership(&mut self, op: CompareOp, item: Place, container: Place) {
        self.attempt_choices(op, item, container);
        let (kinds, is_deep) = (self.expected(container, 1), self.is_deep(item, self.expected(item, 0)));
        let helper = match (kinds.has(Kind::Set), kinds.has(Kind::Dict)) {
            (true, _) => table_helper!(has_element, is_deep),
            (_, true) => table_helper!(has_key, is_deep),
            _ => helper!(contains),
        };
        let is_in = self.call_helper(helper, &[Arg::At(container), Arg::At(item)]);
        let holds = self.ir.equals(is_in, Value::from(op == CompareOp::In).bits());
        self.conclude(holds);
    }

    /// `item in (1, 2)` or `item in ('a', 'b')`
    fn attempt_choices(&mut self, op: CompareOp, item: Place, container: Place) {
        let choices = self.constant_at(container).and_then(Value::as_tuple).unwrap_or_default();
        let is_of = |kind: &Kind| choices.iter().all(|choice| choice.kind() == *kind);
        let is_short = (1..=MAX_LISTED_CHOICES).contains(&choices.len());
        let Some(kind) = [Kind::Int, Kind::Str].into_iter().find(is_of).filter(|_| is_short) else { return };
        self.attempt(|this| {
            this.require_kind(item, kind);
            let word = this.word(item);
            if kind == Kind::Str {
                let is_interned = this.is_not_private(word);
                this.require(is_interned);
            }
            let matches: Vec<_> = choices.iter().map(|choice| this.ir.equals(word, choice.bits())).collect();
            let is_in = matches[1..].iter().fold(matches[0], |any, &other| this.ir.ins().bor(any, other));
            let holds = if op == CompareOp::In { is_in } else { this.ir.equals(is_in, 0) };
            this.conclude(holds);
        });
    }
}
