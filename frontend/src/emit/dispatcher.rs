//! A class's `on_receive` and `on_send`: one switch on the message's arity and tag, which leads to the maintenance of
//! the views that the message can enter, and then to its handlers.

use super::pattern::Parts;
use super::retest::Retest;
use super::{Emitter, Shared};
use crate::Diagnostic;
use crate::plan::shape::{Check, MESSAGE, POSITION, Path, Shape, tag_of};
use crate::plan::{Test, View};
use crate::tree::{ClassId, Collection, Expr, Place, Span};
use crate::unit::{Function, Handler, Unit};
use davm_bytecode::library::helper;
use davm_bytecode::{self as bytecode, CompareOp, Const, Constant, History, Instr, Reg, Signature, Target, ViewId};

const PARAMETERS: [&str; 4] = ["message", "peer", "stamp", "may_run"];
const SOURCE: u16 = 1;
const DESTINATION: u16 = 2;

/// The arity and the first item of a message.
type Tag = (u16, Const);

pub(super) fn emit<'a>(
    unit: &Unit<'a>,
    shared: &mut Shared<'a>,
    class: ClassId,
    history: History,
) -> Result<bytecode::Function, Diagnostic> {
    let (lineage, process) = (&unit.classes[class.0].lineage, &unit.classes[class.0]);
    let is_read = |(view, readers): &(View, Vec<ClassId>)| {
        view.history == Some(history) && readers.iter().any(|it| lineage.contains(it))
    };
    let views = shared
        .views
        .iter()
        .zip(0..)
        .filter(|(view, _)| is_read(view))
        .map(|((view, _), id)| (ViewId(id), view.clone()));
    let handlers = unit.lineage(class).rev().flat_map(|it| &it.handlers).filter(|handler| handler.history == history);
    let consumers = Consumers {
        history,
        views: views.collect(),
        handlers: handlers.map(|it| (it, Shape::of(it.pattern))).collect(),
    };
    let function = Function {
        name: format!("{}.<{}>", process.name, if history == History::Received { "receive" } else { "send" }),
        span: Span { module: process.module, ..Default::default() },
        class: Some(class),
        // Compiled code may have a handler's frame inside this one.
        is_handler: true,
        signature: Signature {
            names: PARAMETERS.map(|name| unit.name(name)).into(),
            positional: 4,
            ..Default::default()
        },
        ..Default::default()
    };
    let mut emitter = Emitter::new(unit, shared, &function);
    // No view can be added now, so a query in a handler's pattern would find none: lowering rejects it.
    emitter.switch(&consumers);
    emitter.finish(&function)
}

