//! Two nodes that run two versions of one program.

use crate::folder_with;
use crate::nodes::start_node;

/// The older version lacks the lines that are marked as new.
const NEWER: &str = "
import dataclasses, enum
config(channel={'reliable', 'fifo'})
@dataclasses.dataclass(frozen=True)
class Key:
    a: int
    b: int = 0  # new
class Role(enum.Enum):
    LEADER = 1
    WITNESS = 2  # new
def main():
    other = resolve('B' if nameof(self) == 'A' else 'A')
    send(('role', list(Role)[-1]), to=other)
    many = {Key(n): n for n in range(20)}
    send(('keys', {Key(1)}, many, {(1, frozenset({Key(2)})): 'deep'}), to=other)
    await(some(received(('keys', one, theirs, nested))))
    print('found', Key(1) in one, theirs[Key(17)], nested[1, frozenset({Key(2)})])
    await(False)
";

#[test]
fn keys_are_hashed_again_and_an_unknown_member_is_named() {
    let folder = folder_with(NEWER);
    let older: Vec<_> = NEWER.lines().filter(|line| !line.ends_with("# new")).collect();
    let older_folder = crate::common::Scratch::new("runtime_upgrade_older");
    older_folder.write("prog.da", older.join("\n"));
    let (mut b, address) = start_node(&folder, "-n B -M prog.da");
    let (mut a, _) = start_node(&older_folder, &format!("-n A -R {address} prog.da"));
    a.expect("it refers to `Role.WITNESS`");
    for node in [&mut a, &mut b] {
        assert_eq!(node.expect("found"), "True 17 deep");
    }
}
