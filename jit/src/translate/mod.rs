//! Translates a function to Cranelift IR, in one pass over its bytecode.
//!
//! An instruction is a series of [`Translator::attempt`]s, one for each case that is worth a fast path, and then
//! [`Translator::otherwise`]. A guard that fails in one attempt goes on to the next, with the state that the
//! instruction began with, so an attempt must pass all its guards before it changes anything.

mod attributes;
mod binding;
mod calls;
mod collections;
mod comparisons;
mod exits;
mod flow;
mod intrinsics;
mod iteration;
mod loops;
mod numbers;
mod operators;
mod process;
mod tables;
mod tuples;
mod values;

use crate::emit::{Address, Emitter, Ssa, signature};
use crate::liveness::Liveness;
use crate::state::{Place, Slot, State};
use cranelift_codegen::ir::{Block, Function};
use cranelift_codegen::isa::CallConv;
use davm_bytecode::{Instr, Regs};
use davm_vm::jit::{Exit, Site, Specialization, layout};
use davm_vm::{Code, Image, Kind, Value, Vm};
use flow::{Edge, Miss};
use loops::Loops;
use std::rc::Rc;

/// The translator's work grows with instructions times registers. Larger functions stay in the interpreter.
const MAX_AREA: usize = 4_000_000;
const MAX_INSTRUCTIONS: usize = 20_000;
/// In bytecode instructions, for one compiled function.
const INLINING_BUDGET: usize = 250;

/// The address of a function in `davm_vm::jit::helpers`.
macro_rules! helper {
    ($name:ident) => {
        davm_vm::jit::helpers::$name as *const ()
    };
}
use helper;

/// The compiled function, or a call that is being inlined into it.
struct Level<'h> {
    code: &'static Code,
    liveness: Rc<Liveness>,
    base: Place,
    pc: usize,
    /// The paths that lead to each instruction still to come.
    edges: Vec<Vec<Edge<'h>>>,
    /// For an `__init__`: the call gives the instance, which lies just below the frame.
    constructs: bool,
}