struct Consumers<'u, 'a> {
    history: History,
    views: Vec<(ViewId, View<'a>)>,
    /// In the order in which they run.
    handlers: Vec<(&'u Handler<'a>, Shape<'a>)>,
}

impl<'a> Emitter<'_, 'a> {
    /// Different strings are never equal, so at most one of these tags matches.
    fn string_tag(&self, checks: &[Check]) -> Option<Tag> {
        tag_of(checks).filter(|&(_, tag)| matches!(self.unit.value_of(tag), Constant::Str(_)))
    }

    fn switch(&mut self, consumers: &Consumers<'_, 'a>) {
        let [message, peer, stamp, may_run] = PARAMETERS.map(|_| self.asm.register());
        let roots = match consumers.history {
            History::Received => [message, peer, self.constant(Constant::None), stamp],
            History::Sent => [message, self.fresh(|dst| Instr::SelfId { dst }), peer, stamp],
        };
        let mut parts = Parts::default();
        roots.into_iter().zip(0..).for_each(|(root, index)| parts.insert(&[index], root));
        let checks = consumers
            .handlers
            .iter()
            .map(|(_, shape)| &shape.checks)
            .chain(consumers.views.iter().map(|(_, view)| &view.checks));
        let mut tags = indexmap::IndexMap::<u16, indexmap::IndexSet<Const>>::new();
        checks
            .filter_map(|checks| self.string_tag(checks))
            .for_each(|(len, tag)| _ = tags.entry(len).or_default().insert(tag));
        let untagged = self.asm.label();
        for (len, tags) in tags {
            let otherwise = self.asm.label();
            self.asm.emit(Instr::MatchTuple { src: message, len, otherwise });
            self.with_temporaries(|this| {
                let first = this.fresh(|dst| Instr::Item { dst, tuple: message, index: 0 });
                for value in tags {
                    let other_tag = this.asm.label();
                    this.require_equal(first, |this| this.fresh(|dst| Instr::Const { dst, value }), other_tag);
                    this.with_temporaries(|this| this.case(consumers, Some((len, value)), &parts, may_run));
                    this.asm.bind(other_tag);
                }
            });
            self.asm.jump(untagged);
            self.asm.bind(otherwise);
        }
        self.asm.bind(untagged);
        self.case(consumers, None, &parts, may_run);
    }

    /// The checks that are left to make of a message with this tag, unless it cannot pass them.
    fn remaining<'c>(&self, checks: &'c [Check], tag: Option<Tag>) -> Option<&'c [Check]> {
        match (self.string_tag(checks), checks.first(), tag) {
            (None, Some(Check::Tuple(path, len)), Some((arity, _))) if *path == [MESSAGE] => {
                (*len == arity).then_some(checks)
            }
            (None, Some(Check::List(path, _)), Some(_)) if *path == [MESSAGE] => None,
            (None, ..) => Some(checks),
            (own, ..) => (own == tag).then(|| &checks[2..]),
        }
    }

    fn case(&mut self, consumers: &Consumers<'_, 'a>, tag: Option<Tag>, parts: &Parts, may_run: Reg) {
        let views =
            consumers.views.iter().filter_map(|(id, view)| Some((*id, view, self.remaining(&view.checks, tag)?)));
        let views: Vec<_> = views.collect();
        self.with_temporaries(|this| {
            let frozen =
                this.freeze(parts, views.iter().flat_map(|(_, view, _)| view.paths_used()).collect(), tag.is_some());
            for (id, view, checks) in views {
                this.with_temporaries(|this| this.maintain(id, view, checks, frozen.clone()));
            }
        });
        let handlers =
            consumers.handlers.iter().filter_map(|(it, shape)| Some((*it, shape, self.remaining(&shape.checks, tag)?)));
        let handlers: Vec<_> = handlers.collect();
        for (index, &(handler, shape, checks)) in handlers.iter().enumerate() {
            let is_last = index + 1 == handlers.len() && consumers.history == History::Received;
            self.with_temporaries(|this| this.job(handler, shape, checks, parts.clone(), is_last.then_some(may_run)));
        }
        self.return_none();
    }

    /// Takes one snapshot of each part that a view keeps. Of a tagged message, items that no view needs are not copied.
    fn freeze(&mut self, parts: &Parts, mut paths: Vec<Path>, is_tagged: bool) -> Parts {
        let by_item = is_tagged && !paths.contains(&vec![MESSAGE]);
        paths.retain(|path| matches!(path[0], MESSAGE | DESTINATION));
        paths.iter_mut().for_each(|path| path.truncate(if by_item && path[0] == MESSAGE { 2 } else { 1 }));
        paths.sort();
        paths.dedup();
        let mut frozen = parts.clone();
        for path in paths {
            let register = self.asm.register();
            let src = self.part(&mut frozen, &path, Some(register));
            self.asm.emit(Instr::Freeze { dst: register.out(), src });
            frozen.insert(&path, register);
        }
        frozen
    }

    pub(super) fn add_row(&mut self, id: ViewId, view: &View<'a>, key: &[Reg], parts: &mut Parts) {
        let row = self.term(parts, &view.row);
        if view.hashes {
            let set = self.asm.register();
            let instr = self.display(Collection::Set, set, &[row]);
            self.asm.emit(instr);
        }
        self.view_add(id, key, row);
    }

    /// Makes the awaits that `cares` selects test their conditions again.
    fn request_retest(&mut self, cares: impl Fn(&Retest) -> bool) {
        let lineage = self.facts.class.map_or(&[][..], |class| &self.unit.classes[class.0].lineage);
        let retests = self.shared.retests.iter().filter(|retest| lineage.contains(&retest.class) && cares(retest));
        for field in retests.map(|retest| Place::Field(retest.field)).collect::<Vec<_>>() {
            self.with_temporaries(|this| this.clear_field(field));
        }
    }

    pub(super) fn view_add(&mut self, view: ViewId, key: &[Reg], row: Reg) {
        let args = self.asm.list(&[key, &[row]].concat());
        self.asm.emit(Instr::ViewAdd { view, args });
    }

    fn maintain(&mut self, id: ViewId, view: &View<'a>, checks: &[Check], mut parts: Parts) {
        let (rejected, end) = (self.asm.label(), self.asm.label());
        self.check(&mut parts, checks, true, end);
        self.request_retest(|retest| retest.views.contains(&id));
        if view.is_numbered() {
            let position = self.next_position(id, view, end);
            parts.insert(&[POSITION], position);
        }
        view.paths_used().iter().for_each(|path| _ = self.part(&mut parts, path, None));
        self.guard_entry(id, view, &mut parts, end);
        if !view.filters.is_empty() || view.row.is_computed() {
            self.stand_in(&mut parts, &view.binds);
        }
        let key: Vec<_> = view.key.iter().map(|term| self.term(&mut parts, term)).collect();
        let add = |this: &mut Self| {
            let mut parts = parts.clone();
            view.filters.iter().for_each(|filter| this.test(&mut parts, filter, rejected));
            this.add_row(id, view, &key, &mut parts);
        };
        let errors = view.errors.as_ref().map(|errors| (self.shared.view(errors, None), &errors.row));
        match errors.or(view.on_error.as_ref().map(|row| (id, row))) {
            Some((keeper, row)) => self.attempt(add, |this, _| {
                let row = this.term(&mut parts.clone(), row);
                this.view_add(keeper, &key, row);
                this.asm.jump(rejected);
            }),
            None => add(self),
        }
        self.asm.jump(end);
        self.asm.bind(rejected);
        if view.marks_keys {
            let nothing = self.constant(Constant::Unbound);
            self.view_add(id, &key, nothing);
        }
        self.asm.bind(end);
        self.slots.clear();
    }

    /// For a handler's `from_`. It is usually one id, and `_admits_sender` takes all else.
    fn require_sender(&mut self, sender: Reg, wanted: Expr<'a>, otherwise: Target) {
        let (value, matched) = (self.asm.register(), self.asm.label());
        self.attempt(|this| this.value_into(wanted, value), |this, exception| this.copy(value, exception));
        let (op, left, right) = (CompareOp::Is, sender, value);
        self.asm.emit(Instr::BranchCompare { op, when: true, left, right, target: matched });
        let place = self.constant(Constant::Str(self.unit.place(wanted.span)));
        let src = self.call_builtin(helper::ADMITS_SENDER, &[value, sender, place]);
        self.asm.emit(Instr::Branch { src, when: false, target: otherwise });
        self.asm.bind(matched);
    }

    /// Emits the match and the job for one handler. With `may_run`, it is the last job for the message, so its
    /// arguments need no copy.
    fn job(
        &mut self,
        handler: &Handler<'a>,
        shape: &Shape<'a>,
        checks: &[Check],
        mut parts: Parts,
        may_run: Option<Reg>,
    ) {
        let (end, function) = (self.asm.label(), self.unit.function(handler.function));
        if handler.span.module == self.span.module {
            self.asm.line = self.unit.line(handler.span);
        }
        self.check(&mut parts, checks, true, end);
        self.stand_in(&mut parts, &shape.binds);
        let mut argument =
            |&parameter| self.home(Place::Local(parameter)).unwrap_or_else(|| self.constant(Constant::Unbound));
        let arguments: Vec<_> = function.parameters.iter().map(&mut argument).collect();
        for (&parameter, &register) in function.parameters.iter().zip(&arguments) {
            self.slots.insert(Place::Local(parameter), super::variable::Slot::Value(register));
        }
        let compare = |this: &mut Self| {
            for (path, value) in &shape.equals {
                // A variable that the message repeats must be the sender itself.
                let is_repeated = value.as_place().is_some_and(|place| shape.path_of(place).is_some());
                let is_sender = *path == [SOURCE] && handler.history == History::Received && !is_repeated;
                if is_sender && !this.unit.is_paper(handler.span.module) {
                    let sender = this.part(&mut parts, path, None);
                    this.require_sender(sender, value, end);
                } else {
                    this.test(&mut parts, &Test::Equals(path.clone(), value), end);
                }
            }
        };
        self.attempt(compare, |this, exception| {
            this.call_builtin(helper::HANDLER_FAILED, &[exception]);
            this.asm.jump(end);
        });
        let (unit, unaliased) = (self.unit, self.shared.unaliased_fields.clone());
        self.request_retest(|retest| retest.is_affected_by(unit, handler.function, &unaliased));
        let (handler, args) = (handler.function, self.asm.list(&arguments));
        self.asm.emit(may_run.map_or(Instr::QueueJob { handler, args }, |may_run| Instr::Dispatch {
            handler,
            may_run,
            args,
        }));
        self.asm.bind(end);
        self.slots.clear();
    }
}
