//! A parsed pattern. Each leaf holds the flags that apply to it.

pub use davm_bytecode::library::regex_flag::*;

pub enum Node {
    Set(Set),
    Any { takes_newline: bool },
    Anchor(Anchor),
    Sequence(Vec<Node>),
    Alternatives(Vec<Node>),
    Capture(Box<Node>),
    Atomic(Box<Node>),
    Ahead { body: Box<Node>, is_negated: bool },
    Behind { body: Box<Node>, is_negated: bool, width: u64 },
    Repeat(Box<Repeat>),
    Reference { group: usize, width: Width, ignores_case: bool },
    Condition { group: usize, branches: Box<[Node; 2]> },
}

/// One character out of a set. A literal is a set of one.
#[derive(Default)]
pub struct Set {
    /// Inclusive, and possibly of surrogates.
    pub ranges: Vec<(u32, u32)>,
    /// The letters of escapes such as `\d`.
    pub categories: Vec<char>,
    pub is_negated: bool,
    pub ignores_case: bool,
    pub is_unicode: bool,
}

#[derive(Clone, Copy)]
pub enum Anchor {
    TextStart,
    TextEnd,
    LineStart,
    LineEnd,
    /// `$` without `MULTILINE`.
    LastLineEnd,
    Boundary {
        is_negated: bool,
        is_unicode: bool,
    },
}

pub struct Repeat {
    pub body: Node,
    pub body_width: Width,
    pub least: u32,
    pub most: Option<u32>,
    pub manner: Manner,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Greedy,
    Lazy,
    Possessive,
}

/// Bounds on the number of characters that a node matches.
#[derive(Clone, Copy, Default)]
pub struct Width {
    pub least: u64,
    pub most: u64,
}

impl Node {
    pub fn width(&self) -> Width {
        let either = |nodes: &[Node]| {
            let wider = |a: Width, b: Width| Width { least: a.least.min(b.least), most: a.most.max(b.most) };
            nodes.iter().map(Node::width).reduce(wider).unwrap_or_default()
        };
        match self {
            Node::Set(_) | Node::Any { .. } => Width { least: 1, most: 1 },
            Node::Anchor(_) | Node::Ahead { .. } | Node::Behind { .. } => Width::default(),
            Node::Sequence(nodes) => nodes.iter().map(Node::width).fold(Width::default(), |sum, next| Width {
                least: sum.least.saturating_add(next.least),
                most: sum.most.saturating_add(next.most),
            }),
            Node::Alternatives(nodes) => either(nodes),
            Node::Condition { branches, .. } => either(&branches[..]),
            Node::Capture(body) | Node::Atomic(body) => body.width(),
            Node::Reference { width, .. } => *width,
            Node::Repeat(repeat) => Width {
                least: repeat.body_width.least.saturating_mul(repeat.least.into()),
                most: repeat.body_width.most.saturating_mul(repeat.most.map_or(u64::MAX, u64::from)),
            },
        }
    }

    /// Whether this node or one inside it passes the test.
    pub fn has(&self, test: &impl Fn(&Node) -> bool) -> bool {
        test(self)
            || match self {
                Node::Set(_) | Node::Any { .. } | Node::Anchor(_) | Node::Reference { .. } => false,
                Node::Sequence(nodes) | Node::Alternatives(nodes) => nodes.iter().any(|node| node.has(test)),
                Node::Condition { branches, .. } => branches.iter().any(|node| node.has(test)),
                Node::Capture(body) | Node::Atomic(body) | Node::Ahead { body, .. } | Node::Behind { body, .. } => {
                    body.has(test)
                }
                Node::Repeat(repeat) => repeat.body.has(test),
            }
    }
}
