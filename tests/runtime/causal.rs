//! Causal order inside a node, also when a host dies.

use crate::{PLACEMENTS, folder_with, run};

/// Tokens wander at random. Each message carries a matrix clock: how many messages each process is known to have sent
/// to each other one. So a receiver can tell whether it has taken all that were sent to it before.
const STRESS: &str = "
import random, sys
class Relay(process):
    def setup(group, seed):
        self.me, self.random = group.index(self), random.Random(seed)
        self.known = [[0] * len(group) for _ in group]
        self.taken = [0] * len(group)
    def post(kind, hops):
        to = self.random.choice([at for at in range(len(group)) if at != me])
        known[to][me] += 1
        size = self.random.choice([0] * 60 + [3_000, 100_000, 700_000])
        send((kind, hops, me, known, bytes(size)), to=group[to])
    def receive(msg=(kind, hops, sender, clock, _)):
        taken[sender] += 1
        if taken[sender] != clock[me][sender] or any(have < sent for have, sent in zip(taken, clock[me])):
            print('overtaken:', taken, clock[me])
        self.known = [[max(pair) for pair in zip(*rows)] for rows in zip(known, clock)]
        if self.random.random() < 0.01:
            sum(i * i for i in range(100_000))
        if kind == 'token' and hops == 0:
            send('done', to=nodeof(self))
        elif kind == 'token':
            for _ in range(self.random.randrange(3)):
                post('note', 0)
            post('token', hops - 1)
    def run():
        post('token', 150)
        await(False)
class Host(process):
    def setup(count): pass
    def run():
        send(('made', new(Relay, num=count, method='thread', daemon=True)), to=parent())
def main():
    seed = int(sys.argv[1])
    start(new(Host, (2,), num=2))
    await(len(listof(1, received(('made', _)))) == 2)
    group = sorted(setof(p, received(('made', made)), p in made) | new(Relay, num=3, daemon=True))
    for at, p in enumerate(group):
        setup(p, (group, seed * 100 + at))
    start(group)
    await(len(listof(1, received('done'))) == len(group))
    print('finished')
";

#[test]
fn no_message_overtakes_its_cause() {
    let folder = folder_with(STRESS);
    for (seed, placement) in [1, 2, 3].into_iter().map(|seed| (seed, PLACEMENTS[0])).chain([(4, PLACEMENTS[1])]) {
        assert_eq!(run(&folder, &format!("--strict {placement} prog.da {seed}")).succeeded().stdout, "finished\n");
    }
}

#[test]
fn a_relay_that_ends_at_once_does_not_overtake_a_busy_link() {
    let program = "
class Relay(process):
    def setup(): pass
    def run():
        await(received('pass it on'))
        send('relayed', to=parent())
class Source(process):
    def setup(relay): pass
    def run():
        for i in range(200):
            send(('bulk', bytes(10_000)), to=parent())
        send('pass it on', to=relay)
def main():
    for attempt in range(5):
        reset(received)
        relay = new(Relay, ())
        start({relay, new(Source, (relay,))})
        await(received('relayed'))
        print(len(listof(1, received(('bulk', _)))))
";
    assert_eq!(run(&folder_with(program), "prog.da").succeeded().stdout, "200\n".repeat(5));
}

/// The victim's first message fills its link, so the ticket of its second is for a batch that is never written.
#[test]
fn a_host_that_is_killed_with_messages_unwritten_holds_up_no_other() {
    let program = "
import os, signal
class Victim(process):
    def setup(receiver_host): pass
    def run():
        os.kill(receiver_host, signal.SIGSTOP)
        for i in range(3):
            send(('bulk', bytes(1_000_000)), to=parent())
        os.kill(os.getpid(), signal.SIGKILL)
class Witness(process):
    def setup(victim, receiver_host): pass
    def run():
        davm.monitor(victim)
        start(victim)
        await(some(received(('down', _, _))))
        os.kill(receiver_host, signal.SIGCONT)
        send('after', to=parent())
def main():
    start(new(Witness, (new(Victim, (os.getpid(),)), os.getpid())))
    await(received('after'))
    print('got it')
";
    let output = run(&folder_with(&format!("import davm{program}")), "prog.da");
    assert_eq!(output.succeeded().stdout, "got it\n");
}
