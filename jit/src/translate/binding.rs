//! Matching the arguments of a call to a function's parameters, at compile time.

use super::Translator;

use crate::state::{Held, Slot};
use davm_vm::jit::layout;
use davm_vm::{Code, Value};
use std::ops::Range;

/// Where a parameter's value comes from. Arguments go by their position in the call.
pub enum Source<'h> {
    Argument(usize),
    Default(Value<'h>),
    /// A tuple, for `*args`.
    Rest(Range<usize>),
    /// A dict, for `**keywords`.
    Named(Vec<(Value<'h>, usize)>),
}

impl<'h> Translator<'_, 'h> {
    /// How `count` arguments, the last of them named by `keywords`, fill the parameters of a function like `sample`.
    /// `None` if they do not, or if that needs the defaults of a function that is not shared.
    pub fn binding(
        &self,
        sample: Value<'h>,
        count: usize,
        keywords: &[Value<'h>],
    ) -> Option<(&'static Code, Vec<Source<'h>>)> {
        let function = sample.as_function()?;
        let (signature, positional) = (&function.code().function.signature, count.checked_sub(keywords.len())?);
        let defaults = if sample.is_private() { &[] } else { function.defaults() };
        let taken = positional.min(signature.positional.into());
        let mut unclaimed: Vec<_> = keywords.iter().copied().zip(positional..).collect();
        let mut sources = Vec::new();
        for (index, name) in signature.names.iter().enumerate() {
            let keyword =
                unclaimed.iter().position(|&(keyword, _)| keyword == self.image.constants[name.index()].local());
            sources.push(match keyword.filter(|_| index >= signature.positional_only.into()) {
                Some(_) if index < taken => return None,
                Some(keyword) => Source::Argument(unclaimed.remove(keyword).1),
                None if index < taken => Source::Argument(index),
                None => Source::Default(defaults.get(index)?.bound()?),
            });
        }
        let is_new_name = |(index, &(name, _)): (usize, &(Value<'h>, usize))| {
            layout::entry_hash(name).is_some() && unclaimed[..index].iter().all(|&(other, _)| other != name)
        };
        let most_unclaimed = if signature.star_keywords { layout::SMALL_DICT_LEN } else { 0 };
        let fits = (taken == positional || signature.star_args)
            && unclaimed.len() <= most_unclaimed
            && unclaimed.iter().enumerate().all(is_new_name);
        sources.extend(signature.star_args.then_some(Source::Rest(taken..positional)));
        sources.extend(signature.star_keywords.then_some(Source::Named(unclaimed)));
        fits.then_some((function.code(), sources))
    }

    pub fn parameters(&mut self, sources: &[Source<'h>], args: &[Slot<'h>]) -> Vec<Slot<'h>> {
        let first = self.state.slots.len();
        // Passed as places, so that if an argument is boxed now, all its copies are updated.
        self.state.slots.extend(args);

        let mut packed = Vec::new();
        for source in sources {
            match source {
                Source::Rest(range) => {
                    let items = range.clone().map(|index| self.copy_as_word(first + index)).collect();
                    packed.push(self.tuple_of(items));
                }
                Source::Named(names) => {
                    let entries: Vec<_> = names.iter().map(|&(name, index)| (name, self.word(first + index))).collect();
                    packed.push(self.small_dict(&entries));
                }
                _ => {}
            }
        }
        let args = self.state.slots.split_off(first);
        debug_assert!(args.iter().all(|arg| arg.held != Held::InFrame));
        let plain = sources.iter().filter_map(|source| match *source {
            Source::Argument(index) => Some(args[index]),
            Source::Default(value) => Some(Slot::constant(value)),
            _ => None,
        });
        plain.chain(packed).collect()
    }
}
