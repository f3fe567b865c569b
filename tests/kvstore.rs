//! The key-value service of `examples/kvstore`, under load, through kills, cut connections and partitions.

#[allow(dead_code)]
#[path = "runtime/background.rs"]
mod background;
mod common;
#[allow(dead_code)]
#[path = "runtime/proxy.rs"]
mod proxy;

use background::{Background, eventually};
use common::Scratch;
use common::optional::{Missing, Outcome, need_program};
use proxy::Proxy;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

const NAMES: [&str; 3] = ["a", "b", "c"];
/// The index of the clients' network location. The replicas have the lower indices.
const HUB: usize = 3;
const NODE_TIMEOUT: Duration = Duration::from_millis(800);

/// A namespace for each replica, joined by a bridge in a fourth. Nothing touches the machine's own network.
struct Namespaces;

fn namespace(place: usize) -> String {
    format!("davm-test-{}-{place}", std::process::id())
}

fn ip(words: &str) -> bool {
    Command::new("ip").args(words.split_whitespace()).output().is_ok_and(|output| output.status.success())
}

impl Namespaces {
    fn create() -> Result<Namespaces, Missing> {
        need_program("ip")?;
        need_program("iptables")?;
        let (namespaces, hub) = (Namespaces, namespace(HUB));
        let mut steps = Vec::from_iter((0..=HUB).map(|place| format!("netns add {}", namespace(place))));
        steps.extend((0..=HUB).map(|place| format!("-n {} link set lo up", namespace(place))));
        steps.push(format!("-n {hub} link add bridge0 up type bridge"));
        steps.push(format!("-n {hub} address add 10.0.0.4/24 dev bridge0"));
        steps.push(format!("netns exec {hub} iptables -F"));
        for (place, own) in (0..HUB).map(|place| (place, namespace(place))) {
            steps.push(format!("-n {hub} link add port{place} up master bridge0 type veth peer name wire netns {own}"));
            steps.push(format!("-n {own} address add 10.0.0.{}/24 dev wire", place + 1));
            steps.push(format!("-n {own} link set wire up"));
        }
        match steps.iter().find(|step| !ip(step)) {
            Some(step) => Err(Missing::Capability(format!("root and network namespaces: `ip {step}` failed"))),
            None => Ok(namespaces),
        }
    }
}

impl Drop for Namespaces {
    fn drop(&mut self) {
        (0..=HUB).for_each(|place| _ = ip(&format!("netns delete {}", namespace(place))));
    }
}

enum Network {
    Isolated(Namespaces),
    /// Each replica is reached through a proxy.
    Loopback([Proxy; 3]),
}

impl Network {
    fn loopback() -> Network {
        Network::Loopback(std::array::from_fn(|_| Proxy::start()))
    }

    fn address(&self, place: usize) -> String {
        match self {
            Network::Isolated(_) => format!("10.0.0.{}:15000", place + 1),
            Network::Loopback(proxies) => proxies[place].address.to_string(),
        }
    }

    fn start(&self, folder: &Scratch, place: usize, options: &str, program: &str, args: &str) -> Background {
        let peers = Vec::from_iter((0..HUB).map(|place| self.address(place)));
        let members = Vec::from_iter(NAMES.iter().zip(&peers).map(|(name, address)| format!("{name}@{address}")));
        let (mut command, listening) = match self {
            Network::Isolated(_) => {
                let mut command = Command::new("ip");
                command.args(["netns", "exec", &namespace(place), env!("CARGO_BIN_EXE_davm")]).current_dir(&folder.0);
                (command, format!("-p {}", if place == HUB { 0 } else { 15000 }))
            }
            Network::Loopback(_) => {
                let advertised = peers.get(place).map_or(String::new(), |address| format!("--advertise {address}"));
                (common::command(&folder.0, &[]), format!("-H 127.0.0.1 -p 0 {advertised}"))
            }
        };
        let (timeout, peers) = (NODE_TIMEOUT.as_secs_f64(), peers.join(","));
        let options = format!("run --strict --cookie test --node-timeout {timeout} -R {peers} {listening} {options}");
        command.args(options.split_whitespace()).arg(common::root().join("examples/kvstore").join(program));
        command.arg(members.join(",")).args(args.split_whitespace());
        let mut node = Background::spawn(command);
        let own = node.expect("listening on");
        if let (Network::Loopback(proxies), 0..HUB) = (self, place) {
            proxies[place].state().target = own.parse().ok();
        }
        node
    }

    fn cut_connections(&self, place: usize) {
        match self {
            Network::Isolated(_) => {
                let iptables = format!("netns exec {} iptables", namespace(place));
                assert!(ip(&format!("{iptables} -A INPUT -p tcp -j REJECT --reject-with tcp-reset")));
                std::thread::sleep(NODE_TIMEOUT / 3);
                assert!(ip(&format!("{iptables} -F")));
            }
            Network::Loopback(proxies) => proxies[place].cut(),
        }
    }

