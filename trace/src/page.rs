//! One self-contained page: `page.html`, the trace as JSON, and `page.js`, which draws it.

use crate::model::{Action, Entry, Trace};
use serde::Serialize;
use serde_json::{Value, json};
use std::io::{self, Write};

/// Escapes `<`, so that no text from the program can close the element that holds the data.
fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    out.write_all(serde_json::to_string(value)?.replace('<', "\\u003c").as_bytes())
}

/// `[nanoseconds, lane, line, kind, ...]`, as `readEvent` in `page.js` takes it.
fn row(Entry { time, lane, action, line }: &Entry) -> Value {
    match action {
        Action::Send { to, tag, payload, loss } => json!([time, lane, line, "send", payload, to, tag, loss]),
        Action::Take { from, send } => json!([time, lane, line, "receive", "", from, send]),
        Action::Mark(mark, text) => json!([time, lane, line, mark.name(), text]),
    }
}

pub fn write(out: &mut impl Write, trace: &Trace, title: &str, remark: &str) -> io::Result<()> {
    let mut order: Vec<usize> = (0..trace.lanes.len()).collect();
    order.sort_by_key(|&lane| trace.lanes.get_index(lane).map(|(&id, _)| id));
    let heading = json!({
        "title": title,
        "remark": remark,
        "isCutShort": trace.is_cut_short,
        "lanes": trace.lanes.values().collect::<Vec<_>>(),
        "order": order,
        "tags": trace.tags.iter().collect::<Vec<_>>(),
        "lines": trace.lines.iter().collect::<Vec<_>>(),
    });
    write!(out, "{}<script id=\"trace\" type=\"application/json\">[", include_str!("page.html"))?;
    write_json(out, &heading)?;
    for entry in &trace.entries {
        out.write_all(b",\n")?;
        write_json(out, &row(entry))?;
    }
    write!(out, "]</script>\n<script>\n{}</script>\n", include_str!("page.js"))
}
