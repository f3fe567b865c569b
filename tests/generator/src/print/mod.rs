//! Writes a program as `.da` source, with the code that passes the turn and the definitions that it uses.

mod expr;

use crate::tree::*;
use expr::{Position, Writer};

/// Each definition, after the text that shows a need for it. One may use those below it.
const DEFINITIONS: [(&str, &str); 7] = [
    ("note(", "def note(value):\n    show(value)\n    return value\n"),
    (
        "text",
        "def text(value):
    kind = type(value).__name__
    if kind in ('tuple', 'list', 'frozenlist'):
        parts = map(text, value)
    elif kind in ('set', 'frozenset'):
        parts = sorted(map(text, value))
    elif kind in ('dict', 'frozendict'):
        parts = map(text, value.items())
    elif kind in ('Box', 'Key'):
        parts = [text(value.v)]
    else:
        return repr(value).split(':')[0].lstrip('<')
    return kind + '(' + ', '.join(parts) + ')'\n",
    ),
    ("Box(", "class Box:\n    def __init__(self, v):\n        self.v = v\n"),
    (
        "Key(",
        "class Key:
    def __init__(self, v):
        self.v = v
    def __eq__(self, other):
        return self.v == other
    def __hash__(self):
        return hash(self.v)\n",
    ),
    ("Color.", "class Color(enum.Enum):\n    C0 = 0\n    C1 = 1\n    C2 = 2\n"),
    ("Level.", "class Level(enum.IntEnum):\n    L0 = 0\n    L1 = 1\n    L2 = 2\n"),
    ("enum.", "import enum\n"),
];

const SHOW_AT_ONCE: &str = "def show(*values):\n    print(*map(text, values), flush=True)\n";
const SHOW_IN_TURN: &str = "LINES = []
def show(*values):
    LINES.append(' '.join(map(text, values)) + '\\n')
def flush():
    print(''.join(LINES), end='', flush=True)
    LINES.clear()\n";

pub fn source(program: &Program) -> String {
    let is_alone = program.turns.len() == 1;
    let write = |has_fuel| {
        let mut printer = Printer { program, is_alone, has_fuel, in_main: false, depth: 0, text: String::new() };
        printer.module();
        printer.text
    };
    let mut text = write(false);
    if text.contains("fuel") {
        text = write(true);
    }
    text.insert_str(0, if is_alone { SHOW_AT_ONCE } else { SHOW_IN_TURN });
    for (sign, definition) in DEFINITIONS {
        if text.contains(sign) {
            text.insert_str(0, definition);
        }
    }
    text
}

struct Printer<'a> {
    program: &'a Program,
    /// With one turn there is no token to pass, and `peer` is `self`.
    is_alone: bool,
    has_fuel: bool,
    in_main: bool,
    depth: usize,
    text: String,
}

fn handling(handles_all: bool) -> &'static str {
    if handles_all { "handling='all'" } else { "handling='one'" }
}

fn variable(class: Option<usize>) -> String {
    class.map_or("self".into(), |class| class_name(class).to_lowercase().to_string())
}

