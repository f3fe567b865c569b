//! A thin builder of Cranelift IR. Unlike Cranelift's own, it can go back to a block that has no terminator yet,
//! which is how the translator puts code on an edge once it knows what the edge's target expects.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::*;
use cranelift_codegen::isa::CallConv;

/// A value of the IR, as opposed to one of the language.
pub type Ssa = Value;

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// Takes words, and gives one unless the convention forbids that.
pub fn signature(convention: CallConv, arity: usize) -> Signature {
    let mut signature = Signature::new(convention);
    signature.params = vec![AbiParam::new(I64); arity];
    signature.returns.extend((convention != CallConv::PreserveAll).then_some(AbiParam::new(I64)));
    signature
}

/// A base and an offset.
#[derive(Clone, Copy)]
pub struct Address(pub Ssa, pub i32);

impl Address {
    pub fn at(self, offset: i32) -> Address {
        Address(self.0, self.1 + offset)
    }
}

pub struct Emitter {
    function: Function,
    pub block: Block,
    /// Receives unreachable code. It is not part of the function.
    pub nowhere: Block,
    convention: CallConv,
    signatures: Vec<((CallConv, usize), SigRef)>,
    scratch: Option<StackSlot>,
}

pub struct Appender<'f>(&'f mut Function, Option<Block>);

impl<'f> InstBuilderBase<'f> for Appender<'f> {
    fn data_flow_graph(&self) -> &DataFlowGraph {
        &self.0.dfg
    }

    fn data_flow_graph_mut(&mut self) -> &mut DataFlowGraph {
        &mut self.0.dfg
    }

    fn build(mut self, data: InstructionData, controlling: Type) -> (Inst, &'f mut DataFlowGraph) {
        (self.build_aux_inst(data, controlling), &mut self.0.dfg)
    }

    fn build_aux_inst(&mut self, data: InstructionData, controlling: Type) -> Inst {
        let inst = self.0.dfg.make_inst(data);
        self.0.dfg.make_inst_results(inst, controlling);
        self.1.into_iter().for_each(|block| self.0.layout.append_inst(inst, block));
        inst
    }
}

impl Emitter {
    /// `convention` is that of the functions that the code calls.
    pub fn new(signature: Signature, convention: CallConv) -> Emitter {
        let mut function = Function::with_name_signature(UserFuncName::default(), signature.clone());
        let block = function.dfg.make_block();
        function.layout.append_block(block);
        for parameter in signature.params {
            function.dfg.append_block_param(block, parameter.value_type);
        }
        let nowhere = function.dfg.make_block();
        Emitter { function, block, nowhere, convention, signatures: Vec::new(), scratch: None }
    }

    /// The parameters of the current block.
    pub fn parameters(&self) -> Vec<Ssa> {
        self.function.dfg.block_params(self.block).to_vec()
    }

    /// Blocks that were left open are unreachable.
    pub fn finish(mut self) -> Function {
        for block in self.function.layout.blocks().collect::<Vec<_>>() {
            let last = self.function.layout.last_inst(block);
            if !last.is_some_and(|last| self.function.dfg.insts[last].opcode().is_terminator()) {
                self.block = block;
                self.ins().trap(TrapCode::unwrap_user(1));
            }
        }
        self.function
    }

