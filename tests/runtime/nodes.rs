//! Named nodes, each a real `davm run` on a loopback port that the kernel picks.

use crate::background::{Background, eventually, is_closed_by_peer, signal};
use crate::common::Scratch;
use crate::folder_with;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

/// Starts a node, and returns it with the address that it listens on.
pub fn start_node(folder: &Scratch, words: &str) -> (Background, String) {
    let mut node = Background::start(folder, &format!("-H 127.0.0.1 -p 0 {words}"));
    let address = node.expect("listening on");
    (node, address)
}

const WORKERS: &str = "
from collections import namedtuple
import enum
Point = namedtuple('Point', 'x y')
class Colour(enum.Enum):
    RED = 1
def double(n):
    return 2 * n
class Worker(process):
    def setup(function, data): pass
    def run():
        print('working for', parent())
        send(('result', function(data[Colour.RED].x), data, self), to=parent())
def main():
    data = {Colour.RED: Point(21, 0), (Worker, self): {1.5, 'text'}}
    workers = new(Worker, (double, data), at={'B', 'C'}, num=['w'])
    start(workers)
    await(each(w in workers, has=some(received(('result', 42, _data, _w), from_=_w))))
    print('results from', sorted(str(w) + str(nodeof(w)) for w in workers), resolve('w#B') in workers)
";

#[test]
fn processes_are_created_on_idle_nodes() {
    let folder = folder_with(WORKERS);
    let (mut b, address) = start_node(&folder, "-n B -M -D prog.da");
    let (mut a, _) = start_node(&folder, &format!("-n A -R {address} prog.da"));
    let (mut c, _) = start_node(&folder, &format!("-n C -R {address} -D -I thread prog.da"));
    assert_eq!(a.expect("results from"), "['<Worker:w#B><Node_:B>', '<Worker:w#C><Node_:C>'] True");
    assert!(a.wait().success());
    for idle in [&mut b, &mut c] {
        assert_eq!(idle.expect("working for"), "<Node_:A>");
        signal(idle.id(), libc::SIGTERM);
        assert_eq!(idle.wait().code(), Some(0));
    }
}

#[test]
fn an_idle_node_imports_what_only_main_imported() {
    let folder = folder_with(
        "
def main():
    worker = import_da('worker')
    start(new(worker.Worker, (worker.Job(),), at='B'))
    await(some(received(('done', job))))
    print('result', job.result, isinstance(job, worker.Job))
",
    );
    let worker = "
ANSWER = [42]
class Job:
    pass
class Worker(process):
    def setup(job): job.result = ANSWER[0]
    def run(): send(('done', job), to=parent())
";
    folder.write("worker.da", worker);
    let (_idle, address) = start_node(&folder, "-n B -M -D prog.da");
    let (mut creator, _) = start_node(&folder, &format!("-n A -R {address} prog.da"));
    assert_eq!(creator.expect("result"), "42 True");
}

const SERVER: &str = "
class Unrelated(process): pass
class Echo(process):
    def receive(msg=('echo', x), from_=caller):
        print('echoing for', caller)
        send(('back', x), to=caller)
    def run():
        await(False)
def main():
    start(new(Echo, (), num=['echo']))
    await(False)
";

#[test]
fn different_programs_talk_by_name_and_say_what_they_lack() {
    let folder = folder_with(SERVER);
    let client = "
import sys
class Client(process):
    def run():
        send(('echo', [1, 'two']), to='echo#S@' + sys.argv[1])
        await(some(received(('back', x), from_=echo)))
        print('got', list(x), 'from', echo)
        print('made', new(Client, at='S'))
def main():
    start(new(Client, (), num=['c']))
";
    folder.write("client.da", client);
    let (mut server, address) = start_node(&folder, "-n S -M prog.da");
    let (mut client, _) = start_node(&folder, &format!("-n C -M client.da {address}"));
    assert_eq!(server.expect("echoing for"), "<Client:c#C>");
    assert_eq!(client.expect("got"), "[1, 'two'] from <Echo:echo#S>");
    server.expect("`client.Client`, which the receiving node's program does not define");
    client.expect("<Node_:S> dropped what this process sent: it refers to `client.Client`");
    client.expect("<Node_:S> created no Client");
    assert_eq!(client.expect("made"), "set()");
}

