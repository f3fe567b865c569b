//! Random queries, asked after each of a random run of updates, must give the same value, witness and exception
//! whether they are maintained or scanned. `DAVM_SEEDS=FIRST..LAST` tries other seeds.

mod common;

use common::Scratch;
use fastrand::Rng;

const QUERIES: usize = 12;
const UPDATES: usize = 250;

struct Generator {
    rng: Rng,
    /// One value in this many is not a small integer.
    oddness: u32,
    range: i32,
    /// Numbers lie above this, which may rise as rounds do.
    floor: f64,
    drift: f64,
    has_operators: bool,
    variables: usize,
}

impl Generator {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn value(&mut self) -> String {
        self.floor += self.drift;
        let number = self.floor as i32 + self.rng.i32(0..self.range);
        match self.rng.u32(..self.oddness.saturating_mul(10)) {
            0 => format!("{number}.0"),
            1 => format!("{number}.5"),
            2 => "NAN".into(),
            3 => format!("'{number}'"),
            4 => format!("({number}, {})", self.value()),
            5 => "None".into(),
            6 => "True".into(),
            7 => format!("frozenset({{{number}}})"),
            8 => "2 ** 70".into(),
            9 if self.has_operators => format!("Near({number})"),
            _ => number.to_string(),
        }
    }

    fn update(&mut self) -> String {
        let (x, y) = (self.value(), self.value());
        match self.rng.u32(..200) {
            0..70 => format!("send(('{}', {x}, {y}), to=self); await(True)", self.pick(&["a", "a", "b"])),
            70..75 => format!("send(('a', {x}), to=self); await(True)"),
            75..105 => format!("{}.add(({x}, {y}))", self.pick(&["pairs", "alias"])),
            105..120 => format!("{}.discard(({x}, {y}))", self.pick(&["pairs", "alias"])),
            120..128 => format!("drop({}, {})", self.pick(&["pairs", "items"]), self.rng.u32(..50)),
            128..145 => format!("items.add({x})"),
            145..152 => format!("items.discard({x})"),
            152..158 => format!("table[{x}] = {y}"),
            158..161 => format!("table.pop({x}, None)"),
            161 => "table and table.popitem()".into(),
            162 => "pairs = set(pairs)".into(),
            163 => "pairs, alias = alias, pairs".into(),
            164 => format!("items -= {{{x}, {y}}}"),
            165 if self.oddness < 100 => format!("pairs.add({x})"),
            166 if self.range % 2 == 0 => self.pick(&["reset(received)", "reset(sent)", "items.clear()"]).into(),
            185..188 => format!("items {}= {{{x}, {y}}}", self.pick(&["|", "^"])),
            188 => format!("items.intersection_update(set(items) - {{{x}}})"),
            189 => "items and items.pop()".into(),
            167..175 => "p = p + 1 if type(p) is int else 0".into(),
            175..185 => format!("{} = {x}", self.pick(&["p", "q"])),
            _ => "pass".into(),
        }
    }

    /// A clause, and the variables that it binds.
    fn clause(&mut self, outer: &[String]) -> (String, Vec<String>) {
        let mut bound = Vec::new();
        let mut part = |this: &mut Self| match this.rng.u32(..12) {
            0 => "_".into(),
            1 => this.pick(&["_p", "_q", "p + 1", "1"]).to_string(),
            2..6 if !outer.is_empty() => format!("_{}", this.pick(outer)),
            _ => {
                this.variables += 1;
                bound.push(format!("v{}", this.variables));
                bound[bound.len() - 1].clone()
            }
        };
        let clause = match self.rng.u32(..10) {
            0..6 => {
                let (history, tag) = (self.pick(&["received", "received", "sent"]), self.pick(&["a", "a", "b"]));
                format!("{history}(('{tag}', {}, {}))", part(self), part(self))
            }
            6..8 => format!("({}, {}) in pairs", part(self), part(self)),
            _ => format!("{} in {}", part(self), self.pick(&["items", "items", "table"])),
        };
        (clause, bound)
    }

