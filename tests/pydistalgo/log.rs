//! What a run wrote with `output`, read from its log in JSON.

use std::collections::BTreeMap;

pub struct Line {
    pub class: String,
    pub process: String,
    pub text: String,
}

/// A line that was written before a message was sent comes before every line that its receipt led to.
pub struct Log(pub Vec<Line>);

impl Log {
    /// Fails on a warning or an error.
    pub fn parse(stderr: &str) -> Log {
        let line = |text: &str| {
            let record: serde_json::Value = serde_json::from_str(text).unwrap();
            let field = |key: &str| record[key].as_str().unwrap().to_string();
            assert!(["OUTPUT", "INFO"].contains(&&*field("level")), "{text}");
            let line = Line { class: field("class"), process: field("process"), text: field("message") };
            (field("level") == "OUTPUT").then_some(line)
        };
        Log(stderr.lines().filter_map(line).collect())
    }

    /// The lines of each process of a class. Fails unless `count` of them wrote any.
    #[track_caller]
    pub fn processes(&self, class: &str, count: usize) -> BTreeMap<&str, Vec<&str>> {
        let processes = self.by_process(class);
        assert_eq!(processes.len(), count, "processes of the class {class}");
        processes
    }

    pub fn by_process(&self, class: &str) -> BTreeMap<&str, Vec<&str>> {
        let mut processes = BTreeMap::<_, Vec<_>>::new();
        for line in self.0.iter().filter(|line| line.class == class) {
            processes.entry(&*line.process).or_default().push(&*line.text);
        }
        processes
    }

    /// The lines of the only process of a class.
    #[track_caller]
    pub fn only(&self, class: &str) -> Vec<&str> {
        self.processes(class, 1).into_values().next().unwrap()
    }

    /// Every line with the first text comes before every line with the second.
    #[track_caller]
    pub fn assert_order(&self, earlier: &str, later: &str) {
        let last = self.0.iter().rposition(|line| line.text == earlier).unwrap();
        assert!(last < self.0.iter().position(|line| line.text == later).unwrap(), "{later:?} before {earlier:?}");
    }
}
