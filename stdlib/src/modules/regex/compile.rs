//! Compiled patterns. A pattern object holds only its text and flags, so that it can be sent in messages; each thread
//! keeps the compiled forms in a bounded cache.

use super::parse::{Mistake, Pattern, parse};
use super::translate::{Subject, translate};
use super::tree::{Anchor, Node, UNICODE};
use crate::builtins::convert::int_arg;
use crate::modules::{call_library, library_error};
use davm_bytecode::library::member;
use davm_vm::{Res, Type, Value, Vm, raise};
use fancy_regex::{CompileError, Regex, RegexBuilder};
use foldhash::HashMap;
use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;
use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

const MAX_CACHED_PATTERNS: usize = 512;
/// Seconds' worth: beyond it a search is reported instead of left to run for ever.
const MAX_BACKTRACKS: usize = 100_000_000;
const MAX_AUTOMATON_BYTES: usize = 64 << 20;

/// One pattern is compiled in several ways, as they are needed.
#[derive(Clone, Copy, PartialEq)]
pub struct Variant {
    pub subject: Subject,
    pub to_the_end: bool,
    pub not_empty: bool,
}

/// `None` if nothing can match.
pub type Engine = Rc<Option<Regex>>;

pub struct Compiled {
    pub pattern: Pattern,
    pub is_bytes: bool,
    given_flags: u32,
    has_boundary: bool,
    has_dollar: bool,
    engines: RefCell<Vec<(Variant, Engine)>>,
}

thread_local! {
    static CACHE: RefCell<HashMap<String, Vec<Rc<Compiled>>>> = RefCell::default();
}

pub fn purge() {
    CACHE.with_borrow_mut(HashMap::clear);
}

pub fn compiled<'h>(vm: &mut Vm<'h>, source: Value<'h>, flags: Value<'h>) -> Res<Rc<Compiled>> {
    let (text, is_bytes) = match (source.unwrapped().as_str(), source.unwrapped().as_bytes()) {
        (Some(text), _) => (Cow::Borrowed(text), false),
        (_, Some(bytes)) => (bytes.iter().copied().map(char::from).collect(), true),
        _ => raise!(vm, TypeError, "first argument must be string or compiled pattern"),
    };
    let given_flags = int_arg(vm, flags)? as u32;
    let is_it = |known: &&Rc<Compiled>| (known.given_flags, known.is_bytes) == (given_flags, is_bytes);
    if let Some(cached) = CACHE.with_borrow(|cache| cache.get(&*text)?.iter().find(is_it).cloned()) {
        return Ok(cached);
    }
    let (pattern, warnings) = parse(&text, given_flags, is_bytes);
    for (category, message) in warnings {
        let args = [vm.heap.str(category), vm.heap.str(&message)];
        call_library(vm, member::RE_WARN_OF_PATTERN, &args)?;
    }
    let pattern = pattern.map_err(|mistake| match mistake {
        Mistake::Syntax(message, None) => library_error(vm, member::RE_ERROR, &message, &[]),
        Mistake::Syntax(message, Some(at)) => library_error(vm, member::RE_ERROR, &message, &[source, at.into()]),
        Mistake::Flags(message) => vm.fail(Type::ValueError, message),
        Mistake::HugeCount => vm.fail(Type::OverflowError, "the repetition number is too large"),
    })?;
    let has_boundary = pattern.root.has(&|node| matches!(node, Node::Anchor(Anchor::Boundary { .. })));
    let has_dollar = pattern.root.has(&|node| matches!(node, Node::Anchor(Anchor::LastLineEnd)));
    let engines = RefCell::default();
    let fresh = Rc::new(Compiled { pattern, is_bytes, given_flags, has_boundary, has_dollar, engines });
    CACHE.with_borrow_mut(|cache| {
        if cache.len() >= MAX_CACHED_PATTERNS {
            cache.clear();
        }
        cache.entry(text.into()).or_default().push(fresh.clone());
    });
    Ok(fresh)
}

fn is_odd_in_words(character: char) -> bool {
    use GeneralCategoryGroup::{Letter, Number};
    !character.is_ascii()
        && regex_syntax::is_word_character(character) != matches!(character.general_category_group(), Letter | Number)
}

impl Compiled {
    /// Notes only what matters to this pattern, to keep the variants few.
    pub fn subject(&self, text: &str, is_ascii: bool) -> Subject {
        Subject {
            is_bytes: self.is_bytes,
            is_ascii,
            is_empty: self.has_boundary && text.is_empty(),
            ends_line: self.has_dollar && text.ends_with('\n'),
            has_odd_words: self.has_boundary && !is_ascii && text.chars().any(is_odd_in_words),
        }
    }

    pub fn engine(&self, vm: &mut Vm, variant: Variant) -> Res<Engine> {
        if let Some((_, engine)) = self.engines.borrow().iter().find(|(known, _)| *known == variant) {
            return Ok(engine.clone());
        }
        let engine = Rc::new(match self.build(variant) {
            Ok(regex) => Some(regex),
            Err(fancy_regex::Error::CompileError(why)) if matches!(*why, CompileError::PatternCanNeverMatch) => None,
            Err(why) => return Err(library_error(vm, member::RE_ERROR, &format!("unsupported pattern: {why}"), &[])),
        });
        self.engines.borrow_mut().push((variant, engine.clone()));
        Ok(engine)
    }

    fn build(&self, variant: Variant) -> fancy_regex::Result<Regex> {
        let expression = translate(&self.pattern.root, variant.subject) + if variant.to_the_end { r"\z" } else { "" };
        let lower: fn(char) -> char = match self.pattern.flags & UNICODE {
            0 => |character| character.to_ascii_lowercase(),
            _ => |character| character.to_lowercase().next().unwrap_or(character),
        };
        RegexBuilder::new(&expression)
            .backtrack_limit(MAX_BACKTRACKS)
            .delegate_size_limit(MAX_AUTOMATON_BYTES)
            .backref_fold(Some(lower))
            .find_not_empty(variant.not_empty)
            .build()
    }
}
