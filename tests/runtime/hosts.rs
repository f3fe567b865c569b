//! The OS processes of a node: signals, sockets, blocking and flow control.

use crate::background::{Background, eventually, has_ended, is_closed_by_peer, signal};
use crate::{PLACEMENTS, folder_with, in_both_placements};
use std::io::Write;
use std::net::TcpStream;
use std::os::unix::process::ExitStatusExt;

const WAITING: &str = "
import os
import davm
class P(process):
    def setup(is_busy):
        print('host', os.getpid(), os.getppid())
    def run():
        while is_busy:
            pass
        await(received('stop'))
        print('stopped')
def main():
    calm, busy = new(P, (False,)), new(P, (True,), daemon=True)
    start({calm, busy})
    davm.monitor(calm)
    input('ready\\n')
    send('stop', to=calm)
    await(some(received(('down', _, reason))))
    print('down', reason)
";

/// Gives the ids of the calm host, the zygote and the busy host.
fn start_waiting(options: &str) -> (Background, [i32; 3]) {
    let mut node = Background::start(&folder_with(WAITING), &format!("{options} prog.da"));
    let ids = format!("{} {}", node.expect("host"), node.expect("host"));
    let ids: Vec<i32> = ids.split(' ').map(|id| id.parse().unwrap()).collect();
    node.expect("ready");
    (node, [ids[0], ids[1], ids[2]])
}

#[test]
fn one_interrupt_ends_every_host() {
    for (ending, whole_group) in [(libc::SIGINT, true), (libc::SIGINT, false), (libc::SIGTERM, false)] {
        let (mut node, others) = start_waiting("");
        signal(if whole_group { -node.id() } else { node.id() }, ending);
        assert_eq!(node.wait().signal(), Some(ending));
        assert!(others.into_iter().all(has_ended));
    }
}

#[test]
fn no_host_outlives_a_killed_node() {
    let (node, others) = start_waiting("");
    signal(node.id(), libc::SIGKILL);
    eventually(|| others.into_iter().all(has_ended));
}

#[test]
fn a_killed_zygote_ends_the_node() {
    let (mut node, others) = start_waiting("");
    signal(others[1], libc::SIGKILL);
    assert_eq!(node.wait().code(), Some(1));
    eventually(|| others.into_iter().all(has_ended));
}

#[test]
fn a_killed_host_is_reported_and_the_node_goes_on() {
    let (mut node, [calm, ..]) = start_waiting("");
    signal(calm, libc::SIGKILL);
    node.expect("<P:00002> was ended by signal 9");
    node.type_line("");
    assert_eq!(node.expect("down"), "lost");
    assert!(node.wait().success());
}

/// The TCP port that one of the node's own OS processes listens on.
fn listening_port(id: i32) -> u16 {
    let descriptors = std::fs::read_dir(format!("/proc/{id}/fd")).unwrap();
    let open: Vec<_> = descriptors.filter_map(|entry| entry.ok()?.path().read_link().ok()).collect();
    let table = std::fs::read_to_string(format!("/proc/{id}/net/tcp")).unwrap();
    let mut rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let row = rows.find(|row| row[3] == "0A" && open.contains(&format!("socket:[{}]", row[9]).into())).unwrap();
    u16::from_str_radix(row[1].strip_prefix("0100007F:").expect("only on loopback"), 16).unwrap()
}

#[test]
fn a_host_refuses_connections_from_outside_its_node() {
    let (mut node, [calm, ..]) = start_waiting("--transport tcp");
    let port = listening_port(calm);
    let connect = || TcpStream::connect(("127.0.0.1", port)).unwrap();
    let mut impostor = connect();
    impostor.write_all(&[&b"davm\x01\0\0\0"[..], &[0; 100]].concat()).unwrap();
    assert!(is_closed_by_peer(impostor));
    let (oldest, _silent) = (connect(), Vec::from_iter((0..300).map(|_| connect())));
    assert!(is_closed_by_peer(oldest));
    node.type_line("");
    assert_eq!(node.expect("down"), "exit");
}

#[test]
fn a_process_that_reads_input_stalls_only_itself() {
    let folder = folder_with(
        "
class P(process):
    def run():
        await(timeout(0.05))
        try:
            input()
        except EOFError:
            print('child has no input')
def main():
    start(new(P, ()))
    print('main read', input())
",
    );
    for placement in PLACEMENTS {
        let mut node = Background::start(&folder, &format!("{placement} prog.da"));
        node.expect("child has no input");
        node.type_line("this");
        assert_eq!(node.expect("main read"), "this");
        assert!(node.wait().success());
    }
}

#[test]
fn a_process_that_waits_for_a_pipe_stalls_only_itself() {
    let folder = folder_with(
        "
import os
class Writer(process):
    def run():
        pipe = os.open('pipe', os.O_WRONLY)
        small = sum(os.write(pipe, b'x' * 1000) for _ in range(200))
        send(('wrote', small + os.write(pipe, b'x' * 800_000)), to=parent())
def main():
    start(new(Writer, ()))
    await(timeout(0.05))
    pipe, count = os.open('pipe', os.O_RDONLY), 0
    while count < 1_000_000:
        await(timeout(0.06))
        count += len(os.read(pipe, 1_000_000))
    await(some(received(('wrote', written))))
    print(written, count)
",
    );
    let pipe = std::ffi::CString::new(folder.0.join("pipe").into_os_string().into_encoded_bytes()).unwrap();
    // SAFETY: the path is a C string.
    assert_eq!(unsafe { libc::mkfifo(pipe.as_ptr(), 0o600) }, 0);
    assert_eq!(folder.davm(&["run", "-I", "thread", "prog.da"]).succeeded().stdout, "1000000 1000000\n");
}

#[test]
fn a_host_that_is_killed_while_it_talks_is_found_lost() {
    let folder = folder_with(
        "
import os
import davm
class Talker(process):
    def run():
        for n in range(10**9):
            send(('data', n, b'x' * (n % 3 * 50_000)), to=parent())
            await(received(('seen', n)))
            if n == 100:
                print('talker', os.getpid())
class Listener(process):
    def setup():
        self.expected = 0
    def receive(msg=('data', n, data), from_=talker):
        assert (n, len(data)) == (expected, n % 3 * 50_000)
        expected += 1
        send(('seen', n), to=talker)
    def run():
        for _ in range(3):
            expected = 0
            talker = new(Talker, ())
            davm.monitor(talker)
            start(talker)
            await(some(received(('down', _talker, reason))))
            print('down', reason)
def main():
    start(new(Listener, ()))
",
    );
    let mut node = Background::start(&folder, "prog.da");
    for _ in 0..3 {
        signal(node.expect_line("talker").parse().unwrap(), libc::SIGKILL);
        assert_eq!(node.expect_line("down"), "lost");
    }
    assert!(node.wait().success());
    assert!(!node.has_written("uncaught"));
}

#[test]
fn messages_keep_their_order_while_their_processes_move_between_threads() {
    let program = "
class P(process):
    def setup(others):
        self.expected = {other: 0 for other in others}
    def receive(msg=('count', n), from_=other):
        assert expected[other] == n
        expected[other] += 1
    def run():
        for n in range(200):
            for i in range(n % 4 * 30_000):
                pass
            send(('count', n), to=others)
            -- pause
        await(each(count in expected.values(), has=count == 200))
        print('in order')
def main():
    group = new(P, num=4)
    for p in group:
        setup(p, (group - {p},))
    start(group)
";
    for output in in_both_placements(program, "--strict") {
        assert_eq!(output.succeeded().stdout, "in order\n".repeat(4));
    }
}
