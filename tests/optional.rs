//! Tests that need a browser, a terminal, a PID namespace or IPv6.

#[allow(dead_code)]
#[path = "runtime/background.rs"]
mod background;
mod common;

use background::Background;
use common::optional::{Missing, Outcome, need_program};
use common::{Scratch, root};
use std::net::TcpListener;
use std::process::Command;

fn the_page_of_a_trace_works_at_fifty_thousand_events() -> Outcome {
    need_program("chromium")?;
    let scratch = Scratch::new("page");
    scratch.write("chatter.da", include_str!("sim/chatter.da"));
    scratch.davm(&["sim", "--trace", "run.html", "chatter.da", "25000"]).succeeded();
    let page = String::from_utf8(scratch.read("run.html")).unwrap();
    scratch.write("probe.html", format!("{page}<script>{}</script>", include_str!("sim/page_probe.js")));
    // The sandbox cannot start as root or in most containers, and the page is our own.
    let options = "--headless --no-sandbox --disable-gpu --disable-background-networking --window-size=1200,700 \
                   --user-data-dir=profile --dump-dom probe.html";
    let shown = common::finish(Command::new("chromium").current_dir(&scratch.0).args(options.split_whitespace()));
    let shown = shown.succeeded().stdout.replace("&lt;", "<").replace("&gt;", ">");
    let expected = [
        "all: 50006 of 50006 events, 4 of 4 processes",
        "painted: true",
        "bounded: true",
        "odd: 25002 of 50006 events",
        "events, 2 of 4 processes",
        "first: <Node_:00001> → <Link:<b>first>   ('</script><img src=x onerror=\"document.title=1\"><!--\\n<script>', 25000)",
        "zoomed: true",
        "events, 3 of 4 processes",
        "found: <Link:third> → <Link:<b>first>   ('even', 12343)",
        "moved: true",
        "clicked: <Link:<b>first> → <Link:second>   ('even', 24999)",
        "chatter.da:11   send(('odd' if left % 2 else 'even', left - 1), to=successor)",
        "injected: 0 chatter.da 25000",
    ];
    for line in expected {
        assert!(shown.contains(line), "no {line:?} in:\n{}", &shown[..shown.floor_char_boundary(3000)]);
    }
    Ok(())
}

fn the_progress_bar_of_a_search_shows_on_a_terminal() -> Outcome {
    need_program("script")?;
    let search = format!("'{}' sim --seeds 1..5 tests/sim/election.da", env!("CARGO_BIN_EXE_davm"));
    let shown = common::finish(Command::new("script").current_dir(root()).args(["-qec", &search, "/dev/null"]));
    assert!(shown.succeeded().stdout.contains("] 0/5 seeds"));
    Ok(())
}

fn nodes_meet_over_ipv6() -> Outcome {
    TcpListener::bind("[::1]:0").map_err(|error| Missing::Capability(format!("IPv6 on loopback: {error}")))?;
    let program = "
class Worker(process):
    def run():
        send('here', to=parent())
def main():
    workers = new(Worker, (), at={'B', 'C'}, num=['w'])
    start(workers)
    await(each(w in workers, has=received('here', from_=w)))
    print('answers:', len(workers))
";
    let folder = Scratch::new("ipv6");
    folder.write("prog.da", program);
    let start = |words: &str| Background::start(&folder, &format!("-H ::1 -p 0 --cookie six {words} prog.da"));
    let mut b = start("-n B -M -D");
    let address = b.expect("listening on");
    let _c = start(&format!("-n C -D -R {address}"));
    assert_eq!(start(&format!("-n A -R {address}")).expect("answers:"), "2");
    let status = folder.davm(&["status", "--cookie", "six", &address]).succeeded().stdout;
    assert!(status.contains("node C at [::1]:"), "{status}");
    Ok(())
}

fn the_first_process_of_a_container_reaps_orphans_and_ends_by_a_signal() -> Outcome {
    need_program("unshare")?;
    let unshare = |words: &[&str]| common::finish(Command::new("unshare").args(["-Urpf", "--mount-proc"]).args(words));
    let trial = unshare(&["true"]);
    if trial.status != Some(0) {
        return Err(Missing::Capability(format!("a PID namespace: {}", trial.stderr.trim())));
    }
    let program = "
import os, signal, time
def main():
    os.system('sleep 0.01 & echo $! > orphan')
    while os.path.exists('/proc/' + open('orphan').read().strip()):
        time.sleep(0.01)
    print('reaped')
    os.kill(1, signal.SIGTERM)
    await(timeout(100))
";
    let folder = Scratch::new("init");
    folder.write("prog.da", program);
    let output = unshare(&["-w", folder.0.to_str().unwrap(), env!("CARGO_BIN_EXE_davm"), "run", "prog.da"]);
    assert_eq!((output.status, &*output.stdout), (Some(143), "reaped\n"), "{}", output.stderr);
    Ok(())
}

optional_tests! {
    the_first_process_of_a_container_reaps_orphans_and_ends_by_a_signal,
    the_page_of_a_trace_works_at_fifty_thousand_events,
    the_progress_bar_of_a_search_shows_on_a_terminal,
    nodes_meet_over_ipv6,
}
