//! `davm explain`

use crate::{inspect, program};
use davm_frontend::{QueryReport, Report, Verdict};
use std::fmt::Write;
use std::path::Path;

pub fn explain(file: &Path, json: bool) -> Result<(), i32> {
    let report = program::compile(file)?.report;
    let mut text = String::new();
    if json {
        text = serde_json::to_string_pretty(&report).expect("a report is plain data") + "\n";
    } else {
        write_report(&mut text, &report).expect("a string grows");
    }
    inspect::print(&text)
}

fn write_report(out: &mut String, report: &Report) -> std::fmt::Result {
    report.queries.iter().try_for_each(|query| write_query(out, query))?;
    for messages in report.messages.chunk_by(|left, right| left.process == right.process) {
        writeln!(out, "Messages of {}", messages[0].process)?;
        for message in messages {
            let fate = if message.kept { "kept" } else { "not kept" };
            writeln!(out, "  {} {}: {fate}: {}", message.history, message.kind, message.why)?;
        }
        writeln!(out)?;
    }
    if report.keeps_fallback {
        writeln!(
            out,
            "The program or a module that it imports defines operators such as __eq__ or __lt__. So every entry that"
        )?;
        writeln!(
            out,
            "fits a query is kept too, and is scanned once the query has to compare an object with such operators.\n"
        )?;
    }
    let over_histories = || report.queries.iter().filter(|query| query.over != "collection");
    let [maintained, indexed, scanned] = [Verdict::Maintained, Verdict::Indexed, Verdict::Scan]
        .map(|verdict| over_histories().filter(|it| it.verdict == verdict).count());
    writeln!(
        out,
        "{} history queries: {maintained} maintained, {indexed} indexed, {scanned} scanned",
        over_histories().count()
    )
}

fn write_query(out: &mut String, query: &QueryReport) -> std::fmt::Result {
    writeln!(out, "{}:{}: {}", query.file, query.line, query.text)?;
    let verdict = match query.verdict {
        Verdict::Maintained => "maintained",
        Verdict::Indexed => "indexed",
        Verdict::Scan => "a scan",
    };
    let source = if query.over == "collection" { "a collection, if that is a large set or dict" } else { query.over };
    writeln!(out, "  {verdict}, over {}", if query.state == "nothing" { "a collection" } else { source })?;
    writeln!(out, "  rules:   {}", query.rules.join("; "))?;
    writeln!(out, "  state:   {}", query.state)?;
    writeln!(out, "  time:    {} -> {}", query.time_before, query.time_after)?;
    writeln!(out, "  space:   {} -> {}", query.space_before, query.space_after)?;
    if let Some((obstacle, advice)) = query.obstacle.as_ref().zip(query.advice) {
        writeln!(out, "  because: {obstacle}\n  rewrite: {advice}")?;
    }
    writeln!(out)
}
