//! `--metrics`: the node's figures over HTTP, in Prometheus's text format.

use super::stats::{Counter, Stats};
use super::status::{Source, Usage};
use davm_net::proto::Health;
use davm_vm::Image;
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAX_REQUEST_BYTES: usize = 8 << 10;
/// How long a client has to send its request, and then to read the response.
const TIMEOUT: Duration = Duration::from_secs(2);
/// Each client has a thread. Further connections are closed.
const MAX_CLIENTS: usize = 128;
/// How long a node that has ended is still reported, so that an alert can see it go down.
const GONE_NODE_TIME: Duration = Duration::from_secs(15 * 60);

struct Exporter {
    source: &'static dyn Source,
    image: &'static Image,
    stats: &'static Stats,
    /// A counter must not fall, though a process that is busy when asked is left out of the sum.
    messages_sent: Mutex<BTreeMap<&'static str, u64>>,
}

pub fn serve(
    source: &'static dyn Source,
    image: &'static Image,
    stats: &'static Stats,
    listener: TcpListener,
) -> io::Result<()> {
    let exporter = Arc::new(Exporter { source, image, stats, messages_sent: Mutex::default() });
    let thread = || std::thread::Builder::new().name("davm metrics".into());
    let serve = move || {
        for stream in listener.incoming() {
            match (stream, exporter.clone()) {
                (Err(_), _) => std::thread::sleep(TIMEOUT),
                (Ok(_), exporter) if Arc::strong_count(&exporter) > MAX_CLIENTS => {}
                (Ok(stream), exporter) => _ = thread().spawn(move || exporter.answer(stream)),
            }
        }
    };
    thread().spawn(serve).map(drop)
}

fn read_request(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let (mut request, mut chunk, deadline) = (Vec::new(), [0; 1024], Instant::now() + TIMEOUT);
    while !request.ends_with(b"\r\n\r\n") && !request.ends_with(b"\n\n") {
        stream.set_read_timeout(Some(deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?))?;
        match stream.read(&mut chunk)? {
            count @ 1.. if request.len() < MAX_REQUEST_BYTES => request.extend_from_slice(&chunk[..count]),
            _ => return Err(ErrorKind::InvalidData.into()),
        }
    }
    Ok(request)
}

fn family<'a>(text: &mut String, [name, kind, help, label]: [&str; 4], samples: impl Iterator<Item = (&'a str, u64)>) {
    _ = writeln!(text, "# HELP davm_{name} {help}\n# TYPE davm_{name} {kind}");
    for (key, value) in samples {
        let key = key.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        _ = writeln!(text, "davm_{name}{{{label}=\"{key}\"}} {value}");
    }
}

impl Exporter {
    fn answer(&self, mut stream: TcpStream) -> io::Result<()> {
        let request = read_request(&mut stream)?;
        let (status, body) = match request.split(|&byte| byte == b' ' || byte == b'?').take(2).collect::<Vec<_>>()[..] {
            [b"GET", b"/metrics" | b"/"] => ("200 OK", self.text()),
            _ => ("404 Not Found", "davm serves only GET /metrics\n".into()),
        };
        stream.set_write_timeout(Some(TIMEOUT))?;
        let headers = format!("Content-Type: text/plain; version=0.0.4\r\nContent-Length: {}", body.len());
        stream.write_all(format!("HTTP/1.1 {status}\r\n{headers}\r\nConnection: close\r\n\r\n{body}").as_bytes())
    }

    fn text(&self) -> String {
        let mut messages_sent = self.messages_sent.lock();
        // The counts of ended processes are read first, so that one which ends meanwhile is not counted twice.
        let (mut usage, mut socket_bytes) = (BTreeMap::<&str, Usage>::new(), BTreeMap::<&str, u64>::new());
        for (class, info) in self.image.processes.iter().enumerate() {
            usage.entry(info.name).or_default().messages_sent += self.stats.get(class, Counter::MessagesSent);
            *socket_bytes.entry(info.name).or_default() += self.stats.get(class, Counter::SocketBytesSent);
        }
        for (class, live) in self.source.status().by_class {
            usage.entry(self.image.processes[class].name).or_default().add(live);
        }
        for (&class, usage) in &usage {
            let highest = messages_sent.entry(class).or_default();
            *highest = usage.messages_sent.max(*highest);
        }
        let mut text = String::new();
        let mut gauge = |name, help, part: fn(&Usage) -> u64| {
            family(&mut text, [name, "gauge", help, "class"], usage.iter().map(|(&class, usage)| (class, part(usage))));
        };
        gauge("processes", "Live processes.", |usage| usage.processes);
        gauge("queued_messages", "Messages that wait in mailboxes.", |usage| usage.queued_messages);
        gauge("heap_bytes", "The size of the heaps, garbage included.", |usage| usage.heap_bytes);
        gauge("history_entries", "Rows kept of received and sent.", |usage| usage.history_entries);
        let sent = messages_sent.iter().map(|(&class, &count)| (class, count));
        family(&mut text, ["messages_sent_total", "counter", "One for each receiver.", "class"], sent);
        family(
            &mut text,
            ["socket_bytes_sent_total", "counter", "Messages, with their headers.", "class"],
            socket_bytes.into_iter(),
        );
        let gone = self.source.recently_gone(GONE_NODE_TIME).into_iter();
        let mut nodes = BTreeMap::from_iter(gone.map(|name| (name, 0u64)));
        for (other, health) in self.source.remote_nodes() {
            *nodes.entry(other.name.clone()).or_default() |= u64::from(health == Health::Up);
        }
        let nodes = nodes.iter().map(|(name, &is_up)| (name.as_str(), is_up));
        family(&mut text, ["node_up", "gauge", "Whether another node answers.", "node"], nodes);
        text
    }
}