#[test]
fn a_wrong_cookie_is_reported_on_both_sides() {
    let folder = folder_with(SERVER);
    folder.write("secret", "right\n");
    let (mut server, address) = start_node(&folder, "-n S -M --cookie-file secret prog.da");
    let mut outsider =
        Background::start(&folder, &format!("-n X -H 127.0.0.1 -p 0 -R {address} --cookie wrong prog.da"));
    outsider.expect("its cookie differs");
    assert_eq!(outsider.wait().code(), Some(1));
    server.expect("its cookie differs");
    folder.davm(&["status", "--cookie", "wrong", &address]).failed_with(1, "its cookie differs");
    folder.davm(&["status", "--cookie", "right", &address]).succeeded();
}

#[test]
fn without_a_cookie_a_node_listens_on_loopback_only() {
    let mut node = Background::start(&folder_with(SERVER), "-n S -M -H 0.0.0.0 -p 0 prog.da");
    node.expect("without a cookie a node listens on loopback only");
    assert_eq!(node.wait().code(), Some(1));
}

#[test]
fn a_node_serves_on_through_noise_and_stalled_handshakes() {
    let folder = folder_with(SERVER);
    let (mut server, address) = start_node(&folder, "-n S -M --cookie c prog.da");
    let connect = || TcpStream::connect(&address).unwrap();
    for noise in [&b"GET / HTTP/1.1\r\n\r\n"[..], b"davmnode\x63\0\0\0", b"davmnode\x01\0\0\0\xff\xff"] {
        let mut stream = connect();
        stream.write_all(noise).unwrap();
        assert!(is_closed_by_peer(stream));
    }
    server.expect("it speaks version 99");
    let _stalled = Vec::from_iter((0..100).map(|_| connect()));
    eventually(|| {
        let status = folder.davm(&["status", "--cookie", "c", &address]).succeeded().stdout;
        status
            .lines()
            .any(|line| line.starts_with("<Echo:echo#S>") && line.ends_with("at prog.da:8 in run, for: False"))
    });
}

fn metrics(address: &str) -> String {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn metrics_count_processes_by_class() {
    let (mut server, _) = start_node(&folder_with(SERVER), "-n S -M --metrics 127.0.0.1:0 prog.da");
    let address = server.expect("serving metrics on");
    eventually(|| {
        let response = metrics(&address);
        response.starts_with("HTTP/1.1 200") && response.contains("\ndavm_processes{class=\"Echo\"} 1\n")
    });
}

#[test]
fn a_silent_node_is_down_and_its_successor_gets_none_of_its_messages() {
    let folder = folder_with(SERVER);
    let watcher = "
import davm
def main():
    old = resolve('echo#S')
    davm.monitor(old)
    send(('echo', 'first'), to=old)
    await(received(('back', 'first')))
    print('watching')
    await(some(received(('down', _old, reason))))
    send(('echo', 'stale'), to=old)
    print('down', reason)
    while resolve('echo#S') == old:
        await(timeout(0.01))
    send(('echo', 'second'), to='echo#S')
    await(received(('back', 'second')))
    print('stale:', received(('back', 'stale')))
";
    folder.write("watcher.da", watcher);
    let (mut watcher, address) = start_node(&folder, "-n W -M --node-timeout 1 watcher.da");
    let words = format!("-n S -R {address} -I thread prog.da");
    let (server, _) = start_node(&folder, &words);
    watcher.expect("watching");
    signal(server.id(), libc::SIGSTOP);
    assert_eq!(watcher.expect("down"), "lost");
    drop(server);
    let _successor = start_node(&folder, &words);
    assert_eq!(watcher.expect("stale:"), "False");
}

#[test]
fn nodes_meet_with_the_cookie_from_the_environment() {
    let folder = folder_with(WORKERS);
    let start = |words: &str| {
        let mut command = crate::common::command(&folder.0, &["run", "-p", "0", "-H", "127.0.0.1"]);
        command.args(words.split_whitespace()).env("DAVM_COOKIE", "env");
        Background::spawn(command)
    };
    let mut b = start("-n B -M -D prog.da");
    let address = b.expect("listening on");
    let _c = start(&format!("-n C -D -R {address} prog.da"));
    start(&format!("-n A -R {address} prog.da")).expect("results from");
    let status = folder.davm(&["status", "--cookie", "env", &address]).succeeded().stdout;
    assert!(status.contains("node C at 127.0.0.1:"), "{status}");
}

#[test]
fn sigterm_runs_finally_blocks_and_tells_other_nodes() {
    let folder = folder_with(
        "
import time
class Keeper(process):
    def run():
        try:
            with open('notes', 'w') as notes:
                notes.write('kept')
                send('ready', to='W')
                await(False)
        finally:
            output('cleaned up')
class Sleeper(process):
    def run():
        time.sleep(1000)
def main():
    start({new(Sleeper), *new(Keeper, num=['keeper'])})
",
    );
    let watcher = "
import davm
def main():
    await(received('ready'))
    davm.monitor('keeper#S')
    setup('keeper#S', ())
    print('watching')
    await(some(received(('down', _, reason))))
    print('down', reason)
";
    folder.write("watcher.da", watcher);
    for placement in crate::PLACEMENTS {
        let (mut watcher, address) = start_node(&folder, "-n W -M watcher.da");
        let words = format!("{placement} -n S -H 127.0.0.1 -p 0 -R {address} --log-format json prog.da");
        let mut server = Background::start(&folder, &words);
        watcher.expect("watching");
        signal(server.id(), libc::SIGTERM);
        assert_eq!((watcher.expect("down").as_str(), server.wait().code()), ("exit", Some(0)));
        let record =
            std::iter::repeat_with(|| format!("{{{}", server.expect_line("{"))).find(|it| it.contains("cleaned"));
        let record: serde_json::Value = serde_json::from_str(&record.unwrap()).unwrap();
        assert_eq!([&record["node"], &record["class"], &record["message"]], ["S", "Keeper", "cleaned up"]);
        assert_eq!(folder.read("notes"), b"kept");
    }
}

#[test]
fn a_node_of_another_version_is_named_as_such() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let words = format!("-n A -R {} prog.da", listener.local_addr().unwrap());
    let mut node = Background::start(&folder_with(SERVER), &words);
    let mut stream = listener.accept().unwrap().0;
    stream.write_all(b"davmnode\x63\0\0\0").unwrap();
    node.expect("it speaks version 99 of davm's protocol, and this node version 1");
    assert_eq!(node.wait().code(), Some(1));
}

