//! The options of `davm run`.

use crate::{PLACEMENTS, folder_with, in_both_placements, run};

const LOGGER: &str = "
class P(process):
    def run():
        debug('quiet')
        output('a', 1, sep='-')
        error('bad')
        output('odd', level=25)
def main():
    start(new(P, ()))
";

fn without_times(log: &str) -> Vec<&str> {
    log.lines().map(|line| line.split_once("] ").unwrap().1).collect()
}

#[test]
fn the_console_shows_the_levels_that_are_asked_for() {
    let all =
        ["USRDBG: quiet", "OUTPUT: a-1", "USRERR: bad", "Level 25: odd"].map(|it| format!("prog.P<P:00002>:{it}"));
    for (options, first) in [("", 1), ("-L debug", 0), ("-L usrerr", 2), ("-L error", 4), ("--no-log", 4)] {
        for output in in_both_placements(LOGGER, options) {
            assert_eq!(without_times(&output.succeeded().stderr), all[first..]);
        }
    }
}

#[test]
fn the_log_file_has_a_level_of_its_own() {
    let folder = folder_with(LOGGER);
    assert_eq!(run(&folder, "-f -L error prog.da").succeeded().stderr, "");
    assert_eq!(without_times(str::from_utf8(&folder.read("prog.da.log")).unwrap()).len(), 4);
    run(&folder, "-f -F usrerr --logdir logs/today --logfilename run.txt --log-format json prog.da").succeeded();
    let log = String::from_utf8(folder.read("logs/today/run.txt")).unwrap();
    let first: serde_json::Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    assert_eq!([&first["level"], &first["process"], &first["message"]], ["USRERR", "<P:00002>", "bad"]);
}

#[test]
fn what_follows_the_file_is_the_programs() {
    let folder = folder_with("import sys\ndef main():\n    print(sys.argv, logical_clock())\n");
    for (words, printed) in [
        ("prog.da -I x --help", "['prog.da', '-I', 'x', '--help'] None"),
        ("-o clock=lamport prog.da a=b", "['prog.da', 'a=b'] 0"),
        ("-o handling=all clock=Lamport -- prog.da", "['prog.da'] 0"),
        ("-o handling=all clock=Lamport -L error prog.da", "['prog.da'] 0"),
        ("-m prog -x", "['prog', '-x'] None"),
        ("--message-buffer-size 409600 -r -i --start-method spawn prog.da", "['prog.da'] None"),
    ] {
        assert_eq!(run(&folder, words).succeeded().stdout.trim(), printed);
    }
}

#[test]
fn a_usage_error_has_status_two() {
    let folder = folder_with("def main(): pass\n");
    for words in
        ["-I fiber", "-L loud", "-o clock", "--iterations 0", "--stats no/such/file", "-n a#b", "-D", "--max-heap 5X"]
    {
        run(&folder, &format!("{words} prog.da")).failed_with(2, "error");
    }
}

#[test]
fn each_iteration_keeps_the_globals_and_waits_for_the_last() {
    let program = "
import time
runs = []
class P(process):
    def run():
        send('hello', to=parent())
        time.sleep(0.01)
        print('child', runs)
def main():
    runs.append(received('hello'))
    start(new(P, ()))
    await(received('hello'))
";
    for output in in_both_placements(program, "--iterations 2") {
        assert_eq!(output.succeeded().stdout, "child [False]\nchild [False, False]\n");
    }
}

#[test]
fn ids_print_as_asked() {
    let folder = folder_with("def main():\n    print(self)\n");
    assert_eq!(run(&folder, "--pid-format long prog.da").stdout, "<Node_:0000000001>\n");
    assert!(run(&folder, "--pid-format full prog.da").stdout.starts_with("ProcessId(uid=1, pcls=Node_,"));
}

#[test]
fn stats_are_summed_over_the_node_daemons_included() {
    let folder = folder_with(
        "
class Echo(process):
    def receive(msg=('ping', n), from_=caller):
        send(('pong', n), to=caller)
    def run():
        await(False)
def main():
    echoes = new(Echo, (), num=2, daemon=True)
    start(echoes)
    for n in range(5):
        send(('ping', n), to=echoes)
    await(countof(n, received(('pong', n))) == 10)
",
    );
    for placement in PLACEMENTS {
        run(&folder, &format!("{placement} --jit always --stats stats.json prog.da")).succeeded();
        let stats: serde_json::Value = serde_json::from_slice(&folder.read("stats.json")).unwrap();
        assert_eq!(
            [&stats["messages_sent"], &stats["by_class"]["Echo"]["messages_sent"], &stats["processes"]],
            [20, 10, 3]
        );
        assert_eq!(stats["socket_bytes_sent"] == 0, placement == "-I thread");
        assert!(stats["by_class"]["Echo"]["jit_functions"] != 0 && stats["history_entries"] != 0);
    }
}

#[test]
fn every_command_and_option_is_in_the_manual() {
    let folder = folder_with("");
    let manual = std::fs::read_to_string(crate::common::root().join("docs/command-line.md")).unwrap();
    let words = Vec::from_iter(manual.split(|letter: char| !letter.is_alphanumeric() && letter != '-'));
    let completions = folder.davm(&["completions", "bash"]).succeeded().stdout;
    folder.davm(&["man", "pages"]).succeeded();
    let overview = folder.davm(&["--help"]).succeeded().stdout;
    let commands = overview.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands = Vec::from_iter(commands.filter(|word| word.starts_with(char::is_lowercase) && *word != "help"));
    assert!(commands.contains(&"status"));
    for command in commands {
        assert!(manual.contains(&format!("davm {command}")), "{command}");
        assert!(folder.read(&format!("pages/davm-{command}.1")).starts_with(b"."));
        let help = folder.davm(&[command, "-h"]).succeeded().stdout;
        let starts = help.lines().flat_map(|line| line.split_whitespace().take_while(|word| word.starts_with('-')));
        for option in starts.map(|word| word.trim_end_matches(',')) {
            assert!(words.contains(&option) && completions.contains(option), "{command} {option}");
        }
    }
}

#[test]
fn stats_count_daemons_that_are_computing_on_other_threads() {
    let program = "
class Spinner(process):
    def run():
        send('spinning', to=parent())
        while True:
            pass
def main():
    start(new(Spinner, (), num=4, daemon=True))
    await(timeout(0.1))
";
    assert_eq!(folder_with(program).stat("processes", &["-I", "thread", "prog.da"]), 5);
}
