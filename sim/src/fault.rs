//! Names for single faults, which stay the same when other faults are left out.

use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize, Deserialize)]
pub enum Kind {
    Loss,
    Duplicate,
    Partition,
    Crash,
    /// A message takes longer than the least that `--delay` allows.
    Delay,
}

const KINDS: [(&str, Kind); 5] = [
    ("loss", Kind::Loss),
    ("duplicate", Kind::Duplicate),
    ("partition", Kind::Partition),
    ("crash", Kind::Crash),
    ("delay", Kind::Delay),
];
const ALL_DELAYS: &str = "delays";
const NO_FAULTS: &str = "none";

/// Written `loss:2:5:1` for the first message from process 2 to process 5, and `crash:4:4:17` for the seventeenth step
/// or message of process 4. Processes are named by the hexadecimal numbers in their ids.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize, Deserialize)]
pub struct Fault {
    pub kind: Kind,
    pub from: u64,
    pub to: u64,
    pub number: u64,
}

impl Fault {
    fn parse(text: &str) -> Option<Fault> {
        let [kind, from, to, number] = text.split(':').collect::<Vec<_>>().try_into().ok()?;
        Some(Fault {
            kind: KINDS.iter().find(|(name, _)| *name == kind)?.1,
            from: u64::from_str_radix(from, 16).ok()?,
            to: u64::from_str_radix(to, 16).ok()?,
            number: number.parse().ok()?,
        })
    }

    pub fn is_delay(&self) -> bool {
        self.kind == Kind::Delay
    }
}

/// Written with commas between the faults, or as `none`.
#[derive(Clone, PartialEq, Debug)]
pub struct FaultList {
    pub(crate) named: BTreeSet<Fault>,
    /// Written `delays`.
    pub(crate) has_all_delays: bool,
}

impl FaultList {
    pub(crate) fn contains(&self, fault: &Fault) -> bool {
        self.has_all_delays && fault.is_delay() || self.named.contains(fault)
    }
}

impl FromStr for FaultList {
    type Err = String;

    fn from_str(text: &str) -> Result<FaultList, String> {
        let named = text.split(',').filter(|&part| text != NO_FAULTS && part != ALL_DELAYS).map(|part| {
            Fault::parse(part)
                .ok_or_else(|| format!("'{part}' is not a fault as a search lists it, such as loss:2:5:1"))
        });
        let has_all_delays = text.split(',').any(|part| part == ALL_DELAYS);
        Ok(FaultList { named: named.collect::<Result<_, _>>()?, has_all_delays })
    }
}

impl fmt::Display for FaultList {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = |&Fault { kind, from, to, number }| format!("{}:{from:x}:{to:x}:{number}", KINDS[kind as usize].0);
        let names: Vec<_> = self.named.iter().map(name).chain(self.has_all_delays.then(|| ALL_DELAYS.into())).collect();
        if names.is_empty() { f.write_str(NO_FAULTS) } else { f.write_str(&names.join(",")) }
    }
}
