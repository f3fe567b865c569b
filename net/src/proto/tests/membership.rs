//! Nodes that come and go, return, or share a name or a number.

use super::network::{Network, SECOND, TIMEOUT};
use crate::proto::{Event, Health, IdRange, NodeInfo, Protocol};
use std::time::Duration;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

fn is_expelled(network: &mut Network, port: u16) -> bool {
    network.node(port).events.iter().any(|event| matches!(event, Event::Expelled(_)))
}

fn warnings(network: &mut Network, port: u16, text: &str) -> usize {
    network.node(port).events.iter().filter(|event| matches!(event, Event::Warning(it) if it.contains(text))).count()
}

/// The port of the node that a name stands for, as the events tell it.
fn resolve(network: &mut Network, port: u16, name: &str) -> Option<u16> {
    network.node(port).events.iter().rev().find_map(|event| match event {
        Event::Joined { node, .. } | Event::NamePassed(node) if node.name == name => Some(node.port),
        _ => None,
    })
}

fn with_number(number: u16) -> impl FnOnce(&mut NodeInfo) {
    move |me| (me.number, me.ranges) = (number, vec![IdRange::new(number, 0)])
}

#[test]
fn a_replica_that_is_stopped_while_260_clients_are_killed_loses_nothing() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    network.node(b).is_stopped = true;
    network.send(a, b, b"kept", Protocol::Tcp);
    for batch in [52, 52, 52, 52, 52, 1] {
        network.run(TIMEOUT + SECOND);
        for _ in 0..batch {
            let client = network.start(&format!("client at {:?}", network.now), Some(a));
            network.run(SECOND / 100);
            network.kill(client);
        }
    }
    assert!(network.node(a).events.iter().any(|event| matches!(event, Event::Health(_, Health::Gone))));
    network.node(b).is_stopped = false;
    network.run(TIMEOUT);
    assert_eq!(network.node(a).health_of("b"), [Health::Silent, Health::Up]);
    assert_eq!(network.node(b).frames, [b"kept"]);
}

/// Has `a` give `b` up, with a frame for it unsent, while `b` has one for `a`.
fn stop_for_a_day(network: &mut Network, a: u16, b: u16) {
    for (from, to) in [(a, b), (b, a)] {
        network.send(from, to, b"before", Protocol::Tcp);
    }
    network.run(SECOND);
    (network.node(b).is_stopped, network.node(b).is_isolated) = (true, true);
    network.send(a, b, b"dropped", Protocol::Tcp);
    network.send(b, a, b"kept", Protocol::Tcp);
    network.run(DAY + SECOND);
    assert_eq!(network.node(a).health_of("b"), [Health::Silent, Health::Gone]);
    assert_eq!(warnings(network, a, "gave up on node b"), 1);
    (network.node(b).is_stopped, network.node(b).is_isolated) = (false, false);
    network.run(2 * TIMEOUT);
}

#[test]
fn a_node_that_was_given_up_rejoins_and_the_gap_is_known() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    stop_for_a_day(&mut network, a, b);
    assert!(matches!(network.node(a).events.last(), Some(Event::Joined { has_returned: true, .. })));
    network.send(a, b, b"after", Protocol::Udp);
    network.run(SECOND);
    assert_eq!(network.node(a).frames, [&b"before"[..], b"kept"]);
    assert_eq!(network.node(b).frames, [&b"before"[..], b"after"]);
    assert!(!is_expelled(&mut network, b));
}

#[test]
fn a_node_that_cannot_rejoin_is_expelled() {
    let mut network = Network::new(0);
    let a = network.start_with("a", None, "cookie", |me| me.revision = 0);
    let b = network.start("b", Some(a));
    network.run(SECOND);
    // Revision zero never takes a node back.
    network.cluster(a).give_up(b, false);
    network.run(TIMEOUT);
    assert!(is_expelled(&mut network, b) && !is_expelled(&mut network, a));
}

#[test]
fn one_refusal_does_not_expel_a_node_that_most_accept() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    for name in ["c", "d"] {
        network.start(name, Some(a));
    }
    network.run(SECOND);
    network.cluster(a).give_up(b, false);
    network.run(3 * TIMEOUT);
    assert!(network.node(b).errors()[0].contains("given up for dead") && !is_expelled(&mut network, b));
}

#[test]
fn of_two_nodes_with_one_number_the_newer_is_expelled() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    let newer = [a, b].map(|number| network.start_with("newer", Some(a), "cookie", with_number(number)));
    network.run(TIMEOUT);
    assert_eq!([a, b, newer[0], newer[1]].map(|port| is_expelled(&mut network, port)), [false, false, true, true]);
}

#[test]
fn a_silent_node_loses_its_number_to_one_that_counts_on_and_is_then_expelled() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    network.node(b).is_stopped = true;
    network.run(2 * TIMEOUT);
    let c = network.start_with("c", Some(a), "cookie", |me| (me.number, me.ranges) = (b, vec![IdRange::new(b, 1000)]));
    network.run(TIMEOUT);
    network.node(b).is_stopped = false;
    network.run(TIMEOUT);
    assert_eq!([a, b, c].map(|port| is_expelled(&mut network, port)), [false, true, false]);
}

#[test]
fn two_nodes_with_one_name_both_warn_and_it_returns_to_the_one_that_lives() {
    for is_killed in [false, true] {
        let mut network = Network::new(0);
        let (hub, first) = network.pair();
        let second = network.start("b", Some(hub));
        network.run(SECOND);
        let late = network.start("late", Some(second));
        network.run(SECOND);
        assert_eq!(
            [hub, first, second, late].map(|port| warnings(&mut network, port, "two nodes are named b")),
            [1; 4]
        );
        assert_eq!([hub, late].map(|port| resolve(&mut network, port, "b")), [Some(second); 2]);
        if is_killed {
            network.kill(second)
        } else {
            network.cluster(second).leave()
        }
        network.run(if is_killed { TIMEOUT } else { SECOND });
        assert_eq!([hub, late].map(|port| resolve(&mut network, port, "b")), [Some(first); 2]);
    }
}

#[test]
fn a_restart_is_no_second_node() {
    let mut network = Network::new(0);
    let (hub, first) = network.pair();
    network.kill(first);
    let second = network.start("b", Some(hub));
    network.run(2 * TIMEOUT);
    assert_eq!([hub, second].map(|port| warnings(&mut network, port, "")), [0; 2]);
    assert_eq!((resolve(&mut network, hub, "b"), resolve(&mut network, second, "b")), (Some(second), None));
}
