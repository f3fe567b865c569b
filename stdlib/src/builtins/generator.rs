//! The methods and attributes of generators.

use super::convert::{continue_in, wrong_receiver};
use super::exception::is_exception_class;
use davm_bytecode::library::helper;
use davm_vm::{Args, ExceptionPart, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("generator.send(self, value)", |vm, args| vm.tail_resume(args[0], args[1], false)),
    NativeSpec("generator.throw(self, exception, value?, traceback?)", throw),
    NativeSpec("generator.close(self)", |vm, args| continue_in(vm, name!(helper::CLOSE_GENERATOR), args.all())),
    NativeSpec("_generator_result(generator)", |_, args| Ok(args[0].generator_result())),
    NativeSpec("get generator.gi_running(self)", |_, args| Ok(args[0].is_running_generator().into())),
    NativeSpec("get generator.gi_suspended(self)", |_, args| Ok(args[0].is_suspended_generator().into())),
    NativeSpec("get generator.gi_yieldfrom(self)", |vm, args| {
        Ok(vm.generator_delegate(args[0]).unwrap_or(Value::NONE))
    }),
    NativeSpec("get generator.gi_code(self)", |vm, args| match args[0].generator_code() {
        Some(code) => continue_in(vm, name!(helper::CODE_OBJECT), &[code.id.index().into()]),
        None => Err(wrong_receiver(vm, "generator", args[0])),
    }),
    NativeSpec("get generator.gi_frame(self)", |vm, args| match vm.generator_place(args[0]) {
        Some(place) => {
            let step = super::traceback::step(vm, &place);
            let steps = vm.heap.tuple(&[step]);
            continue_in(vm, name!(helper::FRAME_CLASS), &[steps])
        }
        None => Ok(Value::NONE),
    }),
];

fn throw<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if args.given(3).is_some_and(|traceback| traceback.kind() != Kind::Traceback) {
        raise!(vm, TypeError, "throw() third argument must be a traceback object");
    }
    let exception = match (args[1].as_class().filter(|_| is_exception_class(vm, args[1])), args.given(2)) {
        (Some(class), Some(value)) if vm.class_of(value).extends(class) => value,
        (Some(_), value) => {
            let arguments = value.and_then(Value::as_tuple).unwrap_or(value.as_slice());
            // The generator gets whatever goes wrong here.
            super::exception::construct(vm, args[1], arguments).or_else(|stop| vm.catch(stop, Type::BaseException))?
        }
        (None, None) if args[1].is_exception() => args[1],
        (None, _) if args[1].is_exception() => {
            raise!(vm, TypeError, "instance exception may not have a separate value")
        }
        (None, _) => {
            let other = vm.type_name(args[1]);
            raise!(vm, TypeError, "exceptions must be classes or instances deriving from BaseException, not {other}")
        }
    };
    args.given(3).into_iter().for_each(|traceback| exception.set_exception_part(ExceptionPart::Trace, traceback));
    vm.tail_resume(args[0], exception, true)
}
