//! Flow control and `--max-heap`. A receiver whose queue was not kept short would exceed its heap limit.

use crate::nodes::start_node;
use crate::{PLACEMENTS, folder_with, run};

const OPTIONS: &str = "--strict --max-heap 48M";

/// Runs a program that makes its processes at `HOME`: on one node and across two, in both placements.
fn everywhere(program: &str, last_words: &[&str]) {
    let folder = folder_with(&format!("HOME = None\n{program}"));
    for placement in PLACEMENTS {
        let output = run(&folder, &format!("{placement} {OPTIONS} prog.da")).succeeded();
        assert_eq!(Vec::from_iter(output.stdout.lines()), last_words);
    }
    folder.write("prog.da", format!("HOME = 'B'\n{program}"));
    for placement in PLACEMENTS {
        let (mut b, address) = start_node(&folder, &format!("{placement} {OPTIONS} -n B -M -D prog.da"));
        let (mut a, _) = start_node(&folder, &format!("{placement} {OPTIONS} -n A -R {address} prog.da"));
        last_words.iter().for_each(|words| _ = a.expect(words));
        assert!(a.wait().success() && b.is_running());
    }
}

const SINK: &str = "
import time
class Sink(process):
    def setup(total, first_pause):
        self.taken = 0
    def receive(msg=('load', n, _)):
        assert n == taken
        taken += 1
        if n % 20 == 0:
            time.sleep(0.001)
    def run():
        time.sleep(first_pause)
        await(taken == total)
        send('done', to=parent())
";

#[test]
fn a_receiver_that_stalls_and_then_is_slow_holds_its_sender_back() {
    let main = "
def main():
    sink, = new(Sink, (3000, 0.8), num=1, at=HOME)
    start(sink)
    for n in range(3000):
        send(('load', n, 'x' * 40_000), to=sink)
    await(received('done'))
    print('all taken')
";
    everywhere(&format!("{SINK}{main}"), &["all taken"]);
}

#[test]
fn a_receiver_that_blocks_for_each_message_holds_its_sender_back() {
    let main = "
import os
def main():
    sink, = new(Sink, (3000, 0), num=1, at=HOME)
    start(sink)
    for n in range(3000):
        send(('load', n, 'x' * 40_000), to=sink)
    await(received('done'))
    print('all taken')
";
    let sink = SINK.replace("time.sleep(0.001)", "os.system('sleep 0.01')");
    everywhere(&format!("{sink}{main}"), &["all taken"]);
}

#[test]
fn pressure_reaches_computing_senders_through_relays() {
    let main = "
class Relay(process):
    def setup(sink): pass
    def receive(msg=m):
        send(m, to=sink)
    def run():
        await(False)
class Source(process):
    def setup(relay): pass
    def run():
        for n in range(1000):
            for i in range(25_000):
                pass
            send(('load', n, 'x' * 100_000), to=relay)
def main():
    sinks = new(Sink, (1000, 0.5), num=2, at=HOME)
    relays = [new(Relay, (sink,), daemon=True) for sink in sinks]
    start([*sinks, *relays, *(new(Source, (relay,)) for relay in relays)])
    await(countof(1, received('done', from_=sink)) == 2)
    print('all taken')
";
    everywhere(&format!("{SINK}{main}"), &["all taken"]);
}

#[test]
fn processes_that_flood_each_other_do_not_deadlock() {
    let program = "
class P(process):
    def setup(other):
        self.taken = 0
    def receive(msg=('load', _)):
        taken += 1
    def run():
        for n in range(25_000):
            send(('load', 'x' * 1000), to=other)
        await(taken == 25_000)
        send('done', to=parent())
def main():
    a, b = new(P), *new(P, num=1, at=HOME)
    setup(a, (b,))
    setup(b, (a,))
    start({a, b})
    await(received('done', from_=a) and received('done', from_=b))
    print('both done')
";
    everywhere(program, &["both done"]);
}

#[test]
fn max_heap_stops_each_kind_of_runaway() {
    let program = "
class Runaway(process):
    def setup(kind): pass
    def run():
        hoard = 'x'
        try:
            n = 0
            while True:
                n += 1
                if kind == 'doubling':
                    hoard += hoard
                elif kind == 'at once':
                    hoard = [0] * 10 ** 8
                elif kind == 'chain':
                    hoard = [hoard, n]
                elif kind == 'mailbox':
                    send(('note', n), to=self)
                else:
                    send(('note', n), to=self)
                    await(some(received(('note', _n))))
        except MemoryError:
            print(kind)
def main():
    for kind in ['at once', 'chain', 'doubling', 'history', 'mailbox']:
        start(new(Runaway, (kind,)))
    for i in range(100_000):
        garbage = [i] * 100
";
    for output in crate::in_both_placements(program, "--max-heap 8M") {
        let stdout = output.succeeded().stdout;
        let mut stopped = Vec::from_iter(stdout.lines());
        stopped.sort_unstable();
        assert_eq!(stopped, ["at once", "chain", "doubling", "history", "mailbox"]);
    }
}
