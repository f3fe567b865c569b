//! What the library's source says only to ruff and mypy.

/// The text of a library file without its top-level `if TYPE_CHECKING:` block and the blank line before that.
///
/// The block imports what annotations name, and natives. It goes before the text is embedded, so that it costs no time,
/// links no module and defines no name. Later lines move up, but tracebacks never show a line of the library.
pub fn without_type_checking(text: &str) -> String {
    let Some(start) = text.find("if TYPE_CHECKING:\n").filter(|&at| at == 0 || text[..at].ends_with('\n')) else {
        return text.into();
    };
    let (before, rest) = text.split_at(start);
    let mut lines = rest.split_inclusive('\n');
    let mut end = lines.next().map_or(0, str::len);
    let mut scanned = end;
    for line in lines.take_while(|line| line.starts_with([' ', '\n'])) {
        scanned += line.len();
        if line != "\n" {
            end = scanned;
        }
    }
    let before = before.strip_suffix('\n').filter(|it| it.ends_with('\n')).unwrap_or(before);
    [before, &rest[end..]].concat()
}

#[cfg(test)]
mod tests {
    use super::without_type_checking;

    #[test]
    fn only_the_top_level_block_goes() {
        let block = "if TYPE_CHECKING:\n    from a import (\n        b,\n    )\n\n    from c import d\n";
        assert_eq!(without_type_checking(&format!("import e\n\n{block}\n\nf = 1\n")), "import e\n\n\nf = 1\n");
        assert_eq!(without_type_checking(&format!("{block}f = 1\n")), "f = 1\n");
        let nested = "def f():\n    if TYPE_CHECKING:\n        pass\n";
        assert_eq!(without_type_checking(nested), nested);
    }
}