    fn term(&mut self, variables: &[String]) -> String {
        if variables.is_empty() {
            return self.parameter();
        }
        let (first, second) = (self.pick(variables), self.pick(variables));
        match self.rng.u32(..10) {
            0 => format!("{first} + 1"),
            1 => format!("({first}, {second})"),
            2 => format!("{first} % 3"),
            3 if self.oddness < 100 => format!("6 // {first}"),
            4 => format!("({first}, q)"),
            _ => first,
        }
    }

    fn parameter(&mut self) -> String {
        self.pick(&["p", "p", "p", "q", "q", "p + 2", "3", "len(items) // 4"]).into()
    }

    fn condition(&mut self, variables: &[String], depth: u32) -> String {
        let (term, order) = (self.term(variables), self.pick(&["<", "<=", ">", ">="]));
        let parameter = if term.starts_with('(') { "(p, q)".into() } else { self.parameter() };
        match self.rng.u32(..if depth == 0 { 9 } else { 18 }) {
            0 if self.rng.bool() => format!("{} {order} {term} < {parameter}", self.parameter()),
            0 if variables.len() > 1 => format!("{term} {order} {}", variables[0]),
            0..3 => format!("{term} {order} {parameter}"),
            3 => format!("{parameter} {order} {term}"),
            4..6 => format!("{term} {} {parameter}", self.pick(&["==", "!="])),
            6 => format!("{term} {} {}", self.pick(&["==", "!=", order]), self.term(variables)),
            7 => format!("{term} {} {}", self.pick(&["in", "not in"]), self.pick(&["items", "table", "(1, 2)"])),
            8 => format!("{}({term})", self.pick(&["is_known", "is_above", "is_top", "is_between"])),
            9..13 => {
                let (left, right) = (self.condition(variables, depth - 1), self.condition(variables, depth - 1));
                format!("({left} {} {right})", self.pick(&["and", "or", "and not", "or not"]))
            }
            13..17 => format!("({}{})", self.pick(&["", "not "]), self.quantifier(variables, depth - 1).0),
            _ => format!("{} {order} 2", self.comprehension(variables, depth - 1, &["countof({})", "len(setof({}))"])),
        }
    }

    fn quantifier(&mut self, outer: &[String], depth: u32) -> (String, Vec<String>) {
        let (clause, bound) = self.clause(outer);
        let variables = if self.rng.bool() { [outer, &bound].concat() } else { bound.clone() };
        let query = match self.rng.u32(..8) {
            0 => format!("some({clause})"),
            _ => format!("{}({clause}, has={})", self.pick(&["some", "each"]), self.condition(&variables, depth)),
        };
        (query, bound)
    }

    fn comprehension(&mut self, outer: &[String], depth: u32, forms: &[&str]) -> String {
        let (mut clauses, mut variables) = (Vec::new(), Vec::new());
        for _ in 0..self.pick(&[1, 1, 1, 1, 2]) {
            let (clause, bound) = self.clause(&[outer, &variables].concat());
            variables.extend(bound);
            clauses.push(clause);
            if self.rng.u32(..3) > 0 {
                clauses.push(self.condition(&variables, depth));
            }
        }
        clauses.insert(0, self.term(&variables));
        self.pick(forms).replace("{}", &clauses.join(", "))
    }

    fn statement(&mut self) -> String {
        const FORMS: [&str; 13] = [
            "len(setof({}))",
            "max(listof({}), default=p)",
            "list(setof({}))",
            "listof({})",
            "countof({})",
            "countof({})",
            "len(setof({}))",
            "sumof({})",
            "maxof({})",
            "minof({})",
            "max(setof({}) or {0})",
            "min(setof({}) | {7})",
            "sum(listof({}))",
        ];
        let depth = self.pick(&[0, 0, 1, 1, 2, 2, 3]);
        match self.rng.u32(..12) {
            0..3 => format!("return {}", self.quantifier(&[], depth).0),
            3..7 => {
                let (query, bound) = self.quantifier(&[], depth);
                format!("return {query}, [{}]", bound.join(", "))
            }
            7 => format!("return {}({})", self.pick(&["min", "max", "sum"]), self.pick(&["items", "pairs", "table"])),
            _ => format!("return {}", self.comprehension(&[], depth, &FORMS)),
        }
    }

