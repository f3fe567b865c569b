//! The lines of the log, on the console and in a file.

use crate::host::Host;
use crate::node::Node;
use crate::options::LogFormat;
use davm_vm::{Pid, Stream, level};
use std::borrow::Cow;
use std::io::Write;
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
fn local_time() -> String {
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

impl Node {
    pub fn log_threshold(&self) -> i64 {
        self.options.log_file.as_ref().map_or(i64::MAX, |log| log.level).min(self.options.console_level)
    }

    /// `time` is for the text format.
    fn log_line(&self, time: &str, process: Pid, level: i64, text: &str) -> String {
        let class = self.image.process_info(process);
        let module = if process.class() == 0 { self.image.main_module().name } else { class.module };
        let (class, id, level) = (class.name, self.describe(process), level_name(level));
        if self.options.log_format == LogFormat::Text {
            return format!("[{time}] {module}.{class}{id}:{level}: {text}\n");
        }
        let record = serde_json::json!({
            "time": since_epoch().as_secs_f64(),
            "level": level,
            "node": self.options.network.as_ref().map(|network| &network.name),
            "module": module,
            "class": class,
            "process": id,
            "message": text,
        });
        format!("{record}\n")
    }

    /// The line for one of davm's own messages, which no log level hides.
    pub fn error_line(&self, text: &str) -> String {
        match self.options.log_format {
            LogFormat::Text => format!("davm: {text}\n"),
            LogFormat::Json => self.log_line("", self.id, level::ERROR, text),
        }
    }
}

impl Host {
    pub fn log(&self, process: Pid, level: i64, text: &str) {
        let node = self.node;
        if level >= node.options.console_level {
            let milliseconds = (node.now() / 1_000_000).to_string();
            self.write(Stream::Stderr, node.log_line(&milliseconds, process, level, text).as_bytes());
        }
        if let Some(log) = node.options.log_file.as_ref().filter(|log| level >= log.level) {
            // There is nowhere to report that the log cannot be written.
            _ = (&log.file).write_all(node.log_line(&local_time(), process, level, text).as_bytes());
        }
    }
}
