//! `config` declarations. A setting for some labels or channels gets a key of its own, such as `handling at request` or
//! `channel from Client to Server`, and so takes part in the usual precedence.

use super::context::{Lowered, Lowerer, Mention};
use super::syntax::{as_call_of, as_comparison, elements, name_of};
use crate::Diagnostic;
use crate::tree::Expr;
use crate::unit::{Config, Unit};
use davm_bytecode::{Const, Constant};
use ruff_python_ast as py;

const KEYS: [&str; 4] = ["channel", "clock", "handling", "unmatched"];
const WORDS: [&[&str]; 4] =
    [&["fifo", "reliable", "unordered", "unreliable"], &["lamport", "vector"], &["all", "one"], &["drop", "keep"]];

pub fn check_mentions(unit: &Unit, mentions: &[Mention]) -> Result<(), Diagnostic> {
    for Mention { name, is_label, span } in mentions {
        if *is_label && !unit.classes.iter().any(|class| class.labels.contains(&unit.name(name))) {
            return Err(unit.error(*span, format!("unknown label '{name}': no statement is `-- {name}`")));
        } else if !is_label && !unit.classes.iter().any(|class| class.name == *name) {
            return Err(unit.error(*span, format!("'{name}' is not a process class, nor main")));
        }
    }
    Ok(())
}

/// The keys and values of a call of `config`, unless it has another form.
fn settings(call: &py::ExprCall) -> Option<Vec<(&str, &py::Expr)>> {
    let stated = call.arguments.args.iter().map(|it| as_comparison(it, py::CmpOp::Is));
    let stated = stated.map(|pair| pair.and_then(|(key, value)| Some((name_of(key)?, value))));
    stated.chain(call.arguments.keywords.iter().map(|it| Some((it.arg.as_deref()?, &it.value)))).collect()
}

fn word_of(expr: &py::Expr) -> Option<&str> {
    name_of(expr).or_else(|| Some(expr.as_string_literal_expr()?.value.to_str()))
}

impl<'a> Lowerer<'_, 'a> {
    /// Lowers a body that may contain `config`, and returns the settings in reverse order.
    pub(super) fn block_with_config(&mut self, body: &[py::Stmt]) -> Lowered<(Expr<'a>, Config)> {
        let (mut config, mut statements) = (Config::new(), Vec::new());
        for stmt in body {
            let call = stmt.as_expr_stmt().and_then(|it| as_call_of(&it.value, &["config"]));
            match call.filter(|_| self.is_distalgo && !self.is_method("config")).map(|(_, call)| (call, settings(call)))
            {
                Some((call, Some(settings))) => {
                    settings.into_iter().try_for_each(|(key, value)| self.setting(call, key, value, &mut config))?
                }
                Some((call, None)) if !self.is_defined("config") => {
                    return self.fail(call, "config takes key=value, or key is value");
                }
                _ => statements.push(stmt),
            }
        }
        config.reverse();
        Ok((self.statements(statements.into_iter())?, config))
    }

    fn setting(&mut self, call: &py::ExprCall, key: &str, value: &py::Expr, config: &mut Config) -> Lowered<()> {
        let key = key.to_lowercase();
        if !KEYS.contains(&key.as_str()) {
            self.warn(call, format!("unknown config key '{key}': davm acts on {}", KEYS.join(", ")));
        }
        let Some(cases) = value.as_dict_expr().filter(|_| key == "handling" || key == "channel") else {
            if self.is_paper() || key == "handling" && value.is_number_literal_expr() {
                self.check_value(&key, value)?;
            }
            config.push((self.unit.name(&key), self.config_value(value)?));
            return Ok(());
        };
        for py::DictItem { key: case, value } in &cases.items {
            self.check_value(&key, value)?;
            let Some(case) = case else { return self.fail(value, "a config value must be a literal") };
            let (keys, value) = (self.keys_for(&key, case)?, self.config_value(value)?);
            config.extend(keys.iter().map(|key| (self.unit.name(key), value)));
        }
        Ok(())
    }

    fn check_value(&self, key: &str, value: &py::Expr) -> Lowered<()> {
        let Some(words) = KEYS.iter().position(|&known| known == key).map(|index| WORDS[index]) else { return Ok(()) };
        let is_known = |value: &py::Expr| match word_of(value) {
            Some(word) => words.iter().any(|known| known.eq_ignore_ascii_case(word)),
            None => key == "handling" && value.is_number_literal_expr(),
        };
        let values = elements(value).filter(|_| key == "channel").unwrap_or(std::slice::from_ref(value));
        let Some(unknown) = values.iter().find(|value| !is_known(value)) else { return Ok(()) };
        let limit = if key == "handling" { ", or a time limit in seconds" } else { "" };
        self.fail(unknown, format!("{key} must be one of {}{limit}", words.join(", ")))
    }

    /// The keys for one case of a setting. `_` is the default case.
    fn keys_for(&mut self, key: &str, case: &py::Expr) -> Lowered<Vec<String>> {
        if word_of(case) == Some("_") {
            return Ok(vec![key.into()]);
        } else if key == "handling" {
            return Ok(self.mentioned(case, true)?.iter().map(|label| format!("handling at {label}")).collect());
        }
        let Some([senders, receivers]) = case.as_tuple_expr().map(|pair| &pair.elts[..]) else {
            return self.fail(case, "a channel is given by a pair of classes, as in (Client, Server)");
        };
        let (senders, receivers) = (self.mentioned(senders, false)?, self.mentioned(receivers, false)?);
        if senders.len() * receivers.len() > usize::from(u16::MAX) {
            return self.fail(case, "too many channels in one setting");
        }
        Ok(senders
            .iter()
            .flat_map(|from| receivers.iter().map(move |to| format!("channel from {from} to {to}")))
            .collect())
    }

    fn mentioned(&mut self, names: &py::Expr, is_label: bool) -> Lowered<Vec<String>> {
        let mention = |written: &py::Expr| {
            let name = match word_of(written) {
                Some("_") if !is_label => return Ok("_".into()),
                Some("main") if !is_label => "Node_",
                Some(name) => name,
                None => return self.fail(written, "expected a name"),
            };
            let span = self.span_of(written);
            self.linker.mentions.push(Mention { name: name.into(), is_label, span });
            Ok(name.into())
        };
        elements(names).unwrap_or(std::slice::from_ref(names)).iter().map(mention).collect()
    }

    fn config_value(&mut self, value: &py::Expr) -> Lowered<Const> {
        if let Some(word) = name_of(value) {
            return Ok(self.unit.constant(Constant::Str(word.into())));
        } else if let Some(items) = elements(value) {
            let items = items.iter().map(|item| self.config_value(item)).collect::<Lowered<_>>()?;
            return Ok(self.unit.constant(Constant::Tuple(items)));
        }
        let constant = self.expr(value)?.as_const();
        constant.map_or_else(
            || self.fail(value, "a config value must be a literal, a bare word, or a collection of them"),
            Ok,
        )
    }
}
