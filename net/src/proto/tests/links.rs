//! Frames, heartbeats and keys between two or three nodes.

use super::network::{Network, SECOND, TIMEOUT, address};
use crate::proto::{Action, Control, Health, IdRange, Protocol, Session};
use std::time::Duration;

const MILLISECOND: Duration = Duration::from_millis(1);

#[test]
fn nothing_is_lost_repeated_or_reordered_by_loss_delay_or_cuts() {
    for seed in 0..40 {
        let mut network = Network::new(seed);
        let (a, b) = network.pair();
        network.max_delay = MILLISECOND * network.random.u32(..30);
        (network.datagram_faults, network.stream_faults) = (network.random.f64() / 4.0, network.random.f64() / 100.0);
        let mut sent = [Vec::new(), Vec::new()];
        for number in 0..400u32 {
            let (side, len) = (network.random.usize(..2), [4, 4, 4, 1200, 1300][network.random.usize(..5)]);
            let frame = number.to_le_bytes().repeat(if number.is_multiple_of(150) { 40_000 } else { len / 4 });
            let protocol = if network.random.u8(..8) == 0 { Protocol::Tcp } else { Protocol::Udp };
            assert!(network.send([a, b][side], [b, a][side], &frame, protocol));
            sent[side].push(frame);
            match network.random.u8(..50) {
                0 => network.cut(),
                1 => network.run(3 * SECOND),
                2..20 => network.run(2 * MILLISECOND),
                _ => {}
            }
        }
        network.stream_faults = 0.0;
        network.run(3 * TIMEOUT);
        assert!(network.node(b).frames == sent[0] && network.node(a).frames == sent[1], "seed {seed}");
        assert!(network.counts.datagrams > 0 && network.counts.connections > 3, "seed {seed}");
        assert!(network.nodes.values().flat_map(|node| node.cluster.peers.values()).all(|it| it.outbox.bytes() == 0));
    }
}

#[test]
fn datagrams_that_arrive_are_not_sent_again_and_a_lost_one_is_within_15_ms() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    let before = network.counts.streamed_bytes;
    (0..100).for_each(|_| assert!(network.send(a, b, &[0; 1000], Protocol::Udp)));
    network.run(15 * MILLISECOND);
    assert!(network.node(b).frames.len() == 100 && network.counts.streamed_bytes < before + 1000);
    network.datagram_faults = 1.0;
    network.send(a, b, b"lost", Protocol::Udp);
    network.run(15 * MILLISECOND);
    assert_eq!((network.node(b).frames.len(), network.counts.datagrams), (101, 101));
}

#[test]
fn a_node_that_is_cut_off_falls_silent_and_then_gets_its_frames() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    network.run(10 * TIMEOUT);
    network.node(b).is_isolated = true;
    network.send(a, b, b"kept", Protocol::Udp);
    network.run(TIMEOUT / 2);
    assert_eq!(network.node(a).health_of("b"), []);
    network.run(TIMEOUT / 2);
    assert_eq!(network.node(a).health_of("b"), [Health::Silent]);
    network.node(b).is_isolated = false;
    network.run(TIMEOUT);
    assert_eq!(network.node(a).health_of("b"), [Health::Silent, Health::Up]);
    assert_eq!(network.node(b).frames, [b"kept"]);
}

#[test]
fn a_node_that_was_stopped_does_not_blame_the_others() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    for is_stopped in [true, false] {
        network.node(b).is_stopped = is_stopped;
        network.run(3 * TIMEOUT);
    }
    assert_eq!(network.node(a).health_of("b"), [Health::Silent, Health::Up]);
    assert_eq!(network.node(b).health_of("a"), []);
}

#[test]
fn a_node_with_no_room_for_frames_still_answers() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    let connections = network.counts.connections;
    network.cluster(b).set_paused(true);
    network.send(a, b, b"waits", Protocol::Tcp);
    network.run(5 * TIMEOUT);
    assert!(network.node(b).frames.is_empty() && network.node(a).health_of("b").is_empty());
    network.cluster(b).set_paused(false);
    network.run(SECOND);
    assert_eq!((network.node(b).frames.len(), network.counts.connections), (1, connections));
}

