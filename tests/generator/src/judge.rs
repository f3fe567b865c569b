//! Compares davm and pyDistAlgo with the naive evaluator.

use crate::davm::Davm;
use crate::generate::Case;
use crate::modes::Mode;
use crate::pydistalgo::PyDistAlgo;
use crate::shrink::shrink;
use crate::{evaluate, print};
use std::{fmt, io};

pub struct Judge {
    pub davm: Davm,
    pub modes: Vec<&'static Mode>,
    pub pydistalgo: Option<PyDistAlgo>,
    pub shrinks: bool,
}

#[derive(Clone, Copy)]
enum Subject {
    PyDistAlgo,
    Davm(&'static Mode),
}

pub struct Difference {
    subject: Subject,
    pub source: String,
    /// What the evaluator says.
    pub expected: String,
    got: String,
    /// Whether pyDistAlgo prints what the evaluator says, if it was asked.
    is_confirmed: Option<bool>,
}

/// The first line that differs, and its number.
fn first_difference<'a>(expected: &'a str, got: &'a str) -> (usize, &'a str, &'a str) {
    let lines = |text: &'a str| text.lines().chain(["<end>"]);
    let difference = lines(expected).zip(lines(got)).enumerate().find(|(_, (a, b))| a != b);
    difference.map_or((0, "", ""), |(at, (a, b))| (at + 1, a, b))
}

/// The status of a run that failed, and its log.
fn failure(output: &str) -> Option<&str> {
    let start = if output.starts_with('[') { 0 } else { output.find("\n[")? + 1 };
    Some(&output[start..])
}

impl Judge {
    fn run(&mut self, subject: Subject, source: &str) -> io::Result<String> {
        match (subject, &mut self.pydistalgo) {
            (Subject::Davm(mode), _) => self.davm.run(source, mode),
            (Subject::PyDistAlgo, Some(pydistalgo)) => pydistalgo.run(source),
            (Subject::PyDistAlgo, None) => unreachable!("it is a subject only if it runs"),
        }
    }

    /// `None` if all print the same.
    pub fn judge(&mut self, case: Case) -> io::Result<Option<Difference>> {
        let source = print::source(&case.program);
        let pydistalgo = self.pydistalgo.as_ref().map(|_| Subject::PyDistAlgo);
        for subject in Vec::from_iter(pydistalgo.into_iter().chain(self.modes.iter().map(|&it| Subject::Davm(it)))) {
            let got = self.run(subject, &source)?;
            if got != case.output {
                let difference = Difference { subject, source, expected: case.output.clone(), got, is_confirmed: None };
                return self.examine(case, difference).map(Some);
            }
        }
        Ok(None)
    }

    fn examine(&mut self, case: Case, mut difference: Difference) -> io::Result<Difference> {
        let subject = difference.subject;
        if self.shrinks {
            // A candidate that no longer compiles also differs, but is another matter.
            let status = |output: &str| failure(output).and_then(|it| it.lines().next()).map(String::from);
            let program = shrink(case.program, &mut |source, expected| match self.run(subject, source) {
                Ok(got) if got != expected && status(&got) == status(&difference.got) => {
                    difference.got = got;
                    true
                }
                _ => false,
            });
            difference.source = print::source(&program);
            difference.expected = evaluate::output(&program).expect("only a well-defined program is kept");
        }
        if let (Subject::Davm(_), Some(pydistalgo)) = (subject, &mut self.pydistalgo) {
            difference.is_confirmed = Some(pydistalgo.run(&difference.source)? == difference.expected);
        }
        Ok(difference)
    }
}

impl Difference {
    pub fn summary(&self) -> String {
        let subject = match self.subject {
            Subject::PyDistAlgo => "pyDistAlgo".into(),
            Subject::Davm(mode) => format!("davm, in mode {},", mode.name),
        };
        let judges = match self.is_confirmed {
            Some(true) => "the evaluator and pyDistAlgo",
            Some(false) => "the evaluator (as does pyDistAlgo)",
            None => "the evaluator",
        };
        let (line, wanted, got) = first_difference(&self.expected, &self.got);
        format!("{subject} differs from {judges} at line {line}\nwanted: {wanted}\n   got: {got}")
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}\n{}\n{}", self.summary(), failure(&self.got).unwrap_or_default(), self.source)
    }
}
