//! What crosses the wire between nodes, as a proxy sees it.

use crate::background::{Background, signal};
use crate::folder_with;
use crate::nodes::start_node;
use crate::proxy::Proxy;
use std::net::UdpSocket;

const COOKIE: &str = "a-cookie-to-look-for";
const COUNTER: &str = "
import sys
class Sink(process):
    def setup(total):
        self.taken = 0
    def receive(msg=('count', n, 'a-secret-to-look-for')):
        assert n == taken
        taken += 1
    def run():
        await(taken == total)
        send('done', to=parent())
def main():
    total = int(sys.argv[1])
    sink, = new(Sink, (total,), at='B')
    start(sink)
    input()
    for n in range(total):
        send(('count', n, 'a-secret-to-look-for'), to=sink)
    await(received('done'))
    print('all taken')
";

/// Sends `total` messages through the proxy, and checks that they all arrive, in order and unreadable on the way.
fn count_through(proxy: &Proxy, options: &str, total: usize, meanwhile: impl FnOnce(&str, &mut Background)) {
    let (folder, shared) = (folder_with(COUNTER), format!("--strict --cookie {COOKIE} {options}"));
    let (_b, address) = start_node(&folder, &format!("{shared} -n B -M -D --advertise {} prog.da", proxy.address));
    proxy.state().target = address.parse().ok();
    let (mut a, _) = start_node(&folder, &format!("{shared} -n A -R {} prog.da {total}", proxy.address));
    meanwhile(&address, &mut a);
    a.type_line("");
    a.expect("all taken");
    assert!(a.wait().success());
    let state = proxy.state();
    let wire = [state.streamed.clone(), state.datagrams.concat()].concat();
    assert!(wire.len() > total * 20 && !String::from_utf8_lossy(&wire).contains("to-look-for"));
}

#[test]
fn a_reliable_channel_uses_tcp_and_loses_nothing_across_cut_connections() {
    let proxy = Proxy::start();
    proxy.state().quota_bytes = Some(150_001);
    count_through(&proxy, "-o channel=reliable", 30_000, |_, _| {});
    let state = proxy.state();
    assert!(state.cuts > 3 && state.datagrams.is_empty());
}

#[test]
fn a_node_that_is_done_waits_out_a_broken_connection() {
    let program = "
def main():
    resolve('B')
    input()
    send('parting words', to='B')
    print('sent')
";
    let (folder, proxy) = (folder_with(program), Proxy::start());
    folder.write("listener.da", "def main():\n    await(some(received(words)))\n    print('heard', words)\n");
    let (mut b, address) = start_node(&folder, &format!("-n B -M --advertise {} listener.da", proxy.address));
    proxy.state().target = address.parse().ok();
    let (mut a, _) = start_node(&folder, &format!("-n A -R {} -o channel=fifo prog.da", proxy.address));
    proxy.state().target = None;
    proxy.cut();
    a.type_line("");
    a.expect("sent");
    std::thread::sleep(std::time::Duration::from_millis(2200));
    proxy.state().target = address.parse().ok();
    assert_eq!(b.expect("heard"), "parting words");
    assert!(a.wait().success());
}

#[test]
fn other_channels_use_udp_and_ignore_noise() {
    let proxy = Proxy::start();
    count_through(&proxy, "", 50, |address, _| {
        let (socket, mut random) = (UdpSocket::bind("127.0.0.1:0").unwrap(), fastrand::Rng::with_seed(1));
        for len in (0..3000).step_by(97) {
            socket.send_to(&Vec::from_iter((0..len).map(|_| random.u8(..))), address).unwrap();
        }
    });
    assert_eq!(proxy.state().datagrams.len(), 50);
}

#[test]
fn datagrams_that_are_dropped_replayed_or_altered_do_no_harm() {
    let proxy = Proxy::start();
    proxy.state().garbles_datagrams = true;
    count_through(&proxy, "", 100, |_, _| {});
    assert!(proxy.state().datagrams.len() > 3);
}

#[test]
fn the_cookie_is_not_in_the_list_of_commands() {
    count_through(&Proxy::start(), "", 1, |_, node| {
        let mut family = vec![node.id().to_string()];
        let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", node.id())).unwrap();
        family.extend(children.split_whitespace().map(String::from));
        for id in family {
            let command = std::fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap();
            assert!(command.contains("--cookie\0****") && !command.contains(COOKIE));
        }
    });
}

#[test]
fn a_gap_is_reported_to_the_sender_and_the_receiver() {
    let program = "
import davm
config(channel={'reliable', 'fifo'})
class Flooder(process):
    def run():
        send(('n', 1, bytes(129 << 20)), to='B')
class Prober(process):
    def run():
        number = 2
        while send(('n', number, b''), to='B'):
            number += 1
            await(timeout(0.02))
        print('refused', number)
        await(received('go on'))
        send(('last', number), to='B')
def main():
    if nameof(self) == 'A':
        prober = new(Prober)
        input()
        start({new(Flooder), prober})
        input()
        send('go on', to=prober)
    else:
        davm.monitor('A')
        print('watching')
        await(some(received(('last', refused))))
        print('told:', some(received(('down', _, 'lost'))), some(received(('n', 1, _))), some(received(('n', _refused, _))))
    await(False)
";
    let folder = folder_with(program);
    for placement in crate::PLACEMENTS {
        let (mut a, address) = start_node(&folder, &format!("{placement} -n A -M --node-timeout 1 prog.da"));
        let (mut b, _) = start_node(&folder, &format!("-n B -R {address} --node-timeout 100 prog.da"));
        b.expect("watching");
        signal(b.id(), libc::SIGSTOP);
        a.expect("node B has fallen silent");
        a.type_line("");
        a.expect("dropping messages for node B");
        a.expect("refused");
        signal(b.id(), libc::SIGCONT);
        a.expect("node B answers again");
        a.type_line("");
        b.expect("messages from node A were lost");
        assert_eq!(b.expect("told:"), "True True False");
    }
}
