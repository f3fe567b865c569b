//! The front ends: any text gets a diagnostic, or compiles to bytecode that passes every check.

use crate::{library, repository};
use davm_frontend::Incremental;
use fastrand::Rng;
use std::ops::Range;
use std::sync::LazyLock;

/// Longer programs are cut into their top-level blocks.
const MAX_SEED_BYTES: usize = 1500;

const WORDS: &str = "self super process setup run receive received sent send reset await timeout some each setof \
    listof tupleof countof sumof minof maxof dictof len min max sum config new start output logical_clock msg from_ to \
    at has clk main None True _ _x x 0 1 -1 1.5 'a' b'a' () [] {} ... (yield) (x:=1) *x **x f'{x!r:{x}}' __class__";
/// `@` stands for the expression that is wrapped.
const EXPRESSIONS: &str = "(@,);[@];{@};{@:@};(not @);(-@);(@ or x);(x and @);(@ if x else @);(lambda:@);(lambda x=@:x);\
    (x:=@);(@<x<@);(@==x);(x in @);@.x;@[x];@[x:];@(x);f(*@);f(x=@);f'{@}';[@ for x in x];(x for x in @);len(@);max(@);\
    some(x in @);some(x in s,has=@);each(received((x,@)),has=@);setof(@,sent(x),@);countof(x,(x,_x) in s,@)";
/// `@` stands for the block that is wrapped, and each `;` for a new line.
const BLOCKS: &str = "try:;@;finally:; pass|try:; f();finally:;@|try:;@;except E as x:;@|try:; f();except* E:;@|\
    while x:;@|for x in s:;@;else:;@|if x:;@;else:; return|with f() as x:;@|def f(x):;@|class C:;@|\
    class C(process):;@|def receive(msg=(x,_x)):;@|if await(x):;@;elif timeout(1):;@|while await(x):;@|\
    for x in s:; try:;  continue; finally:;  break;else:;@";

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}

/// The line at `first`, and those after it that are indented further.
fn block_at(lines: &[&str], first: usize) -> Range<usize> {
    let is_inside = |line: &&&str| line.is_empty() || indentation(line) > indentation(lines[first]);
    first..first + 1 + lines[first + 1..].iter().take_while(is_inside).count()
}

fn indented(block: &[&str], width: usize) -> String {
    let line = |line: &&str| format!("{:width$}{}\n", "", &line[indentation(line).min(indentation(block[0]))..]);
    block.iter().map(line).collect()
}

fn pieces(extension: &str) -> Vec<String> {
    let cut = |text: String| {
        let lines: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with('#')).collect();
        let blocks = lines.chunk_by(|_, next| next.is_empty() || indentation(next) > 0).map(|it| indented(it, 0));
        blocks.fold(vec![String::new()], |mut pieces, block| {
            match pieces.last_mut().filter(|last| last.len() + block.len() <= MAX_SEED_BYTES) {
                Some(last) => *last += &block,
                None => pieces.push(block),
            }
            pieces
        })
    };
    repository::programs(extension).flat_map(cut).filter(|piece| !piece.is_empty()).collect()
}

fn donors(extension: &str) -> &'static [String] {
    static DA: LazyLock<Vec<String>> = LazyLock::new(|| pieces("da"));
    static DAP: LazyLock<Vec<String>> = LazyLock::new(|| pieces("dap"));
    if extension == "da" { &DA } else { &DAP }
}

pub fn seeds(extension: &str) -> Vec<Vec<u8>> {
    donors(extension).iter().map(|text| text.clone().into()).collect()
}

/// Some word, and maybe the brackets that follow it.
fn term(text: &str, rng: &mut Rng) -> Option<Range<usize>> {
    let (bytes, is_word) = (text.as_bytes(), |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_');
    let begins = |&at: &usize| is_word(bytes[at]) && (at == 0 || !is_word(bytes[at - 1]));
    let start = (rng.usize(..=bytes.len())..bytes.len()).find(begins)?;
    let end = start + bytes[start..].iter().take_while(|&&byte| is_word(byte)).count();
    let mut depth = 0;
    let closes = |byte: &u8| {
        depth += i32::from(b"([{".contains(byte)) - i32::from(b")]}".contains(byte));
        depth <= 0
    };
    Some(
        start
            ..end
                + bytes[end..].iter().position(closes).filter(|&len| len > 0 && rng.u8(..4) > 0).map_or(0, |it| it + 1),
    )
}

fn change_term(text: &str, donor: &str, rng: &mut Rng) -> Option<String> {
    let replaced = term(text, rng)?;
    let replacement = match rng.u8(..4) {
        0 => text[term(text, rng)?].into(),
        1 => donor[term(donor, rng)?].into(),
        2 => rng.choice(Vec::from_iter(WORDS.split(' ')))?.into(),
        _ => rng.choice(Vec::from_iter(EXPRESSIONS.split(';')))?.replace('@', &text[replaced.clone()]),
    };
    Some([&text[..replaced.start], &replacement, &text[replaced.end..]].concat())
}

fn change_block(text: &str, donor: &str, rng: &mut Rng) -> Option<String> {
    let (lines, donor): (Vec<_>, Vec<_>) = (text.lines().collect(), donor.lines().collect());
    let mut some_block = |lines: &[&str]| Some(block_at(lines, rng.choice(0..lines.len())?));
    let (replaced, own, foreign) = (some_block(&lines)?, some_block(&lines)?, some_block(&donor)?);
    let (old, width) = (&lines[replaced.clone()], indentation(lines[replaced.start]));
    let replacement = match rng.u8(..5) {
        0 => String::new(),
        1 => indented(&lines[own], width) + &indented(old, width),
        2 => indented(&donor[foreign], width) + &indented(old, width),
        3 => indented(&donor[foreign], width),
        _ => {
            let line = |line| if line == "@" { indented(old, width + 1) } else { format!("{:width$}{line}\n", "") };
            rng.choice(Vec::from_iter(BLOCKS.split('|')))?.split(';').map(line).collect()
        }
    };
    let joined = |lines: &[&str]| lines.iter().flat_map(|line| [line, "\n"]).collect::<String>();
    Some(joined(&lines[..replaced.start]) + &replacement + &joined(&lines[replaced.end..]))
}

/// Changes whole terms and blocks, because few changes of bytes get past the parser.
pub fn mutate(extension: &str, input: &[u8], rng: &mut Rng) -> Option<Vec<u8>> {
    let (text, donor) = (str::from_utf8(input).ok()?, rng.choice(donors(extension))?);
    match rng.u8(..8) {
        0 => None,
        1..5 => change_term(text, donor, rng).map(Vec::from),
        _ => change_block(text, donor, rng).map(Vec::from),
    }
}

/// The length of the input chooses how queries are compiled.
pub fn compiles(extension: &str, input: &[u8]) -> bool {
    let Ok(text) = davm_frontend::decode_source(input) else { return false };
    let mode = [Incremental::On, Incremental::On, Incremental::Check, Incremental::Off][input.len() % 4];
    let outcome = library::compile(&library::EMPTY_MODULES, extension, &text, mode);
    for diagnostic in outcome.as_ref().map_or_else(std::slice::from_ref, |compiled| &compiled.warnings) {
        let message = diagnostic.to_string();
        crate::narrate(|| message.clone());
        assert!(!message.contains("davm produced bad bytecode") || text.contains("bad bytecode"), "{message}");
    }
    outcome.is_ok()
}
