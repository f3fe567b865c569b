//! A log that ShiViz reads: the pattern of an event, an empty line, and two lines for each event.

use crate::model::{Action, Entry, Trace};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;
use std::io::{self, Write};

const PATTERN: &str = r"(?<host>\S*) (?<clock>{.*})\n(?<event>.*)";

/// For each lane, how many of its events are known.
type VectorClock = BTreeMap<usize, u64>;

/// Distinct names that need no quoting.
fn host_names(trace: &Trace) -> Vec<String> {
    let mut taken = HashSet::default();
    let plain =
        |character: char| if character.is_alphanumeric() || ":#-".contains(character) { character } else { '_' };
    let names = trace.lanes.values().enumerate().map(|(lane, name)| {
        let name: String = name.trim_matches(['<', '>']).chars().map(plain).collect();
        if taken.insert(name.clone()) { name } else { format!("{name}.{lane}") }
    });
    names.collect()
}

fn description(trace: &Trace, hosts: &[String], entry: &Entry) -> String {
    let mut text = match &entry.action {
        Action::Send { to, payload, loss: None, .. } => format!("send {payload} to {}", hosts[*to]),
        Action::Send { to, payload, loss: Some(reason), .. } => format!("send {payload} to {}, {reason}", hosts[*to]),
        Action::Take { from, send } => match send.map(|send| &trace.entries[send].action) {
            Some(Action::Send { payload, .. }) => format!("receive {payload} from {}", hosts[*from]),
            _ => format!("receive from {}", hosts[*from]),
        },
        Action::Mark(mark, text) if text.is_empty() => mark.name().into(),
        // With the quotes, no text can be mistaken for a host and its clock.
        Action::Mark(mark, text) => format!("{} \"{text}\"", mark.name()),
    };
    text.extend(entry.line.map(|line| format!(" ({}:{})", trace.lines[line].path, trace.lines[line].number)));
    text.replace(['\n', '\r', '\u{2028}', '\u{2029}'], "\\n")
}

pub fn write(out: &mut impl Write, trace: &Trace) -> io::Result<()> {
    writeln!(out, "{PATTERN}\n")?;
    let (hosts, mut clocks) = (host_names(trace), vec![VectorClock::new(); trace.lanes.len()]);
    let send_of = |entry: &Entry| if let Action::Take { send, .. } = entry.action { send } else { None };
    // A send's clock is kept only until the last receipt of its message.
    let last_receipts: HashMap<usize, usize> =
        trace.entries.iter().enumerate().filter_map(|(number, entry)| Some((send_of(entry)?, number))).collect();
    let mut in_flight = HashMap::<usize, VectorClock>::default();
    for (number, entry) in trace.entries.iter().enumerate() {
        let clock = &mut clocks[entry.lane];
        if let Some(send) = send_of(entry) {
            for (&lane, &count) in &in_flight[&send] {
                clock.entry(lane).and_modify(|known| *known = count.max(*known)).or_insert(count);
            }
            if last_receipts[&send] == number {
                in_flight.remove(&send);
            }
        }
        *clock.entry(entry.lane).or_default() += 1;
        if last_receipts.contains_key(&number) {
            in_flight.insert(number, clock.clone());
        }
        let counts: Vec<_> = clock.iter().map(|(&lane, count)| format!("\"{}\":{count}", hosts[lane])).collect();
        writeln!(out, "{} {{{}}}\n{}", hosts[entry.lane], counts.join(", "), description(trace, &hosts, entry))?;
    }
    Ok(())
}
