//! The bridge to the user's Python. A test whose Python or packages are missing says so and passes, unless
//! `DAVM_REQUIRE_PYTHON` is set.

#[allow(dead_code)]
#[path = "runtime/background.rs"]
mod background;
mod common;

use common::Scratch;
use std::io::Write;
use std::process::Command;
use std::time::Duration;

fn python_has(modules: &str) -> bool {
    let python = std::env::var_os("DAVM_PYTHON").unwrap_or("python3".into());
    let probe = Command::new(python).args(["-c", &format!("import {modules}")]).output();
    let is_present = probe.is_ok_and(|output| output.status.success());
    if !is_present {
        assert!(std::env::var_os("DAVM_REQUIRE_PYTHON").is_none(), "there is no Python with {modules}");
        // Not `eprintln!`, whose text the harness would hide.
        _ = writeln!(std::io::stderr(), "skipped a test of the bridge: there is no Python with {modules}");
    }
    is_present
}

/// Gives the folder in which the program ran.
fn check(name: &str, placement: &str) -> Scratch {
    let (folder, program) =
        (Scratch::new(&format!("bridge-{name}-{placement}")), common::root().join("tests/bridge").join(name));
    let output = folder.davm(&["run", "--strict", "-I", placement, &format!("{}.da", program.display())]).succeeded();
    common::assert_snapshot(&program.with_extension("expected"), &output.stdout);
    folder
}

#[test]
fn objects_behave_as_in_python() {
    if python_has("sqlite3") {
        check("objects", "process");
    }
}

#[test]
fn the_helper_follows_the_folder_and_the_umask() {
    if python_has("subprocess") {
        check("surroundings", "process");
    }
}

#[test]
fn objects_are_copied_between_processes() {
    if python_has("sqlite3") {
        check("processes", "process");
        check("processes", "thread");
    }
}

#[test]
fn objects_are_copied_between_nodes() {
    if !python_has("pyexpat") {
        return;
    }
    let folder = Scratch::new("bridge-nodes");
    let program = "
import xml.etree.ElementTree as ET
class Reader(process):
    def setup(tree): pass
    def run():
        tree.set('seen', 'yes')
        send(('back', tree, [child.tag for child in tree], ET.tostring), to=parent())
def main():
    start(new(Reader, (ET.fromstring('<a><b/><c/></a>'),), at='B'))
    await(some(received(('back', tree, tags, write))))
    print(write(tree).decode(), list(tags), len(tree.getchildren()), len(list(tree.getiterator())))
";
    folder.write("a.da", program);
    let mut idle = background::Background::start(&folder, "-H 127.0.0.1 -p 0 -n B -M -D a.da");
    let address = idle.expect("listening on");
    let mut creator = background::Background::start(&folder, &format!("-H 127.0.0.1 -p 0 -n A -R {address} a.da"));
    assert_eq!(creator.expect("<a seen=\"yes\"><b /><c /></a>"), "['b', 'c'] 2 3");
}

#[test]
fn pickles_that_python_wrote_can_hold_bridged_objects() {
    if !python_has("pyexpat") {
        return;
    }
    let folder = Scratch::new("bridge-pickles");
    let program = r#"
import pickle, _pickle, difflib, xml.etree.ElementTree as ET
def main():
    tree, matcher = pickle.loads(_pickle.dumps([ET.fromstring('<a x="1"><b/></a>'), difflib.SequenceMatcher(a='ab', b='ac')]))
    print(tree.get('x'), tree[0].tag, matcher.ratio())
"#;
    assert_eq!(folder.write("a.da", program).davm(&["run", "a.da"]).succeeded().stdout, "1 b 0.5\n");
}

#[test]
fn buffers_and_complex_numbers_cross() {
    if python_has("mmap, zlib") {
        check("buffers", "process");
    }
    if python_has("numpy") {
        check("numpy_buffers", "process");
    }
}

#[test]
fn handles_are_released_and_limits_are_reported() {
    if python_has("graphlib") {
        check("limits", "process");
    }
}