    /// On loopback, the replica can still send but no longer receive.
    fn partition(&self, place: usize, meanwhile: impl FnOnce()) {
        match self {
            Network::Isolated(_) => {
                assert!(ip(&format!("-n {} link set port{place} nomaster", namespace(HUB))));
                meanwhile();
                assert!(ip(&format!("-n {} link set port{place} master bridge0", namespace(HUB))));
            }
            Network::Loopback(proxies) => {
                let target = proxies[place].state().target.take();
                proxies[place].cut();
                meanwhile();
                proxies[place].state().target = target;
            }
        }
    }
}

struct Service {
    network: Network,
    folder: Scratch,
    placement: &'static str,
    acknowledged: AtomicUsize,
    is_stopping: AtomicBool,
}

/// Stops the writers even if the test fails.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl Service {
    fn replica(&self, place: usize) -> Background {
        let (name, placement) = (NAMES[place], self.placement);
        let args = format!("{name} --snapshot-slots 25");
        self.network.start(&self.folder, place, &format!("-n {name} {placement}"), "server.da", &args)
    }

    fn client(&self, name: &str) -> Background {
        self.network.start(&self.folder, HUB, &format!("-n {name}"), "client.da", "--patience 50")
    }

    /// Appends 0, 1, 2, ... to a key of its own, and returns the value that the key must then have.
    fn write(&self, key: &str) -> String {
        let (mut client, mut written) = (self.client(key), String::from("="));
        client.type_line(&format!("put {key} ="));
        client.expect_line("ok");
        for number in (0..).take_while(|_| !self.is_stopping.load(SeqCst)) {
            client.type_line(&format!("append {key} {number},"));
            client.expect_line("ok");
            written += &format!("{number},");
            self.acknowledged.fetch_add(1, SeqCst);
            std::thread::sleep(Duration::from_millis(3));
        }
        written
    }

    #[track_caller]
    fn await_progress(&self) {
        let goal = self.acknowledged.load(SeqCst) + 60;
        eventually(|| self.acknowledged.load(SeqCst) >= goal);
    }

    fn inject_faults(&self, replicas: &mut [Background; 3]) {
        for (place, replica) in replicas.iter_mut().enumerate() {
            self.await_progress();
            replica.kill();
            self.await_progress();
            *replica = self.replica(place);
        }
        for place in 0..HUB {
            self.network.cut_connections(place);
            self.await_progress();
            self.network.partition(place, || {
                std::thread::sleep(NODE_TIMEOUT * 3 / 2);
                self.await_progress();
            });
        }
        replicas.iter_mut().for_each(Background::kill);
        *replicas = std::array::from_fn(|place| self.replica(place));
        self.await_progress();
    }
}

fn survives_faults(name: &str, network: Network, placement: &'static str) {
    let (acknowledged, is_stopping) = Default::default();
    let service = &Service { network, folder: Scratch::new(name), placement, acknowledged, is_stopping };
    let mut replicas = std::array::from_fn(|place| service.replica(place));
    let written = std::thread::scope(|scope| {
        let writers = ["x", "y"].map(|key| (key, scope.spawn(move || service.write(key))));
        let stop = StopOnDrop(&service.is_stopping);
        service.inject_faults(&mut replicas);
        drop(stop);
        writers.map(|(key, writer)| (key, writer.join().unwrap()))
    });
    let mut reader = service.client("reader");
    for (key, value) in written {
        reader.type_line(&format!("get {key}"));
        assert_eq!(reader.expect_line("="), value[1..]);
    }
    eventually(|| {
        reader.type_line("status");
        let states = NAMES.map(|name| reader.expect_line(&format!("{name} ")));
        let contents = states.each_ref().map(|state| state.split_once(" slots=").map(|(_, contents)| contents));
        contents[0].is_some() && contents.iter().all(|other| *other == contents[0])
    });
    for name in NAMES {
        let log_lines = service.folder.read(&format!("{name}/log")).split(|&byte| byte == b'\n').count();
        assert!(log_lines < 100 && !service.folder.read(&format!("{name}/snapshot")).is_empty());
    }
}

fn no_acknowledged_write_is_lost_in_namespaces() -> Outcome {
    survives_faults("kvstore-namespaces", Network::Isolated(Namespaces::create()?), "-I thread");
    Ok(())
}

fn no_acknowledged_write_is_lost_on_loopback_with_processes() -> Outcome {
    survives_faults("kvstore-processes", Network::loopback(), "-I process");
    Ok(())
}

fn no_acknowledged_write_is_lost_on_loopback_with_threads() -> Outcome {
    survives_faults("kvstore-threads", Network::loopback(), "-I thread");
    Ok(())
}

optional_tests! {
    no_acknowledged_write_is_lost_in_namespaces,
    no_acknowledged_write_is_lost_on_loopback_with_processes,
    no_acknowledged_write_is_lost_on_loopback_with_threads,
}