#[test]
fn a_node_joins_a_peer_that_starts_later() {
    let (folder, proxy) = (folder_with(WORKERS), crate::proxy::Proxy::start());
    let (mut a, _) = start_node(&folder, &format!("-n A -R {} prog.da", proxy.address));
    a.expect("going on alone");
    let (_b, address) = start_node(&folder, "-n B -M -D prog.da");
    let _c = start_node(&folder, &format!("-n C -D -R {address} prog.da"));
    proxy.state().target = address.parse().ok();
    a.expect("results from");
}

#[test]
fn a_stale_report_of_a_dead_node_does_not_take_its_name_back() {
    let folder = folder_with(SERVER);
    let (_hub, address) = start_node(&folder, "-n H -M -D --node-timeout 100 prog.da");
    drop(start_node(&folder, &format!("-n S -R {address} prog.da")));
    let (mut successor, address) = start_node(&folder, &format!("-n S -R {address} prog.da"));
    folder.write("client.da", "def main():\n    send(('echo', 1), to='echo#S')\n    await(received(('back', 1)))\n");
    let (mut client, _) = start_node(&folder, &format!("-n C -R {address} client.da"));
    successor.expect("echoing for");
    assert!(client.wait().success());
    assert!(!folder.davm(&["status", "--cookie", "", &address]).succeeded().stdout.contains("node S at"));
}

#[test]
fn a_second_node_with_a_name_is_warned_of_and_the_name_returns() {
    let folder = folder_with(SERVER);
    let client = "
def main():
    while input():
        send(('echo', 1), to='echo#S')
";
    folder.write("client.da", client);
    let (mut client, address) = start_node(&folder, "-n C -M -L debug client.da");
    let [mut first, mut second] = [(); 2].map(|()| start_node(&folder, &format!("-n S -R {address} prog.da")).0);
    for node in [&mut first, &mut second, &mut client] {
        node.expect("WARNING: two nodes are named S");
    }
    client.type_line("once");
    second.expect("echoing for");
    signal(second.id(), libc::SIGTERM);
    client.expect("node S has ended");
    client.type_line("again");
    first.expect("echoing for");
}

