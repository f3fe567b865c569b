//! Cranelift's settings, the memory for code, and the perf map.

use crate::emit::{Emitter, signature};
use crate::translate::translate;
use cranelift_codegen::Context;
use cranelift_codegen::ir::{Function, InstBuilder};
use cranelift_codegen::isa::CallConv;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};
use davm_vm::jit::{NativeEntry, Specialization, helpers};
use davm_vm::{Code, Vm};
use std::io::Write;

/// Address space for code, which is never freed. Once it is full, functions stay as they are.
const CODE_BUDGET_BYTES: usize = 256 << 20;
/// If set, each function is named in `/tmp/perf-PID.map`, where `perf` looks for it.
const PERF_MAP_VARIABLE: &str = "DAVM_PERF_MAP";

/// Tests must hear of code that Cranelift rejects, which otherwise only costs speed.
fn is_strict() -> bool {
    cfg!(debug_assertions) || std::env::var_os(crate::COST_VARIABLE).is_some()
}

pub struct Backend {
    module: JITModule,
    context: Context,
    /// Calls `refill_heap` and preserves every machine register, so that an allocation forces no spills around it.
    refill: usize,
    writes_perf_map: bool,
}

impl Backend {
    pub fn new() -> Option<Backend> {
        let mut flags = settings::builder();
        let verify = if is_strict() { "true" } else { "false" };
        for (name, value) in
            [("enable_verifier", verify), ("opt_level", "none"), ("unwind_info", "false"), ("is_pic", "false")]
        {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(CODE_BUDGET_BYTES).ok()?));
        let writes_perf_map = std::env::var_os(PERF_MAP_VARIABLE).is_some();
        let mut backend =
            Backend { module: JITModule::new(builder), context: Context::new(), refill: 0, writes_perf_map };
        backend.refill = backend.define(backend.refill_trampoline(), "refill")? as usize;
        Some(backend)
    }

    fn refill_trampoline(&self) -> Function {
        let mut ir = Emitter::new(signature(CallConv::PreserveAll, 2), self.module.isa().default_call_conv());
        let args = ir.parameters();
        ir.call(helpers::refill_heap as *const (), &args);
        ir.ins().return_(&[]);
        ir.finish()
    }

    pub fn compile(
        &mut self,
        process: &Vm,
        code: &'static Code,
        specialization: Specialization,
    ) -> Option<NativeEntry> {
        let function = translate(process, code, specialization, self.module.isa().default_call_conv(), self.refill)?;
        let address = self.define(function, &code.function.name)?;
        // SAFETY: `translate` gives the function the signature of a `NativeEntry`, and its memory is never freed.
        Some(unsafe { std::mem::transmute::<*const u8, NativeEntry>(address) })
    }

    fn define(&mut self, function: Function, name: &str) -> Option<*const u8> {
        let id = self.module.declare_anonymous_function(&function.signature).ok()?;
        self.context.clear();
        self.context.func = function;
        let defined = self.module.define_function(id, &mut self.context);
        assert!(
            !(is_strict() && matches!(defined, Err(ModuleError::Compilation(_)))),
            "cannot compile {name}: {defined:?}"
        );
        defined.ok()?;
        self.module.finalize_definitions().ok()?;
        let address = self.module.get_finalized_function(id);
        if self.writes_perf_map {
            // A profile without names is no reason to stop compiling.
            _ = add_to_perf_map(address, self.context.compiled_code()?.code_buffer().len(), name);
        }
        Some(address)
    }
}

fn add_to_perf_map(address: *const u8, len: usize, name: &str) -> std::io::Result<()> {
    let path = format!("/tmp/perf-{}.map", std::process::id());
    let mut map = std::fs::OpenOptions::new().create(true).append(true).open(path)?;
    map.write_all(format!("{:x} {len:x} da:{name}\n", address as usize).as_bytes())
}
