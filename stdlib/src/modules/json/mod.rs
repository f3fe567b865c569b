//! JSON in Python's dialect: with big integers, `NaN`, hooks, and its error positions. The options are the attributes
//! of a `JSONEncoder` or `JSONDecoder`.

mod read;
mod write;

use davm_vm::NativeSpec;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("json.encoder._encode(encoder, value, indent)", write::encode),
    NativeSpec("json.decoder._decode(decoder, text, index)", read::decode),
    NativeSpec("json.encoder._quote(text, ensure_ascii)", write::quote),
];
