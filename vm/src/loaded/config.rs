//! What a process class's `config` means.
//!
//! The compiler gives a setting for some labels or channels a key of its own, such as `handling at request` or
//! `channel from Client to Server`. The first setting with a key outranks the others.

use super::image::{Image, ProcessInfo};
use crate::{Immortal, Pid, Value};

pub type Config = Vec<(&'static str, Immortal)>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Clock {
    Absent,
    Lamport,
    Vector,
}

/// How many messages a yield point takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    One,
    All,
    Nanoseconds(u64),
}

pub(crate) struct Handling {
    pub usual: Effort,
    at_labels: Vec<(&'static str, Effort)>,
}

/// What a channel promises. A driver may always give more.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub struct Channel {
    pub is_fifo: bool,
    pub is_reliable: bool,
}

fn setting<'h>(config: &Config, key: &str) -> Option<Value<'h>> {
    config.iter().find(|(known, _)| *known == key).map(|(_, value)| value.local())
}

fn is_word(value: Value, word: &str) -> bool {
    value.as_str().is_some_and(|text| text.eq_ignore_ascii_case(word))
}

pub(crate) fn is_set(config: &Config, key: &str, word: &str) -> bool {
    setting(config, key).is_some_and(|value| is_word(value, word))
}

impl Clock {
    pub fn of(config: &Config) -> Clock {
        let kinds = [("lamport", Clock::Lamport), ("vector", Clock::Vector)];
        kinds.into_iter().find(|(word, _)| is_set(config, "clock", word)).map_or(Clock::Absent, |(_, clock)| clock)
    }
}

impl Effort {
    fn of(value: Value) -> Effort {
        let seconds = value.as_float().or(value.as_small().map(|seconds| seconds as f64));
        match seconds.or_else(|| value.as_str()?.parse().ok()) {
            Some(seconds) => Effort::Nanoseconds((seconds * 1e9) as u64),
            None if is_word(value, "all") => Effort::All,
            None => Effort::One,
        }
    }
}

impl Handling {
    pub fn of(config: &Config, default: Effort) -> Handling {
        let at_label = |&(key, value): &(&'static str, _)| Some((key.strip_prefix("handling at ")?, Effort::of(value)));
        Handling {
            usual: setting(config, "handling").map_or(default, Effort::of),
            at_labels: config.iter().filter_map(at_label).collect(),
        }
    }

    pub fn at(&self, label: &str) -> Effort {
        self.at_labels.iter().find(|(known, _)| *known == label).map_or(self.usual, |&(_, effort)| effort)
    }

    pub fn has_time_limit(&self) -> bool {
        let mut efforts = self.at_labels.iter().map(|&(_, effort)| effort).chain([self.usual]);
        efforts.any(|effort| matches!(effort, Effort::Nanoseconds(_)))
    }
}

impl ProcessInfo {
    /// What a value of `channel` promises. Outside the paper's notation, `fifo` and `reliable` each give both.
    pub fn channel_named<'h>(&self, words: Value<'h>) -> Channel {
        let has = |word: &str| {
            is_word(words, word)
                || words.as_sequence().is_some_and(|items| items.iter().any(|item| is_word(item, word)))
                || words.as_set().is_some_and(|items| items.keys().any(|item| is_word(item, word)))
        };
        let (is_fifo, is_reliable) = (has("fifo"), has("reliable"));
        let has_both = !self.follows_paper && (is_fifo || is_reliable);
        Channel { is_fifo: is_fifo || has_both, is_reliable: is_reliable || has_both }
    }

    /// `_` stands for every class.
    fn is_or_extends(&self, name: &str) -> bool {
        let extends = || self.class.get().is_some_and(|class| class.mro().any(|ancestor| ancestor.name == name));
        name == "_" || name == self.name || extends()
    }
}

impl Image {
    /// The channel from one process to another: the setting for their classes, or else the sender's own.
    pub fn channel(&self, from: Pid, to: Pid) -> Channel {
        let (sender, receiver) = (self.process_info(from), self.process_info(to));
        let is_for_pair = |(key, _): &&(&str, Value)| {
            let classes = key.strip_prefix("channel from ").and_then(|pair| pair.split_once(" to "));
            classes.is_some_and(|(from, to)| sender.is_or_extends(from) && receiver.is_or_extends(to))
        };
        let is_overridden = self.settings.config.iter().any(|(key, _)| key.eq_ignore_ascii_case("channel"));
        let for_pair = sender.config.iter().chain(&receiver.config).find(is_for_pair).filter(|_| !is_overridden);
        let words = for_pair.map(|&(_, words)| words).or_else(|| setting(&sender.config, "channel"));
        words.map_or(Channel::default(), |words| sender.channel_named(words))
    }
}
