//! Running under the limits that containers and systemd set.

use crate::{common, folder_with};
use std::os::unix::process::CommandExt;

/// `limit` is the arguments of `ulimit`.
fn run_under(limit: &str, program: &str) -> common::Output {
    let (folder, mut command) = (folder_with(program), std::process::Command::new("sh"));
    let script = format!("ulimit {limit} && exec \"$0\" run prog.da");
    common::finish(command.args(["-c", &script, env!("CARGO_BIN_EXE_davm")]).current_dir(&folder.0))
}

const HOT_AND_DEEP: &str = "
class P(process):
    def setup(): pass
    def run():
        send(sum(i for i in range(300_000)), to=parent())
class Endless:
    def __repr__(self): return repr([self])
def main():
    start(new(P, ()) for _ in range(2))
    await(len(listof(1, received(44999850000))) == 2)
    try:
        repr(Endless())
    except RecursionError:
        print('done')
";

#[test]
fn a_limit_on_address_space_or_data_leaves_room_to_run() {
    for limit in ["-v 900000", "-d 2097152"] {
        assert_eq!(run_under(limit, HOT_AND_DEEP).succeeded().stdout, "done\n", "{limit}");
    }
}

/// A seccomp filter, as systemd uses where the kernel has no `PR_SET_MDWE`, refuses to make memory executable.
#[test]
fn where_generated_code_is_forbidden_the_program_is_interpreted() {
    let statement = |code: u32, k: u32, jf: u8| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let (load, jump) = (libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, libc::BPF_JMP | libc::BPF_K);
    let third_argument = std::mem::offset_of!(libc::seccomp_data, args) as u32 + 16;
    let mut filter = [
        statement(load, 0, 0),
        statement(jump | libc::BPF_JEQ, libc::SYS_mprotect as u32, 3),
        statement(load, third_argument, 0),
        statement(jump | libc::BPF_JSET, libc::PROT_EXEC as u32, 1),
        statement(libc::BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32, 0),
        statement(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let folder = folder_with(HOT_AND_DEEP);
    let mut command = common::command(&folder.0, &["run", "prog.da"]);
    // SAFETY: the closure makes only system calls, on memory that it owns.
    unsafe {
        command.pre_exec(move || {
            let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
            let is_set = libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0
                && libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program) == 0;
            if is_set { Ok(()) } else { Err(std::io::Error::last_os_error()) }
        })
    };
    let output = common::finish(&mut command).succeeded();
    assert_eq!((&*output.stdout, output.stderr.matches("is interpreted").count()), ("done\n", 1));
}

/// The limit on a file's size stands for a full disk, and can be lifted by the program itself.
#[test]
fn what_a_failed_flush_could_not_write_is_kept() {
    let program = "
import resource, signal
def main():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, most))
    log = open('log', 'ab')
    for record in b'a', b'b', b'c':
        try:
            log.write(record * 2999 + b'\\n')
            log.flush()
        except OSError as error:
            print(error)
            open('other', 'w').close()
            resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    log.close()
    print([(line[:1], len(line)) for line in open('log', 'rb')])
";
    let expected = "[Errno 27] File too large\n[(b'a', 3000), (b'b', 3000), (b'c', 3000)]\n";
    assert_eq!(crate::run(&folder_with(program), "prog.da").succeeded().stdout, expected);
}

#[test]
fn a_connection_is_accepted_once_a_descriptor_is_free() {
    let program = "
class Receiver(process):
    def setup(): pass
    def run():
        files = []
        try:
            while True: files.append(open('/dev/null'))
        except OSError:
            send('full', to=parent())
        await(timeout(1))
        for file in files: file.close()
        await(received('hello'))
        print('got it')
class Sender(process):
    def setup(receiver): pass
    def run():
        send('hello', to=receiver)
def main():
    receiver = new(Receiver, ())
    start(receiver)
    await(received('full'))
    start(new(Sender, (receiver,)))
";
    assert_eq!(run_under("-n 100", program).succeeded().stdout, "got it\n");
}

#[test]
fn too_few_descriptors_fail_the_run_and_name_the_limit() {
    let program = "
class P(process):
    def setup(): pass
    def run():
        send('hello', to=parent())
        await(received('bye'))
def main():
    group = new(P, (), num=80)
    start(group)
    send('bye', to=group)
";
    let output = run_under("-n 64", program);
    assert!(output.status == Some(1) && output.stderr.contains("the limit is 64"), "{}", output.stderr);
}

#[test]
fn output_that_cannot_be_written_fails_the_run() {
    let in_a_child = "class P(process):\n    def run(): print('x')\ndef main():\n    start(new(P, ()))\n";
    for program in ["def main():\n    print('x')\n", "def main():\n    while True: print('x')\n", in_a_child] {
        let output = run_under("-n 100 && exec >/dev/full", program);
        let reports = output.stderr.matches("cannot write to standard output: No space left").count();
        assert_eq!((output.status, reports), (Some(1), 1), "{}", output.stderr);
    }
}
