//! How a run ends: exit statuses, tracebacks, `--strict` and deadlocks.

use crate::in_both_placements;

#[test]
fn main_decides_the_exit_status_and_children_are_waited_for() {
    let child = "import sys, time\nclass P(process):\n    def run():\n        time.sleep(0.02)\n        print('late')\n        exit(9)\n";
    for (last, status) in [("return 5", 0), ("exit(7)", 7), ("sys.exit(4)", 4), ("sys.exit('why')", 1), ("1 / 0", 1)] {
        for output in in_both_placements(&format!("{child}def main():\n    start(new(P, ()))\n    {last}\n"), "") {
            assert_eq!((output.status, output.stdout.as_str()), (Some(status), "late\n"), "{last}: {}", output.stderr);
        }
    }
}

#[test]
fn os_exit_in_main_waits_for_nobody() {
    let program = "import os\nclass P(process): pass\ndef main():\n    new(P)\n    print('last')\n    os._exit(6)\n";
    for output in in_both_placements(program, "") {
        assert_eq!((output.status, output.stdout.as_str()), (Some(6), "last\n"));
    }
}

#[test]
fn a_module_body_can_prevent_main() {
    let [output, _] = in_both_placements("print('body')\n", "");
    output.failed_with(1, "has no `def main()`");
    let [output, _] = in_both_placements("def main():\n    print('main')\n{}['key']\n", "");
    output.failed_with(1, "KeyError: 'key'");
    let [output, _] = in_both_placements("import sys\ndef main():\n    print('main')\nsys.exit(0)\n", "");
    assert_eq!(output.succeeded().stdout, "");
}

const FAILING_HANDLER: &str = "
class Worker(process):
    def divide(n):
        return 1 // n
    def receive(msg=('divide', n)):
        divide(n)
    def run():
        await(received('stop'))
        print('went on')
def main():
    worker = new(Worker, ())
    start(worker)
    send(('divide', 0), to=worker)
    send('stop', to=worker)
";

#[test]
fn an_exception_in_a_handler_is_logged_with_its_process_and_source_lines() {
    for output in ["--jit off", "--jit always"].into_iter().flat_map(|jit| in_both_placements(FAILING_HANDLER, jit)) {
        for part in
            ["<Worker:00002>:ERROR", "line 6, in receive", "line 4, in divide", "return 1 // n", "ZeroDivisionError"]
        {
            output.failed_with(0, part);
        }
        assert_eq!(output.stdout, "went on\n");
    }
}

#[test]
fn strict_ends_the_run_at_the_first_exception() {
    for output in in_both_placements(&format!("{FAILING_HANDLER}    await(timeout(1000))\n"), "--strict") {
        output.failed_with(1, "ZeroDivisionError");
        assert_eq!(output.stdout, "");
    }
}

#[test]
fn a_deadlock_lists_what_each_process_waits_for() {
    let program = "
class P(process):
    def run():
        await(received(('never', 1)))
def main():
    start(new(P, ()))
    new(P)
    if await(received('answer')): pass
";
    for output in in_both_placements(program, "") {
        output.failed_with(3, "<Node_:00001> waits at prog.da:8 in main, for: received('answer')");
        output.failed_with(3, "<P:00002> waits at prog.da:4 in run, for: received(('never', 1))");
        output.failed_with(3, "<P:00003> waits to be started");
    }
}

#[test]
fn sleep_timers_and_traffic_are_not_a_deadlock() {
    let program = "
import time
class P(process):
    def receive(msg=('ball', n), from_=other):
        send(('ball', n - 1) if n else 'stop', to=other)
        if not n:
            exit()
    def run():
        if await(some(received(('serve', other)))):
            time.sleep(0.1)
            await(timeout(0.1))
            send(('ball', 5000), to=other)
            await(received('stop'))
            send('done', to=parent())
def main():
    a, b = new(P, (), num=2)
    start({a, b})
    send(('serve', b), to=a)
    await(received('done'))
    print('finished')
";
    for output in in_both_placements(program, "") {
        assert_eq!(output.succeeded().stdout, "finished\n");
    }
}

#[test]
fn a_timeout_that_is_over_does_not_hide_a_deadlock() {
    let program = "
class P(process):
    def run():
        await(timeout(0.01))
        send('go', to=parent())
def main():
    start(new(P, ()))
    if await(received('go')): pass
    elif timeout(1000): pass
    await(False)
";
    in_both_placements(program, "").iter().for_each(|output| output.failed_with(3, "prog.da:10"));
}
