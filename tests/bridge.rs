//! The bridge to the user's Python.

#[allow(dead_code)]
#[path = "runtime/background.rs"]
mod background;
mod common;

use common::Scratch;
use common::optional::{Missing, Outcome};
use std::process::Command;
use std::time::Duration;

fn need_python(modules: &str) -> Outcome {
    let python = std::env::var_os("DAVM_PYTHON").unwrap_or("python3".into());
    let probe = Command::new(python).args(["-c", &format!("import {modules}")]).output();
    let is_present = probe.is_ok_and(|output| output.status.success());
    is_present.then_some(()).ok_or_else(|| Missing::Tool(format!("a Python with {modules}")))
}

/// Gives the folder in which the program ran.
fn check(name: &str, placement: &str) -> Scratch {
    let (folder, program) =
        (Scratch::new(&format!("bridge-{name}-{placement}")), common::root().join("tests/bridge").join(name));
    let output = folder.davm(&["run", "--strict", "-I", placement, &format!("{}.da", program.display())]).succeeded();
    common::assert_snapshot(&program.with_extension("expected"), &output.stdout);
    folder
}

fn objects_behave_as_in_python() -> Outcome {
    need_python("sqlite3")?;
    check("objects", "process");
    Ok(())
}

fn the_helper_follows_the_folder_and_the_umask() -> Outcome {
    need_python("subprocess")?;
    check("surroundings", "process");
    Ok(())
}

fn objects_are_copied_between_processes() -> Outcome {
    need_python("sqlite3")?;
    check("processes", "process");
    check("processes", "thread");
    Ok(())
}

fn objects_are_copied_between_nodes() -> Outcome {
    need_python("pyexpat")?;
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
    Ok(())
}

fn pickles_that_python_wrote_can_hold_bridged_objects() -> Outcome {
    need_python("pyexpat")?;
    let folder = Scratch::new("bridge-pickles");
    let program = r#"
import pickle, _pickle, difflib, xml.etree.ElementTree as ET
def main():
    tree, matcher = pickle.loads(_pickle.dumps([ET.fromstring('<a x="1"><b/></a>'), difflib.SequenceMatcher(a='ab', b='ac')]))
    print(tree.get('x'), tree[0].tag, matcher.ratio())
"#;
    assert_eq!(folder.write("a.da", program).davm(&["run", "a.da"]).succeeded().stdout, "1 b 0.5\n");
    Ok(())
}

fn buffers_and_complex_numbers_cross() -> Outcome {
    need_python("mmap, zlib")?;
    check("buffers", "process");
    Ok(())
}

fn numpy_buffers_cross() -> Outcome {
    need_python("numpy")?;
    check("numpy_buffers", "process");
    Ok(())
}

fn handles_are_released_and_limits_are_reported() -> Outcome {
    need_python("graphlib")?;
    check("limits", "process");
    Ok(())
}

fn common_packages_behave_as_in_python() -> Outcome {
    need_python("matplotlib, numpy, pandas, psutil, tabulate")?;
    check("packages", "process");
    Ok(())
}

fn a_folder_of_data_hides_no_package() -> Outcome {
    need_python("pyexpat")?;
    let folder = Scratch::new("bridge-folder");
    let program = "import xml.etree.ElementTree as ET\ndef main():\n    print(ET.parse('xml/a.xml').getroot().tag)\n";
    let output = folder.write("xml/a.xml", "<nodes/>").write("a.da", program).davm(&["run", "a.da"]);
    assert_eq!(output.succeeded().stdout, "nodes\n");
    Ok(())
}

fn a_folder_of_pythonpath_is_the_programs_only_if_it_holds_distalgo() -> Outcome {
    need_python("sys")?;
    let folder = Scratch::new("bridge-pythonpath");
    let probe = "import sys\nVERSION = sys.version\n";
    folder.write("site/installed.py", probe).write("lib/own.py", probe).write("lib/protocol.da", "");
    folder.write(
        "a.da",
        "import installed, own\ndef main():\n    print(['davm' in it.VERSION for it in (installed, own)])\n",
    );
    let output = common::finish(common::command(&folder.0, &["run", "a.da"]).env("PYTHONPATH", "site:lib"));
    assert_eq!(output.succeeded().stdout, "[False, True]\n");
    Ok(())
}

fn an_experiment_saves_its_table_and_plot() -> Outcome {
    need_python("matplotlib, numpy")?;
    let folder = check("experiment", "process");
    assert!(folder.read("results/runs.csv").starts_with(b"size,messages,seconds\r\n2,2,"));
    assert!(folder.read("results/ring.png").starts_with(b"\x89PNG"));
    Ok(())
}

fn the_helper_ends_with_its_host_even_during_a_call() -> Outcome {
    need_python("posix")?;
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
    Ok(())
}

fn a_missing_module_says_what_to_install() -> Outcome {
    need_python("sys")?;
    let folder = Scratch::new("bridge-missing-module");
    let output = folder.write("a.da", "import no_such_package.part\ndef main(): pass\n").davm(&["run", "a.da"]);
    output.failed_with(1, "ModuleNotFoundError: No module named 'no_such_package'");
    output.failed_with(1, "-m pip install no_such_package");
    Ok(())
}

fn a_missing_python_says_what_to_install() -> Outcome {
    let folder = Scratch::new("bridge-missing-python");
    folder.write("a.da", "import yaml\ndef main(): pass\n");
    for python in ["./no-python", "false"] {
        let output = folder.davm(&["run", "--python", python, "a.da"]);
        output.failed_with(1, "install Python 3 or name one with --python PATH");
        output.failed_with(1, "pip install pyyaml");
    }
    Ok(())
}

fn python_is_not_started_before_it_is_needed() -> Outcome {
    let folder = Scratch::new("bridge-unused");
    folder.write("a.da", "def plot():\n    import matplotlib\ndef main():\n    print('ran')\n");
    assert_eq!(folder.davm(&["run", "--python", "./no-python", "a.da"]).succeeded().stdout, "ran\n");
    assert!(folder.davm(&["check", "a.da"]).succeeded().stderr.contains("matplotlib"));
    Ok(())
}

optional_tests! {
    objects_behave_as_in_python,
    the_helper_follows_the_folder_and_the_umask,
    objects_are_copied_between_processes,
    objects_are_copied_between_nodes,
    pickles_that_python_wrote_can_hold_bridged_objects,
    buffers_and_complex_numbers_cross,
    numpy_buffers_cross,
    handles_are_released_and_limits_are_reported,
    common_packages_behave_as_in_python,
    a_folder_of_data_hides_no_package,
    a_folder_of_pythonpath_is_the_programs_only_if_it_holds_distalgo,
    an_experiment_saves_its_table_and_plot,
    the_helper_ends_with_its_host_even_during_a_call,
    a_missing_module_says_what_to_install,
    a_missing_python_says_what_to_install,
    python_is_not_started_before_it_is_needed,
}
