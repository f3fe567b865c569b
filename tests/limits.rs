//! Going too deep or asking for too much raises an exception that the program can catch.

mod common;

fn run(args: &[&str]) -> String {
    common::davm(&common::root().join("tests/limits"), &[&["run"], args].concat()).succeeded().stdout
}

#[test]
fn each_excess_raises_its_error() {
    for jit in ["off", "always"] {
        assert_eq!(run(&["--jit", jit, "excess.da"]), "900 150000 [[...]]\n");
    }
}

#[test]
fn awkward_messages_arrive_or_are_refused_by_the_sender() {
    let expected = format!("too deep\n{}\n[{{1: {{...}}}}]\n[(1, ('b', 2)), (2, ('c', 1))]\n[2, 1]\n", "[".repeat(30));
    for placement in ["process", "thread"] {
        assert_eq!(run(&["-I", placement, "messages.da"]), expected);
    }
}

#[test]
fn the_heap_limit_stops_a_loop_of_large_allocations() {
    assert_eq!(run(&["--max-heap", "50M", "hoard.da"]), "refused\n");
}

#[test]
fn a_backlog_is_served_and_endless_nesting_is_stopped() {
    for jit in ["off", "on"] {
        assert_eq!(run(&["--jit", jit, "--max-heap", "60M", "backlog.da"]), "too deep\n100000\ntoo many\n");
    }
}

/// The garbage of each case is several times what a heap may pin, so a case that kept it would raise `MemoryError`.
#[test]
fn garbage_is_collected_in_callbacks_and_between_them() {
    for jit in ["off", "on"] {
        let expected = "25 cases passed\nproperty refused\nsort refused\n";
        assert_eq!(run(&["--jit", jit, "--max-heap", "2M", "callback_garbage.da"]), expected);
    }
}
