//! Groups of processes on worker threads: they run as they would on the leader's.

use crate::{folder_with, run};

/// Runs in one host, and gives the output and how often a process was in a group.
fn run_grouped(program: &str, options: &str) -> (String, u64) {
    let folder = folder_with(program);
    let output = run(&folder, &format!("-I thread --strict --stats stats.json {options} prog.da")).succeeded();
    let stats = std::fs::read_to_string(folder.0.join("stats.json")).unwrap();
    let count = stats.lines().find_map(|line| line.strip_prefix("  \"times_grouped\": ")).unwrap();
    (output.stdout, count.trim_end_matches(',').parse().unwrap())
}

/// Tokens go round four rings. Now and then a member sends a note to a member of another ring, and then tells that one's
/// neighbour, whose next token says so. The token must not come before the note.
const RINGS: &str = "
import os, random, time
class Member(process):
    def setup(following, far, before_far, seed):
        self.random, self.rounds, self.notes, self.known, self.sent_notes = random.Random(seed), 0, 0, 0, 0
        self.pause = self.random.randrange(2000)
    def receive(msg=('token', left, count)):
        assert notes >= count, 'a token overtook the note that it tells of'
        rounds += 1
        pause -= 1
        if pause < 0:
            pause = self.random.randrange(2000)
            sent_notes += 1
            send(('note', sent_notes, {'any': [object]}), to=far)
            send(('told', sent_notes), to=before_far)
            EVENT
        if left:
            send(('token', left - 1, known), to=following)
        else:
            send('done', to=parent())
    def receive(msg=('note', number, _)):
        notes += 1
        assert number == notes
    def receive(msg=('told', count)):
        known = count
    def run():
        await(received('report'))
        send(('rounds', rounds), to=parent())
def main():
    rings = [list(new(Member, num=3)) for _ in range(4)]
    for r, ring in enumerate(rings):
        other = rings[(r + 1) % 4]
        for at, member in enumerate(ring):
            setup(member, (ring[(at + 1) % 3], other[at], other[at - 1], 3 * r + at))
    everyone = [member for ring in rings for member in ring]
    start(everyone)
    for ring in rings:
        send(('token', HOPS, 0), to=ring[0])
    await(len(listof(1, received('done'))) == 4)
    send('report', to=everyone)
    await(len(listof(1, received(('rounds', _)))) == 12)
    print(sum(listof(n, received(('rounds', n)))))
";

fn rings(event: &str) -> String {
    RINGS.replace("EVENT", event).replace("HOPS", "99_999")
}

#[test]
fn groups_keep_causal_order_on_any_number_of_workers() {
    for options in ["--workers 2", "--workers 4", "--workers 3 --no-spin"] {
        let (output, times_grouped) = run_grouped(&rings("pass"), options);
        assert!(output == "400000\n" && times_grouped > 0, "{options}: {output} {times_grouped}");
    }
    assert_eq!(run_grouped(&rings("pass"), "--workers 1"), ("400000\n".into(), 0));
}

#[test]
fn a_member_may_sleep_block_stall_or_create() {
    let events = [
        "time.sleep(0.0002)",
        "if sent_notes % 8 == 0: os.listdir('.'), os.fsync(open('file', 'w').fileno())",
        "if sent_notes == 9 and seed % 5 == 0: 7 ** 1_000_000",
        "end(new(Member))",
    ];
    for event in events {
        let (output, times_grouped) = run_grouped(&rings(event), "--workers 4");
        assert!(output == "400000\n" && times_grouped > 0, "{event}: {output} {times_grouped}");
    }
}

#[test]
fn a_deadlock_is_reported_once_the_groups_have_stopped() {
    let folder = folder_with(&rings("pass").replace("== 4)", "== 5)"));
    let output = run(&folder, "-I thread --workers 4 prog.da");
    assert_eq!((output.status, output.stderr.matches(" waits ").count()), (Some(3), 13), "{}", output.stderr);
}