impl Printer<'_> {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text += &format!("{}{}\n", "    ".repeat(self.depth), line.as_ref());
    }

    fn suite(&mut self, header: impl AsRef<str>, body: impl FnOnce(&mut Self)) {
        self.line(format!("{}:", header.as_ref()));
        self.depth += 1;
        let before = self.text.len();
        body(self);
        if self.text.len() == before {
            self.line("pass");
        }
        self.depth -= 1;
    }

    fn nested(&mut self, header: impl AsRef<str>, block: &Block) {
        self.suite(header, |this| this.block(block));
    }

    fn writer(&self) -> Writer {
        Writer { peer: if self.is_alone { "self" } else { "peer" } }
    }

    fn module(&mut self) {
        let program = self.program;
        if program.handles_all {
            self.line(format!("config({})", handling(true)));
        }
        let instances = program.instances();
        for class in 0..program.classes.len() {
            if instances.iter().any(|&instance| program.lineage(instance).contains(&class)) {
                self.class(class);
            }
        }
        self.in_main = true;
        self.line("");
        self.suite("def main()", |this| this.main(&instances));
    }

    fn main(&mut self, instances: &[usize]) {
        let program = self.program;
        if !self.is_alone {
            self.line("config(channel='fifo')");
        }
        if program.has_clock {
            self.line("config(clock='lamport')");
        }
        for &class in instances {
            self.line(format!("{} = new({})", variable(Some(class)), class_name(class)));
        }
        if !self.is_alone {
            let ids: Vec<_> = program.turns.iter().map(|turn| variable(turn.class)).collect();
            self.line(format!("ids = [{}]", ids.join(", ")));
        }
        // The process of the first turn starts last, when the others can take its messages one by one.
        let mut order = instances.to_vec();
        order.sort_by_key(|&class| program.turns[0].class == Some(class));
        for class in order {
            let arguments = self.setup_list(class, |owner| setup_argument(class, owner).to_string());
            self.line(format!("start({}, [{arguments}])", variable(Some(class))));
        }
        if program.turns.iter().any(|turn| turn.class.is_none()) {
            self.block(&program.main_setup);
            self.turns(None);
        }
    }

    fn setup_list(&self, class: usize, item: impl Fn(usize) -> String) -> String {
        let ids = (!self.is_alone).then(|| "ids".to_string());
        Vec::from_iter(ids.into_iter().chain(self.program.setups(class).into_iter().map(item))).join(", ")
    }

    fn class(&mut self, index: usize) {
        let class = &self.program.classes[index];
        let base = class.base.map_or(String::new(), |base| format!("{}, ", class_name(base)));
        self.line("");
        self.suite(format!("class {}({base}process)", class_name(index)), |this| {
            if let Some(config) = class.config {
                let unmatched = if config.keeps_unmatched { ", unmatched='keep'" } else { "" };
                this.line(format!("config({}{unmatched})", handling(config.handles_all)));
            }
            if let Some(setup) = &class.setup {
                this.suite(format!("def setup({})", this.setup_list(index, setup_parameter)), |this| {
                    if class.base.is_none() && this.has_fuel {
                        this.line("self.fuel = -1");
                    }
                    if class.base.is_none() && !this.is_alone {
                        this.line("self.peer = self");
                    }
                    this.block(setup);
                });
            }
            for method in &class.methods {
                this.suite(format!("def {}({})", method.name, method.parameter), |this| {
                    this.block(&method.body);
                    this.line(format!("return {}", this.writer().expr(&method.result)));
                });
            }
            class.handlers.iter().for_each(|handler| this.handler(handler));
            if this.program.instances().contains(&index) {
                this.suite("def run()", |this| this.turns(Some(index)));
            }
        });
    }

    fn handler(&mut self, handler: &Handler) {
        let name = if handler.event.history == History::Sent { "sent" } else { "receive" };
        let at = match handler.labels {
            Labels::Any => String::new(),
            Labels::Only(label) => format!(", at=({label},)"),
            Labels::Except(label) => format!(", at=-({label},)"),
        };
        let patterns = self.writer().event_arguments(&handler.event, Position::Clause);
        self.nested(format!("def {name}(msg={patterns}{at})"), &handler.body);
    }

    fn set_fuel(&mut self, fuel: i32) {
        if self.has_fuel && !self.in_main {
            self.line(format!("fuel = {fuel}"));
        }
    }

    fn turns(&mut self, class: Option<usize>) {
        let turns = &self.program.turns;
        for (index, turn) in turns.iter().enumerate().filter(|(_, turn)| turn.class == class) {
            let is_last = index + 1 == turns.len();
            if index > 0 {
                self.line(format!("await(received(('go', {index})))"));
            }
            if !self.is_alone {
                self.line(format!("peer = ids[{}]", index + usize::from(!is_last)));
            }
            self.set_fuel(FUEL);
            self.block(&turn.body);
            if !is_last {
                // Empties the process's own queue.
                self.set_fuel(0);
                self.line(format!("send(('end', {index}), to=self)"));
                self.line(format!("await(received(('end', {index})))"));
                self.set_fuel(-1);
                self.line("flush()");
                self.line(format!("send(('go', {}), to=peer)", index + 1));
            } else if !self.is_alone {
                self.line("flush()");
            }
        }
    }

    fn block(&mut self, block: &Block) {
        block.iter().for_each(|stmt| self.stmt(stmt));
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let writer = self.writer();
        match stmt {
            Stmt::Show(number, values) if values.is_empty() => self.line(format!("show({number})")),
            Stmt::Show(number, values) => self.line(format!("show({number}, {})", writer.list(values))),
            Stmt::Declare(name, value) if !self.in_main => self.line(format!("self.{name} = {}", writer.expr(value))),
            Stmt::Declare(name, value) | Stmt::Assign(name, value) => {
                self.line(format!("{name} = {}", writer.expr(value)))
            }
            Stmt::Let(name, value) => self.line(format!("{name} = {}", writer.expr(value))),
            Stmt::Mutate(mutation, operands) => self.line(writer.mutation(*mutation, operands)),
            Stmt::Evaluate(value) => self.line(writer.expr(value)),
            Stmt::Send(message, to) => self.line(format!("send({}, to={})", writer.expr(message), writer.expr(to))),
            Stmt::Yield(label) => {
                // Without a statement of its own the label would name an await that follows.
                self.line(format!("-- {label}"));
                self.line("pass");
            }
            Stmt::Await { label, branches, timeout } => self.wait(*label, branches, timeout.as_ref()),
            Stmt::If(condition, then, otherwise) => {
                self.nested(format!("if {}", writer.expr(condition)), then);
                if !otherwise.is_empty() {
                    self.nested("else", otherwise);
                }
            }
            Stmt::For(name, domain, body) => self.nested(format!("for {name} in {}", writer.expr(domain)), body),
            Stmt::Try(body) => {
                self.nested("try", body);
                self.suite("except Exception as error", |this| this.line("show(type(error).__name__)"));
            }
            Stmt::Reset(history) => self.line(format!("reset({})", history.map_or("", expr::history_name))),
            Stmt::Tick => self.line("incr_logical_clock()"),
            Stmt::Fueled(body) => self.suite("if fuel > 0", |this| {
                this.line("fuel -= 1");
                this.block(body);
            }),
            Stmt::Awake(body) => self.nested("if fuel >= 0", body),
        }
    }

    fn wait(&mut self, label: Option<Label>, branches: &[(Expr, Block)], timeout: Option<&Block>) {
        if let Some(label) = label {
            self.line(format!("-- {label}"));
        }
        let first = format!("await({})", self.writer().expr(&branches[0].0));
        if branches.len() == 1 && branches[0].1.is_empty() && timeout.is_none() {
            return self.line(first);
        }
        self.nested(format!("if {first}"), &branches[0].1);
        for (condition, body) in &branches[1..] {
            self.nested(format!("elif {}", self.writer().expr(condition)), body);
        }
        if let Some(body) = timeout {
            self.nested("elif timeout(0)", body);
        }
    }
}