#[test]
fn a_node_goes_on_making_processes_when_its_first_ids_run_out() {
    let folder = folder_with(
        "
class Child(process):
    def run():
        send(('hello', self), to='B')
        await(some(received(('known as', text, _self))))
        send(text, to=parent())
def main():
    children = [self]
    for n in range(50):
        child, = new(Child, (), num=[f'c{n}'])
        start(child)
        await(received(f'<Child:c{n}#A> of <Node_:A>', from_=child))
        assert child > children[-1] and nodeof(child) == self
        children.append(child)
    print('numbers used:', len({child.uid >> 26 for child in children}))
",
    );
    let greeter = "
def main():
    while True:
        await(some(received(('hello', child))))
        reset(received)
        send(('known as', f'{resolve(nameof(child) + \"#A\")} of {nodeof(child)}', child), to=child)
";
    folder.write("greeter.da", greeter);
    for placement in crate::PLACEMENTS {
        let (_b, address) = start_node(&folder, "-n B -M greeter.da");
        let mut command = crate::common::command(&folder.0, &["run", "--strict", "--cookie", ""]);
        command.args(format!("{placement} -n A -H 127.0.0.1 -p 0 -R {address} prog.da").split_whitespace());
        command.env("DAVM_ID_STEP", (1 << 22).to_string());
        assert_eq!(Background::spawn(command).expect("numbers used:"), "4");
    }
}

#[test]
fn a_node_that_has_ended_is_reported_as_down() {
    let folder = folder_with(SERVER);
    let (mut hub, address) = start_node(&folder, "-n H -M -D -L debug --metrics 127.0.0.1:0 prog.da");
    let (server, _) = start_node(&folder, &format!("-n S -R {address} prog.da"));
    signal(server.id(), libc::SIGTERM);
    hub.expect("node S has ended");
    assert!(metrics(&hub.expect("serving metrics on")).contains("\ndavm_node_up{node=\"S\"} 0\n"));
}

#[test]
fn threads_do_not_grow_with_peers() {
    let folder = folder_with("def main(): pass");
    let (hub, address) = start_node(&folder, "-n H -M -D prog.da");
    let _peers = Vec::from_iter((0..12).map(|n| start_node(&folder, &format!("-n P{n} -D -R {address} prog.da"))));
    assert_eq!(std::fs::read_dir(format!("/proc/{}/task", hub.id())).unwrap().count(), 2);
}

#[test]
fn heartbeats_go_on_through_a_long_call_and_while_nobody_reads_the_output() {
    let folder = folder_with(
        "
import time
def main():
    send('begun', to='W')
    size, began = 100_000, time.monotonic()
    while time.monotonic() - began < 1.5:
        began = time.monotonic()
        size += size // 2
        power = 7 ** size
    send('computed', to='W')
    print('x' * 100_000)
    await(False)
",
    );
    let watcher = "
import davm
def main():
    await(some(received('begun', from_=busy)))
    davm.monitor(busy)
    await(received('computed'))
    await(timeout(2))
    print('down:', some(received(('down', _, _))))
";
    folder.write("watcher.da", watcher);
    let (mut watcher, address) = start_node(&folder, "-n W -M --node-timeout 1 watcher.da");
    let mut command = crate::common::command(&folder.0, &["run", "--cookie", "", "-L", "error"]);
    command.args(format!("-n B -H 127.0.0.1 -p 0 -R {address} prog.da").split_whitespace());
    let mut busy = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    assert_eq!(watcher.expect("down:"), "False");
    // A closed pipe ends the node, also if the test fails.
    drop(busy.stdout.take());
    busy.wait().unwrap();
}

#[test]
fn a_node_that_was_given_up_rejoins_and_is_told_of_the_gap() {
    let folder = folder_with(SERVER);
    folder.write("client.da", "def main():\n    while input():\n        send(('echo', 1), to='echo#S')\n");
    let (mut client, address) = start_node(&folder, "-n C -M --node-timeout 1 client.da");
    let words = format!("-n S -R {address} -I thread prog.da");
    let (mut first, _) = start_node(&folder, &words);
    client.type_line("before");
    first.expect("echoing for");
    signal(first.id(), libc::SIGSTOP);
    client.expect("node S has fallen silent");
    let (mut second, _) = start_node(&folder, &words);
    signal(second.id(), libc::SIGTERM);
    second.wait();
    signal(first.id(), libc::SIGCONT);
    first.expect("messages from node C were lost");
    client.type_line("after");
    first.expect("echoing for");
}

#[test]
fn a_node_that_is_refused_for_good_exits() {
    let (folder, proxy) = (folder_with(SERVER), crate::proxy::Proxy::start());
    let (mut hub, address) = start_node(&folder, "-n H -M -D prog.da");
    // Another node answers at its address.
    proxy.state().target = address.parse().ok();
    let (mut server, _) = start_node(&folder, &format!("-n S -R {address} --advertise {} prog.da", proxy.address));
    server.expect("the other nodes refuse this one: node S was given up for dead");
    assert!(server.wait().code() == Some(1) && hub.is_running());
}
