//! The runtime as a user sees it: exit statuses, options, signals, deadlocks, sockets and nodes.

#[path = "runtime/background.rs"]
mod background;
#[path = "runtime/causal.rs"]
mod causal;
#[path = "runtime/channels.rs"]
mod channels;
mod common;
#[path = "runtime/decoder.rs"]
mod decoder;
#[path = "runtime/ending.rs"]
mod ending;
#[path = "runtime/flow.rs"]
mod flow;
#[path = "runtime/groups.rs"]
mod groups;
#[path = "runtime/hosts.rs"]
mod hosts;
#[path = "runtime/limits.rs"]
mod limits;
#[path = "runtime/nodes.rs"]
mod nodes;
#[path = "runtime/options.rs"]
mod options;
#[path = "runtime/proxy.rs"]
mod proxy;
#[path = "runtime/upgrade.rs"]
mod upgrade;

use common::{Output, Scratch};

const PLACEMENTS: [&str; 2] = ["-I process", "-I thread"];

/// A folder for the calling test, with the program as `prog.da`.
fn folder_with(program: &str) -> Scratch {
    let test = std::thread::current().name().unwrap().replace(':', "_");
    let scratch = Scratch::new(&format!("runtime_{test}"));
    scratch.write("prog.da", program);
    scratch
}

/// `davm run` with these arguments.
fn run(folder: &Scratch, words: &str) -> Output {
    folder.davm(&["run"].into_iter().chain(words.split_whitespace()).collect::<Vec<_>>())
}

fn in_both_placements(program: &str, options: &str) -> [Output; 2] {
    let folder = folder_with(program);
    PLACEMENTS.map(|placement| run(&folder, &format!("{placement} {options} prog.da")))
}