#[test]
fn common_packages_behave_as_in_python() {
    if python_has("matplotlib, numpy, pandas, psutil, tabulate") {
        check("packages", "process");
    }
}

#[test]
fn a_folder_of_data_hides_no_package() {
    if python_has("pyexpat") {
        let folder = Scratch::new("bridge-folder");
        let program =
            "import xml.etree.ElementTree as ET\ndef main():\n    print(ET.parse('xml/a.xml').getroot().tag)\n";
        let output = folder.write("xml/a.xml", "<nodes/>").write("a.da", program).davm(&["run", "a.da"]);
        assert_eq!(output.succeeded().stdout, "nodes\n");
    }
}

#[test]
fn a_folder_of_pythonpath_is_the_programs_only_if_it_holds_distalgo() {
    if python_has("sys") {
        let folder = Scratch::new("bridge-pythonpath");
        let probe = "import sys\nVERSION = sys.version\n";
        folder.write("site/installed.py", probe).write("lib/own.py", probe).write("lib/protocol.da", "");
        folder.write(
            "a.da",
            "import installed, own\ndef main():\n    print(['davm' in it.VERSION for it in (installed, own)])\n",
        );
        let output = common::finish(common::command(&folder.0, &["run", "a.da"]).env("PYTHONPATH", "site:lib"));
        assert_eq!(output.succeeded().stdout, "[False, True]\n");
    }
}

#[test]
fn an_experiment_saves_its_table_and_plot() {
    if python_has("matplotlib, numpy") {
        let folder = check("experiment", "process");
        assert!(folder.read("results/runs.csv").starts_with(b"size,messages,seconds\r\n2,2,"));
        assert!(folder.read("results/ring.png").starts_with(b"\x89PNG"));
    }
}

#[test]
fn the_helper_ends_with_its_host_even_during_a_call() {
    if !python_has("posix") {
        return;
    }
    let folder = Scratch::new("bridge-end");
    let program = "import posix, select, time\n\
        class Stuck(process):\n    def run():\n        send(posix.getpid(), to=parent())\n        select.select([], [], [])\n\
        def main():\n    start(new(Stuck, (), daemon=True))\n    await(some(received(pid)))\n    time.sleep(0.1)\n    print(pid)\n";
    // The output ends only when the helper, which shares it, has closed it too.
    let pid = folder.write("a.da", program).davm(&["run", "a.da"]).succeeded().stdout;
    let is_gone =
        || !std::fs::read_to_string(format!("/proc/{}/stat", pid.trim())).is_ok_and(|stat| !stat.contains(") Z"));
    assert!((0..1000).any(|_| is_gone() || {
        std::thread::sleep(Duration::from_millis(10));
        false
    }));
}

#[test]
fn a_missing_module_says_what_to_install() {
    if python_has("sys") {
        let folder = Scratch::new("bridge-missing-module");
        let output = folder.write("a.da", "import no_such_package.part\ndef main(): pass\n").davm(&["run", "a.da"]);
        output.failed_with(1, "ModuleNotFoundError: No module named 'no_such_package'");
        output.failed_with(1, "-m pip install no_such_package");
    }
}

#[test]
fn a_missing_python_says_what_to_install() {
    let folder = Scratch::new("bridge-missing-python");
    folder.write("a.da", "import yaml\ndef main(): pass\n");
    for python in ["./no-python", "false"] {
        let output = folder.davm(&["run", "--python", python, "a.da"]);
        output.failed_with(1, "install Python 3 or name one with --python PATH");
        output.failed_with(1, "pip install pyyaml");
    }
}

#[test]
fn python_is_not_started_before_it_is_needed() {
    let folder = Scratch::new("bridge-unused");
    folder.write("a.da", "def plot():\n    import matplotlib\ndef main():\n    print('ran')\n");
    assert_eq!(folder.davm(&["run", "--python", "./no-python", "a.da"]).succeeded().stdout, "ran\n");
    assert!(folder.davm(&["check", "a.da"]).succeeded().stderr.contains("matplotlib"));
}
