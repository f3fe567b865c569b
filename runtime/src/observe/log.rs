//! The lines of the log, on the console and in a file.

use crate::options::LogFormat;
use davm_vm::level;
use std::borrow::Cow;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A level is printed with the first of its names.
pub const LEVEL_NAMES: [(&str, i64); 11] = [
    ("NOTSET", level::NOT_SET),
    ("DEBUG", level::DEBUG),
    ("USRDBG", level::USER_DEBUG),
    ("INFO", level::INFO),
    ("OUTPUT", level::OUTPUT),
    ("USRERR", level::USER_ERROR),
    ("WARNING", level::WARNING),
    ("WARN", level::WARNING),
    ("ERROR", level::ERROR),
    ("CRITICAL", level::CRITICAL),
    ("FATAL", level::CRITICAL),
];

fn level_name(level: i64) -> Cow<'static, str> {
    let known = LEVEL_NAMES.iter().find(|&&(_, number)| number == level);
    known.map_or_else(|| format!("Level {level}").into(), |&(name, _)| name.into())
}

pub fn since_epoch() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

/// Formatted as `2024-05-17 09:30:00,123`.
pub fn local_time() -> String {
    let now = since_epoch();
    // SAFETY: `tm` is plain data, for which zeroes are a value, and `localtime_r` writes to nothing else.
    let libc::tm { tm_year, tm_mon, tm_mday, tm_hour, tm_min, tm_sec, .. } = unsafe {
        let mut parts = std::mem::zeroed();
        libc::localtime_r(&(now.as_secs() as _), &mut parts);
        parts
    };
    let (year, month, milliseconds) = (tm_year + 1900, tm_mon + 1, now.subsec_millis());
    format!("{year}-{month:02}-{tm_mday:02} {tm_hour:02}:{tm_min:02}:{tm_sec:02},{milliseconds:03}")
}

pub struct Record<'a> {
    pub node: Option<&'a str>,
    pub module: &'a str,
    pub class: &'a str,
    pub process: &'a str,
    pub level: i64,
    pub text: &'a str,
}

impl Record<'_> {
    /// `time` is for the text format.
    pub fn line(&self, format: LogFormat, time: &str) -> String {
        let (&Record { node, module, class, process, text, .. }, level) = (self, level_name(self.level));
        if format == LogFormat::Text {
            return format!("[{time}] {module}.{class}{process}:{level}: {text}\n");
        }
        let record = serde_json::json!({
            "time": since_epoch().as_secs_f64(),
            "level": level,
            "node": node,
            "module": module,
            "class": class,
            "process": process,
            "message": text,
        });
        format!("{record}\n")
    }
}
