//! Guards against objects with operators of their own, in a program that may have some.
//!
//! A view is right only for the built-in meaning of `==` and `<`. So a query scans if one of its parameters is such an
//! object. It also scans once its view is *invalid*, which happens when an entry has such an object in a part that the
//! view compares. A part that is only passed on, such as a payload that becomes the witness, may be anything. The views
//! of the enclosing clauses cache the results of a nested query, so they are invalidated with it, by such an object in
//! any part that it uses.

use super::Emitter;
use super::pattern::Parts;
use crate::plan::View;
use davm_bytecode::{Instr, Reg, Target, ViewId};

impl<'a> Emitter<'_, 'a> {
    /// Emits `body`, which reads `view`, and records which views it is nested in.
    pub(super) fn reading(&mut self, view: ViewId, body: impl FnOnce(&mut Self)) {
        if self.unit.has_operators {
            self.shared.nestings.extend(self.views_being_read.iter().map(|&outer| (view, outer)));
        }
        self.views_being_read.push(view);
        body(self);
        self.views_being_read.pop();
    }

    /// Goes to `scan` if the view that is being read cannot answer for these values.
    pub(super) fn guard(&mut self, values: &[Reg], scan: Option<Target>) {
        if let Some((target, &view)) = scan.zip(self.views_being_read.last()) {
            let values = self.asm.list(values);
            self.asm.emit(Instr::ViewGuard { view, values, target });
        }
    }

    /// Invalidates the views that the entry would make wrong, and jumps to `end` if this view must not take it.
    pub(super) fn guard_entry(&mut self, id: ViewId, view: &View<'a>, parts: &mut Parts, end: Target) {
        let mut invalidated: Vec<_> = self.shared.nestings.iter().filter(|it| it.0 == id).map(|it| it.1).collect();
        let paths = if invalidated.is_empty() { view.paths_compared() } else { view.paths_used() };
        // A view of every entry is what the others fall back on.
        invalidated.extend(Some(id).filter(|_| !view.is_whole()));
        if !self.unit.has_operators || invalidated.is_empty() {
            return;
        }
        let values: Vec<_> = paths.iter().map(|path| self.part(parts, path, None)).collect();
        let (values, target, sound) = (self.asm.list(&values), self.asm.label(), self.asm.label());
        self.asm.emit(Instr::ViewGuard { view: id, values, target });
        self.asm.jump(sound);
        self.asm.bind(target);
        invalidated.into_iter().for_each(|view| self.asm.emit(Instr::ViewInvalidate { view }));
        if !view.is_whole() {
            self.asm.jump(end);
        }
        self.asm.bind(sound);
    }
}