    fn program(&mut self) -> String {
        let mut text = String::from("NAN = float('nan')\n");
        if self.has_operators {
            text += "class Near:
    def __init__(self, n): self.n = n
    def __repr__(self): return f'Near({self.n})'
    def __hash__(self): return 1
    def __eq__(self, other): return type(other) is int and abs(other - self.n) < 2
    def __lt__(self, other): return self.n % 2 == 0
    def __gt__(self, other): return type(other) is int and other % 3 == 0\n";
        }
        text += "class P(process):
    def setup():
        self.p, self.q = 3, 5
        self.items, self.table = set(range(0, 60, 3)), dict.fromkeys(range(1, 40, 2))
        self.pairs = self.alias = {(n % 7, n) for n in range(20)}
    def drop(s, n):
        if s: s.remove(list(s)[n % len(s)])
    def is_known(x): return received(('b', x, _))
    def is_above(x): return x > q
    def is_top(x): return each(received(('b', y, _)), has=y <= x) or some((_x, z) in pairs, has=z > p)
    def is_between(x): return p <= x + 1 < q + 9 and not is_known(x)\n";
        (0..QUERIES).for_each(|index| text += &format!("    def query{index}():\n        {}\n", self.statement()));
        text += &format!(
            "    def ask():
        for n in range({QUERIES}):
            try: print(n, getattr(self, f'query{{n}}')())
            except Exception as e: print(n, repr(e))
    def run():\n"
        );
        (0..UPDATES).for_each(|_| text += &format!("        {}; ask()\n", self.update()));
        text + "def main():\n    start(new(P, ()))\n"
    }
}

#[test]
fn maintained_queries_agree_with_scans() {
    let scratch = Scratch::new("query_properties");
    for seed in common::seeds(0..20) {
        let mut rng = Rng::with_seed(seed);
        let (oddness, range) = (rng.choice([8, 40, 150, u32::MAX]).unwrap(), rng.i32(4..40));
        let (has_operators, drift) = (rng.u32(..4) == 0, rng.choice([0.0, 0.0, 0.3]).unwrap());
        let program = Generator { has_operators, rng, oddness, range, floor: 0.0, drift, variables: 0 }.program();
        scratch.write("queries.da", &program);
        let run = |mode, jit| {
            let args = ["run", "-I", "thread", "--strict", "--incremental", mode, "--jit", jit, "queries.da"];
            let collects_always = mode == "on" && seed % 2 == 0;
            common::finish(
                common::command(&scratch.0, &args).envs(collects_always.then_some(("DAVM_COLLECT_ALWAYS", "1"))),
            )
        };
        let scanned = run("off", "off").succeeded().stdout;
        assert_eq!(scanned.lines().count(), QUERIES * UPDATES);
        for (mode, jit) in [("on", "on"), ("check", "off")] {
            let maintained = run(mode, jit);
            let difference =
                scanned.lines().zip(maintained.stdout.lines()).enumerate().find(|(_, (left, right))| left != right);
            if let Some((line, (scanned, maintained))) = difference {
                let query =
                    program.lines().skip_while(|it| !it.contains(&format!("def query{}(", line % QUERIES))).nth(1);
                panic!(
                    "seed {seed}, update {}, {mode}: {query:?}\n   scanned: {scanned}\nmaintained: {maintained}",
                    line / QUERIES
                );
            }
            assert!(maintained.status == Some(0) && maintained.stdout == scanned, "seed {seed}: {}", maintained.stderr);
        }
    }
}