    pub fn ins(&mut self) -> Appender<'_> {
        Appender(&mut self.function, Some(self.block).filter(|&block| block != self.nowhere))
    }

    pub fn new_block(&mut self) -> Block {
        let block = self.function.dfg.make_block();
        self.function.layout.append_block(block);
        block
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.new_block();
        self.function.layout.set_cold(block);
        block
    }

    pub fn make_cold(&mut self) {
        self.function.layout.set_cold(self.block);
    }

    pub fn is_cold(&self, block: Block) -> bool {
        self.function.layout.is_cold(block)
    }

    /// A block that is cold if the current one is.
    pub fn successor(&mut self) -> Block {
        if self.block == self.nowhere || self.is_cold(self.block) { self.cold_successor() } else { self.new_block() }
    }

    pub fn cold_successor(&mut self) -> Block {
        if self.block == self.nowhere { self.nowhere } else { self.cold_block() }
    }

    pub fn add_parameter(&mut self, block: Block, kind: Type) -> Ssa {
        self.function.dfg.append_block_param(block, kind)
    }

    pub fn jump(&mut self, target: Block, args: &[Ssa]) {
        let args: Vec<_> = args.iter().map(|&arg| BlockArg::Value(arg)).collect();
        self.ins().jump(target, &args);
    }

    /// Goes to `target` if the truth of `condition` is `when`, and otherwise on, in a new block.
    pub fn branch(&mut self, condition: Ssa, when: bool, target: Block) {
        let next = self.successor();
        let (nonzero, zero) = if when { (target, next) } else { (next, target) };
        self.ins().brif(condition, nonzero, &[], zero, &[]);
        self.block = next;
    }

    pub fn word(&mut self, bits: u64) -> Ssa {
        self.ins().iconst(I64, bits as i64)
    }

    pub fn pointer<T>(&mut self, referent: *const T) -> Ssa {
        self.word(referent as u64)
    }

    pub fn load_as(&mut self, kind: Type, Address(base, offset): Address) -> Ssa {
        self.ins().load(kind, TRUSTED, base, offset)
    }

    pub fn load(&mut self, address: Address) -> Ssa {
        self.load_as(I64, address)
    }

    pub fn load_byte(&mut self, address: Address) -> Ssa {
        self.load_as(I8, address)
    }

    /// Extends 32 bits to a word.
    pub fn load_count(&mut self, Address(base, offset): Address) -> Ssa {
        self.ins().uload32(TRUSTED, base, offset)
    }

    pub fn store(&mut self, Address(base, offset): Address, value: Ssa) {
        self.ins().store(TRUSTED, value, base, offset);
    }

    pub fn store_bits(&mut self, address: Address, bits: u64) {
        let word = self.word(bits);
        self.store(address, word);
    }

    /// Stores the low half of a word.
    pub fn store_count(&mut self, address: Address, count: Ssa) {
        let count = self.ins().ireduce(I32, count);
        self.store(address, count);
    }

    pub fn compare(&mut self, relation: IntCC, value: Ssa, bits: u64) -> Ssa {
        self.ins().icmp_imm_s(relation, value, bits as i64)
    }

    pub fn equals(&mut self, value: Ssa, bits: u64) -> Ssa {
        self.compare(IntCC::Equal, value, bits)
    }

    pub fn and(&mut self, value: Ssa, mask: u64) -> Ssa {
        self.ins().band_imm_s(value, mask as i64)
    }

    pub fn add(&mut self, value: Ssa, addend: i64) -> Ssa {
        self.ins().iadd_imm_s(value, addend)
    }

    /// The address `index` times 2 to the `shift` bytes further on.
    pub fn index(&mut self, Address(base, offset): Address, index: Ssa, shift: i64) -> Address {
        let bytes = self.ins().ishl_imm_u(index, shift);
        Address(self.ins().iadd(base, bytes), offset)
    }

    fn call_as(&mut self, convention: CallConv, callee: Ssa, args: &[Ssa]) -> Inst {
        let key = (convention, args.len());
        let known = self.signatures.iter().find(|(other, _)| *other == key).map(|&(_, reference)| reference);
        let reference = known.unwrap_or_else(|| {
            let reference = self.function.import_signature(signature(convention, args.len()));
            self.signatures.push((key, reference));
            reference
        });
        self.ins().call_indirect(reference, callee, args)
    }

    pub fn call_at(&mut self, callee: Ssa, args: &[Ssa]) -> Ssa {
        let call = self.call_as(self.convention, callee, args);
        self.function.dfg.first_result(call)
    }

    pub fn call(&mut self, callee: *const (), args: &[Ssa]) -> Ssa {
        let callee = self.pointer(callee);
        self.call_at(callee, args)
    }

    /// Calls code that changes no machine register.
    pub fn call_preserving(&mut self, callee: usize, args: &[Ssa]) {
        let callee = self.word(callee as u64);
        self.call_as(CallConv::PreserveAll, callee, args);
    }

    /// Stores words on the native stack, where they stay until the next call of this. Returns their address.
    pub fn lay_out(&mut self, words: &[Ssa]) -> Ssa {
        let empty = StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3);
        let slot = *self.scratch.get_or_insert_with(|| self.function.create_sized_stack_slot(empty));
        let size = &mut self.function.sized_stack_slots[slot].size;
        *size = (*size).max(8 * words.len() as u32);
        for (offset, &word) in (0..).step_by(8).zip(words) {
            self.ins().stack_store(I64, word, slot, offset);
        }
        self.ins().stack_addr(I64, slot, 0)
    }
}
