//! The commands that read a program without running it. An error is the exit status.

use crate::program::{self, Entry, Incremental, PROGRAM_ERROR, USAGE_ERROR, fail};
use davm_bytecode::container;
use std::io::Write;
use std::path::{Path, PathBuf};

/// A reader that has gone away, as `head` does, is no error.
pub fn print(text: &str) -> Result<(), i32> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            fail(PROGRAM_ERROR, format!("cannot write: {error}"))
        }
        _ => Ok(()),
    }
}

pub fn compile(file: &Path, output: Option<PathBuf>) -> Result<(), i32> {
    let compiled = program::compile(file)?;
    compiled.warnings.iter().for_each(|warning| eprintln!("{warning}\n"));
    let output = output.unwrap_or_else(|| file.with_extension("dab"));
    if output.extension().is_some_and(|extension| ["da", "dap", "py"].map(Some).contains(&extension.to_str())) {
        return fail(
            USAGE_ERROR,
            format!("{} names a source file: give the output the extension .dab", output.display()),
        );
    }
    let bytes = container::write(&compiled.sources, &compiled.program, program::bytecode_version());
    replace_file(&output, &bytes)
        .or_else(|error| fail(PROGRAM_ERROR, format!("cannot write {}: {error}", output.display())))
}

/// Leaves an existing file whole if writing fails.
fn replace_file(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    if path.symlink_metadata().is_ok_and(|it| !it.is_file()) {
        return std::fs::write(path, bytes);
    }
    let draft = path.with_added_extension(format!("{}.tmp", std::process::id()));
    std::fs::write(&draft, bytes)
        .and_then(|()| std::fs::rename(&draft, path))
        .inspect_err(|_| _ = std::fs::remove_file(&draft))
}

pub fn check(file: &Path) -> Result<(), i32> {
    let compiled = program::compile(file)?;
    compiled.warnings.iter().for_each(|warning| eprintln!("{warning}\n"));
    if !compiled.foreign_modules.is_empty() {
        eprintln!("note: these modules will be bridged to Python: {}", compiled.foreign_modules.join(", "));
    }
    Ok(())
}

pub fn disasm(file: &Path) -> Result<(), i32> {
    print(&davm_bytecode::disassemble(&program::load(Entry::File(file), Incremental::On)?.program))
}
