//! The paper's notation: its errors, its limits, and what the programs under `tests/paper` cannot show by their output.

mod common;

use common::Scratch;

/// A program, a part of its error, and the line and column that this points at.
const ERRORS: &[(&str, &str, &str)] = &[
    ("x = 1", "`=` compares; to assign, write `:=`", "1:3"),
    ("x += 1", "write `+:=`", "1:3"),
    ("x := (1,\n  2", "this `(` is never closed", "1:6"),
    ("x := [1)", "`)` does not match the open `[`", "1:8"),
    ("x := ‘a’", "strings take straight quotes", "1:6"),
    ("x := 'a", "this string is never closed", "1:6"),
    ("x := 1 +", "expected an expression, found the end of the line", "1:9"),
    ("x := 09", "syntax error", "1:6"),
    ("x := =y", "`=y` belongs in a pattern", "1:6"),
    ("x := some y > 1", "a condition goes after `|`", "1:11"),
    ("x := {y: y in s, y > 1}", "a condition goes after `|`", "1:18"),
    ("x := some (_y,) in s", "to compare, write `=y`", "1:12"),
    ("1 := 2", "syntax error", "1:1"),
    ("class P process:\n  skip", "expected `extends` or `:`", "1:9"),
    ("def f():\nskip", "expected an indented block", "1:8"),
    ("def f():\n    skip\n  skip", "indentation matches no block", "3:3"),
    ("def f()\n  skip", "the line below, which starts with `skip`, continues this one", "1:8"),
    ("defun f():\n  1\n  2", "the body of a defun is one expression", "3:3"),
    ("def f():\n  await true", "await needs process context", "2:3"),
    ("def main():\n  send 1", "expected `to`", "2:9"),
    ("def main():\n  skip\n  timeout 1: skip", "`timeout` must follow an await", "3:3"),
    ("def main():\n  await true: skip\n  else: skip", "an await has no `else`", "3:3"),
    ("def main():\n  x := await true", "await is a statement", "2:8"),
    ("def main():\n  received.add(1)", "`received` can only be read", "2:3"),
    ("def main():\n  -- a\n  receive m at a: skip", "takes no `at`", "3:13"),
    ("class P extends process:\n  receive ('m', x)", "its patterns end with `:`", "2:3"),
    ("configure clock = wall", "clock must be one of lamport, vector", "1:19"),
    ("configure handling = one at nowhere", "unknown label 'nowhere'", "1:29"),
    ("configure channel = fifo from Nobody", "'Nobody' is not a process class", "1:31"),
];

#[test]
fn errors_say_what_is_wrong_and_where() {
    let scratch = Scratch::new("paper_errors");
    for (program, message, place) in ERRORS {
        let output = scratch.write("p.dap", format!("{program}\n")).davm(&["check", "p.dap"]);
        output.failed_with(1, message);
        output.failed_with(1, &format!("p.dap:{place}\n"));
    }
}

#[test]
fn a_traceback_shows_the_lines_as_written() {
    let scratch = Scratch::new("paper_traceback");
    scratch.write("p.dap", "def main():\n  x := 1 +\n    2\n  y := count {x // z: z in {0}}\n");
    scratch.davm(&["compile", "p.dap"]).succeeded();
    for file in ["p.dap", "p.dab"] {
        scratch.davm(&["run", file]).failed_with(1, "line 4, in main\n    y := count {x // z: z in {0}}");
    }
}

#[test]
fn deep_and_long_programs_get_an_error() {
    const TIMES: usize = 20_000;
    let nested = |open: &str, close: &str| format!("x := {}1{}", open.repeat(TIMES), close.repeat(TIMES));
    let chains =
        ["some x in s | ", "true implies ", "count ", "not ", "-", "1 + ", "lambda: ", "1 if x else ", "sent "];
    let brackets = [("(", ")"), ("{x: x in ", "}"), ("[", " in s]"), ("f(x = ", ")"), ("(_, ", ") in s")];
    let blocks =
        (0..200).map(|depth| format!("{:depth$}if true:\n", "")).collect::<String>() + &" ".repeat(200) + "skip";
    let programs = chains.map(|chain| nested(chain, "")).into_iter().chain(brackets.map(|it| nested(it.0, it.1)));
    let scratch = Scratch::new("paper_limits");
    for program in programs.chain([blocks, "await x: ".repeat(TIMES) + "skip"]) {
        scratch.write("p.dap", program).davm(&["check", "p.dap"]).failed_with(1, "error: ");
    }
}

#[test]
fn the_mutex_examples_keep_no_more_history_for_more_requests() {
    let scratch = Scratch::new("paper_history");
    // The examples' referee keeps a history of the entries to the critical section, so these sites run without a
    // referee.
    scratch.write(
        "contention.dap",
        "import sys
class Contender extends process:
  def setup(others, requests): skip
  def run():
    for turn in range(requests):
      self.acquire(); self.release()
    send ('done',) to parent()
    await false
class Referee extends process:
  def setup(algorithm): skip
  def run():
    sites := 20 new algorithm
    for site in sites: site.setup(sites - {site}, int(sys.argv[1]))
    sites.start()
    await count {site: received ('done',) from site} = 20
    end(sites)
",
    );
    for example in ["lamport_mutex.dap", "lamport_mutex_simplified.dap", "ricart_agrawala.dap"] {
        scratch.write(example, std::fs::read(common::root().join("examples").join(example)).unwrap());
        let entries = scratch.stat("history_entries", &["-I", "thread", example, "50"]);
        assert!((20 * 19..=4 * 20 * 20).contains(&entries), "{example} keeps {entries} entries");
    }
}

#[test]
fn the_table_of_examples_is_current() {
    let folder = common::root().join("examples");
    let refreshed = |row: &str| {
        let [_, algorithm, link, property, ..] = row.split('|').collect::<Vec<_>>()[..] else { return None };
        let file = link.split(['[', ']']).nth(1)?;
        let text = std::fs::read_to_string(folder.join(file)).unwrap();
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).count();
        let report = common::davm(&folder, &["explain", "--json", file]).succeeded().stdout;
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        let over_histories = || report["queries"].as_array().unwrap().iter().filter(|it| it["over"] != "collection");
        let [maintained, indexed] =
            ["maintained", "indexed"].map(|verdict| over_histories().filter(|it| it["verdict"] == verdict).count());
        let scanned = over_histories().count() - maintained - indexed;
        Some(format!("|{algorithm}|{link}|{property}| {lines} | {maintained} | {indexed} | {scanned} |"))
    };
    let page = std::fs::read_to_string(folder.join("README.md")).unwrap();
    let rows = page.lines().map(|line| refreshed(line).unwrap_or(line.into()) + "\n");
    common::assert_snapshot(&folder.join("README.md"), &rows.collect::<String>());
}

/// The appendix's rules of message reordering and message loss.
#[test]
fn a_channel_reorders_or_loses_unless_its_setting_forbids_that() {
    let faults = ["sim", "--loss", "0.3", "--delay", "0..20ms"];
    let simulate = |args: &[&str]| common::davm(&common::root().join("tests/paper"), &[&faults, args].concat());
    assert_eq!(
        simulate(&["channels.dap"]).succeeded().stdout,
        "Perfect keeps in order\nLossy loses in order\nShuffled keeps reordered\nNeither loses reordered\n\
         Heir loses in order\n"
    );
    assert_eq!(simulate(&["dialect_channels.da"]).succeeded().stdout, "to Near: all in order\nto Far: damaged\n");
}
