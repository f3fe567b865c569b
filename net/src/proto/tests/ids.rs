//! The ids that nodes get.

use super::network::{Network, SECOND};
use crate::proto::ids::SERIALS_PER_NUMBER;
use crate::proto::{Event, IdRange, NodeInfo, pick_range};
use std::collections::BTreeMap;

/// The ranges of a node, as another has last been told them.
fn ranges_seen(network: &mut Network, port: u16, name: &str) -> Vec<IdRange> {
    let ranges = network.node(port).events.iter().rev().find_map(|event| match event {
        Event::Joined { node, .. } | Event::Updated(node) if node.name == name => Some(node.ranges.clone()),
        _ => None,
    });
    ranges.unwrap()
}

#[test]
fn ids_never_repeat_after_thousands_of_short_lived_nodes() {
    let (mut network, mut random) = (Network::new(0), fastrand::Rng::with_seed(0));
    let hub = network.start("hub", None);
    let (hub, mut used) = (network.cluster(hub), BTreeMap::<u16, u32>::new());
    for incarnation in 2..5000 {
        let mut range = pick_range(Some(&hub.directory()), random.u64(..)).unwrap();
        assert!(used.get(&range.number).is_none_or(|&last| last < range.first));
        // The earlier release can address it.
        assert!(incarnation > 1000 || range.first == 1);
        let (name, number) = (format!("client{}", incarnation % 3), range.number);
        hub.learn(NodeInfo { name, number, incarnation, ranges: vec![range], ..hub.me.clone() }).unwrap();
        range.end += random.u32(..1000);
        hub.update_peer(number, 1, vec![range]);
        used.insert(number, range.end - 1);
        hub.retire(number, false);
    }
    assert!((0..5000).all(|random| !used.contains_key(&pick_range(None, random).unwrap().number)));
}

#[test]
fn how_far_a_killed_node_had_counted_outlives_the_nodes_that_knew_it() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    network.cluster(b).note_latest_id(b, 100_000);
    network.run(SECOND);
    network.kill(b);
    network.run(20 * SECOND);
    // It has no peer to ask, and is found by the other.
    let c = network.start("c", None);
    network.cluster(a).discover(("localhost".into(), c));
    network.run(SECOND);
    network.kill(a);
    assert!(network.cluster(c).directory().marks.iter().any(|mark| mark.number == b && mark.end > 100_000));
}

#[test]
fn two_nodes_that_make_100_processes_a_second_have_ids_for_ten_years() {
    let mut network = Network::new(0);
    let (a, b) = network.pair();
    let (mut current, mut owners) = ([a, b].map(|number| IdRange::new(number, 0)), BTreeMap::new());
    for _ in 0..10 * 365 * 24 * 3600 * 100 / u64::from(SERIALS_PER_NUMBER) + 1 {
        let mut next = [None; 2];
        // They keep in step, so each time they claim the same number.
        for sixteenths in [8, 9, 12, 15] {
            for (side, port) in [a, b].into_iter().enumerate() {
                let serial = SERIALS_PER_NUMBER / 16 * sixteenths;
                next[side] = next[side].or(network.cluster(port).note_latest_id(current[side].number, serial));
            }
            network.run(SECOND / 100);
        }
        for (side, range) in next.into_iter().map(Option::unwrap).enumerate() {
            assert!(range.number > current[side].number && owners.insert(range.number, side).is_none());
            current[side] = range;
        }
    }
    assert_eq!(ranges_seen(&mut network, a, "b").last(), Some(&current[1]));
    assert!(network.node(a).errors().is_empty() && network.node(b).errors().is_empty());
}