#[test]
fn keys_are_renewed_every_hour_unless_a_node_is_of_revision_zero() {
    for (revision, rekeys) in [(1, 2), (0, 0)] {
        let mut network = Network::new(0);
        let a = network.start("a", None);
        let b = network.start_with("b", Some(a), "cookie", |me| me.revision = revision);
        for _ in 0..130 {
            network.run(60 * SECOND);
            assert!(network.send(a, b, b"tick", Protocol::Udp));
        }
        network.run(SECOND);
        assert_eq!((network.node(b).frames.len(), network.counts.connections), (130, 3));
        let connections = network.nodes.values().flat_map(|node| node.cluster.connections.values());
        assert_eq!(Vec::from_iter(connections.map(|it| it.session.rekeys)), [rekeys; 4]);
    }
}

#[test]
fn a_node_leaves_once_its_frames_have_arrived() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    network.datagram_faults = 1.0;
    network.send(a, b, b"last", Protocol::Udp);
    (0..2).for_each(|_| network.cut());
    network.cluster(a).leave();
    assert!(!network.cluster(a).has_left(true));
    network.run(SECOND);
    assert!(network.cluster(a).has_left(true));
    assert_eq!((network.node(b).frames.len(), network.node(b).health_of("a")), (1, vec![Health::Gone]));
}

#[test]
fn a_wrong_cookie_is_reported_once_on_each_side_and_tried_less_and_less_often() {
    let mut network = Network::new(0);
    let a = network.start("a", None);
    let b = network.start_with("b", Some(a), "wrong", |_| {});
    network.run(10 * SECOND);
    assert_eq!(network.node(a).errors(), ["refused a node at 127.0.0.1: its cookie differs from this node's"]);
    assert_eq!(network.node(b).errors(), ["cannot join the node at localhost:1: its cookie differs from this node's"]);
    assert_eq!(network.counts.connections, 11);
}

#[test]
fn callers_that_never_finish_the_handshake_are_few_and_do_not_stay() {
    let mut network = Network::new(0);
    let a = network.start("a", None);
    for length in 0..1000 {
        let id = network.cluster(a).handle_accepted(address(0));
        network.cluster(a).handle_input(id, &b"davmnode\x01\0\0\0\x30\0partial"[..length % 20]);
    }
    assert_eq!(network.cluster(a).connections.len(), 64);
    network.run(5 * SECOND);
    assert!(network.cluster(a).connections.is_empty());
}

/// Even a caller with the cookie may be broken.
#[test]
fn no_sequence_of_packets_makes_a_node_panic() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    let (mut random, model, mut accepted) = (fastrand::Rng::with_seed(0), network.cluster(b).me.clone(), 0);
    for _ in 0..150 {
        let cluster = network.cluster(a);
        let (id, mut caller) = (cluster.handle_accepted(address(0)), Session::new(&cluster.cookie, true));
        let mut node = model.clone();
        (node.number, node.incarnation) = (random.u16(..5000), random.u64(..));
        (node.name, node.timeout) = (node.number.to_string(), [Duration::ZERO, Duration::MAX][random.usize(..2)]);
        node.ranges[0].number = node.number;
        caller.send_control(Control::Hello(node));
        for turn in 0..12 {
            let number = [0, 1, 200, u64::MAX][random.usize(..4)];
            match random.u8(..8) {
                _ if turn < 3 => {}
                0 => caller.send_control(Control::Skip { next: number }),
                1 | 2 => caller.send_control(Control::Heartbeat { expected: number }),
                3 => caller.send_control(Control::Acknowledge { received: number, expected: number }),
                4 => caller.send_control([Control::Rekey, Control::Goodbye].into_iter().nth(turn % 2).unwrap()),
                5 => caller.send_control(Control::Ranges(vec![IdRange {
                    number: number as u16,
                    first: 0,
                    end: number as u32,
                }])),
                _ => caller.send_frame(&vec![0; turn].into()),
            }
            let bytes = caller.output().to_vec();
            caller.mark_written(bytes.len());
            cluster.handle_input(id, &bytes);
            cluster.handle_datagram(&bytes);
            let bytes = cluster.output(id).to_vec();
            cluster.mark_written(id, bytes.len());
            _ = caller.receive(&bytes, &mut Vec::new());
        }
        accepted += cluster.actions.iter().filter(|action| matches!(action, Action::Connect(..))).count();
        network.run(MILLISECOND);
    }
    network.run(2 * TIMEOUT);
    assert!(accepted > 50 && network.node(a).health_of("b").is_empty());
}