impl<'h> Level<'h> {
    fn new(code: &'static Code, liveness: Rc<Liveness>, base: Place, constructs: bool) -> Level<'h> {
        let edges = code.function.code.iter().map(|_| Vec::new()).collect();
        Level { code, liveness, base, pc: 0, edges, constructs }
    }
}

struct Translator<'a, 'h> {
    /// Used only to sample the current values of variables: the code serves every process.
    sample: &'a Vm<'h>,
    image: &'static Image,
    specialization: Specialization,
    refill: usize,
    ir: Emitter,
    process: Ssa,
    frame: Ssa,
    levels: Vec<Level<'h>>,
    state: State<'h>,
    /// False after a jump or an exit. Code may still be emitted, and is dropped.
    reachable: bool,
    miss: Option<Miss>,
    speculation: Option<operators::Speculation<'h>>,
    tuples: Vec<tuples::VirtualTuple<'h>>,
    loops: &'a mut Loops<'h>,
    entries: Vec<(usize, Block)>,
    #[allow(clippy::vec_box, reason = "the code holds the address of each")]
    exits: Vec<Box<Exit>>,
    /// The block that leaves compiled code. Its argument is the address of an exit.
    leave: Block,
    /// The block that returns `STOP`, when the frames are up to date.
    stop: Block,
    /// How far from the start of the frame the code writes.
    stack_words: usize,
    makes_calls: bool,
    inlining_budget: usize,
}

/// `None` if the function is too large.
pub fn translate(
    sample: &Vm,
    code: &'static Code,
    specialization: Specialization,
    convention: CallConv,
    refill: usize,
) -> Option<Function> {
    let len = code.function.code.len();
    if len > MAX_INSTRUCTIONS || len * code.frame_words > MAX_AREA {
        return None;
    }
    let (liveness, mut loops) = (Rc::new(Liveness::of(code.function)), Loops::of(code.function));
    loop {
        let mut ir = Emitter::new(signature(convention, 3), convention);
        let (start, &[process, frame, pc]) = (ir.block, &ir.parameters()[..]) else { return None };
        let mut translator = Translator {
            sample,
            image: sample.image,
            specialization,
            refill,
            process,
            frame,
            levels: vec![Level::new(code, liveness.clone(), 0, false)],
            state: State::default(),
            reachable: false,
            miss: None,
            speculation: None,
            tuples: Vec::new(),
            loops: &mut loops,
            entries: Vec::new(),
            exits: Vec::new(),
            leave: ir.cold_block(),
            stop: ir.new_block(),
            ir,
            stack_words: code.frame_words,
            makes_calls: false,
            inlining_budget: INLINING_BUDGET,
        };
        translator.translate_level();
        if translator.loops.finish_pass() {
            translator.finish(start, pc);
            translator.exits.leak();
            return Some(translator.ir.finish());
        }
    }
}

impl<'h> Translator<'_, 'h> {
    fn level(&self) -> &Level<'h> {
        self.levels.last().expect("the compiled function is always there")
    }

    fn level_mut(&mut self) -> &mut Level<'h> {
        self.levels.last_mut().expect("the compiled function is always there")
    }

    fn is_inlining(&self) -> bool {
        self.levels.len() > 1
    }

    fn pc(&self) -> usize {
        self.level().pc
    }

    fn instr(&self) -> Instr {
        self.level().code.function.code[self.pc()]
    }

    fn site(&self) -> &'static Site {
        self.level().code.site(self.pc())
    }

    fn place(&self, register: u16) -> Place {
        self.level().base + layout::HEADER_WORDS + usize::from(register)
    }

    fn places(&self, list: Regs) -> Vec<Place> {
        self.level().code.function.registers_of(list).iter().map(|register| self.place(register.0)).collect()
    }

    /// The address of a field of the `Vm`.
    fn in_process(&self, offset: i32) -> Address {
        Address(self.process, offset)
    }

    /// Translates every instruction of the innermost level that some path leads to.
    fn translate_level(&mut self) {
        for pc in 0..self.level().code.function.code.len() {
            self.level_mut().pc = pc;
            if self.arrive() {
                self.instruction(self.instr());
                self.go_on();
            }
        }
    }

    fn instruction(&mut self, instr: Instr) {
        let (image, first) = (self.image, self.place(0));
        let at = |register: u16| first + usize::from(register);
        let constant = |index: usize| image.constants[index].local();
        match instr {
            _ if self.speculation.is_some() && !self.is_effect_free(instr) => self.abandon_speculation(),
            Instr::Const { dst, value } => self.set(at(dst.0), Slot::constant(constant(value.index()))),
            Instr::Move { dst, src } => {
                let copy = self.copy(at(src.0));
                self.set(at(dst.0), copy);
            }
            Instr::CheckBound { src, .. } => self.check_bound(at(src.0)),
            Instr::GetGlobal { dst, global } => self.get_global(at(dst.0), global),
            Instr::SetGlobal { global, src } => self.set_global(global, at(src.0)),
            Instr::GetField { dst, field } => self.get_field(at(dst.0), field),
            Instr::SetField { field, src } => self.set_field(field, at(src.0)),
            Instr::NewCell { dst, src, sealed } => self.new_cell(at(dst.0), at(src.0), sealed),
            Instr::Closure { dst, function, defaults, cells } => {
                self.closure(at(dst.0), &image.codes[function.index()], at(defaults.0), &self.places(cells))
            }
            Instr::GetCell { dst, cell } => self.get_cell(at(dst.0), at(cell.0)),
            Instr::SetCell { cell, src } => self.set_cell(at(cell.0), at(src.0)),
            Instr::Captured { dst, index } => self.captured(at(dst.0), index.into()),
            Instr::SelfId { dst } => {
                let id = self.ir.load(self.in_process(layout::ID));
                self.set(at(dst.0), Slot::of_kind(id, Kind::Pid));
            }
            Instr::Clock { dst } => {
                let clock = self.ir.load(self.in_process(layout::CLOCK));
                self.set(at(dst.0), Slot::word(clock));
            }

            Instr::Binary { op, in_place, dst, left, right } => {
                self.binary(op, in_place, at(dst.0), at(left.0), at(right.0))
            }
            Instr::Unary { op, dst, src } => self.unary(op, at(dst.0), at(src.0)),
            Instr::Compare { op, left, right, .. } | Instr::BranchCompare { op, left, right, .. } => {
                self.comparison(op, at(left.0), at(right.0))
            }
            Instr::Branch { src, .. } => self.truth(at(src.0)),
            Instr::Jump { target } => self.go_to(target.index()),
            Instr::Loop { target } => self.close_loop(target.index()),

            Instr::Tuple { dst, items } => self.tuple(at(dst.0), &self.places(items)),
            Instr::List { dst, items } => self.list(at(dst.0), &self.places(items)),
            Instr::Set { dst, items } => self.table(helper!(set_of), Kind::Set, at(dst.0), &self.places(items)),
            Instr::Dict { dst, items } => self.dict(at(dst.0), &self.places(items)),
            Instr::Collect { collection, item } => self.collect(at(collection.0), at(item.0)),
            Instr::GetItem { dst, object, key } => self.get_item(at(dst.0), at(object.0), at(key.0)),
            Instr::SetItem { object, key, src } => self.set_item(at(object.0), at(key.0), at(src.0)),
            Instr::GetAttr { dst, object, name } => self.get_attr(at(dst.0), at(object.0), constant(name.index())),
            Instr::SetAttr { object, name, src } => self.set_attr(at(object.0), constant(name.index()), at(src.0)),
            Instr::Unpack { dst, src, len } => self.unpack(at(dst.0), at(src.0), len.into()),
            Instr::Item { dst, tuple, index } => self.item(at(dst.0), at(tuple.0), index.into()),
            Instr::MatchTuple { src, len, otherwise } => self.match_tuple(at(src.0), len.into(), otherwise),
            Instr::MatchSequence { kind, dst, src, len, .. } => {
                self.match_sequence(kind, at(dst.0), at(src.0), len.into())
            }
            Instr::Iterate { cursor, src } => self.iterate(at(cursor.0), at(src.0)),
            Instr::Next { dst, cursor, done } => self.next(at(dst.0), at(cursor.0), done),

            Instr::Call { callee, args, .. } => self.call(at(callee.0), &self.places(args)),
            Instr::CallKeywords { callee, args, keywords, .. } => {
                self.call_with_keywords(at(callee.0), &self.places(args), constant(keywords.index()))
            }
            Instr::CallMethod { name, args, .. } => self.call_method(constant(name.index()), &self.places(args)),
            Instr::CallDirect { function, args, .. } => self.call_direct(function, &self.places(args)),
            Instr::Return { src } => self.give(at(src.0)),
            Instr::Generator {} => {
                let generator = self.call_with_frame(helper!(make_generator), &[]);
                self.return_word(generator);
            }
            Instr::Yield { dst, src } => self.suspend(at(dst.0), at(src.0)),

            Instr::Send { dst, message, to } => self.send(at(dst.0), at(message.0), at(to.0)),
            Instr::RecordSent { message, to } => self.record_sent(at(message.0), at(to.0)),
            Instr::Poll {} => self.poll(),
            Instr::Wait { deadline } => self.wait(at(deadline.0)),
            Instr::RunJob { none, .. } => self.run_job(none),
            Instr::Dispatch { handler, may_run, args } => self.dispatch(handler, at(may_run.0), &self.places(args)),
            Instr::Freeze { dst, src } => self.freeze(at(dst.0), at(src.0)),
            _ => self.view_instruction(instr),
        }
    }

    fn constant(&mut self, value: Value<'h>) -> Ssa {
        self.ir.word(value.bits())
    }
}
