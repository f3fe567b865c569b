//! Bytes as text, for `binascii` and `base64`; and random bytes.

use super::library_error;
use crate::builtins::convert::{bytes_arg, int_arg, int_or};
use data_encoding::{BASE32, BASE64, BASE64_NOPAD, Encoding, HEXLOWER, HEXLOWER_PERMISSIVE};
use davm_bytecode::library::member;
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use std::sync::LazyLock;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("binascii._encode(data, base)", encode),
    NativeSpec("binascii._decode(text, base)", decode),
    NativeSpec("binascii.crc32(data, crc?)", |vm, args| {
        let mut hasher = crc32fast::Hasher::new_with_initial(int_or(vm, args.get(1), 0)? as u32);
        hasher.update(&bytes_arg(vm, args[0])?);
        Ok(Value::small(hasher.finalize().into()))
    }),
    NativeSpec("uuid|secrets|nacl.utils._random_bytes(count)", random_bytes),
    NativeSpec("os.urandom(size)", random_bytes),
];

static LENIENT_BASE32: LazyLock<Encoding> = LazyLock::new(|| lenient(&BASE32));
static LENIENT_BASE64: LazyLock<Encoding> = LazyLock::new(|| lenient(&BASE64_NOPAD));

/// Like Python, it ignores the unused bits of the last digit.
fn lenient(encoding: &Encoding) -> Encoding {
    let mut specification = encoding.specification();
    specification.check_trailing_bits = false;
    specification.encoding().expect("a valid variant of the encoding")
}

fn encode<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let data = bytes_arg(vm, args[0])?;
    let encoding = match int_arg(vm, args[1])? {
        16 => HEXLOWER,
        32 => BASE32,
        _ => BASE64,
    };
    vm.check_size(encoding.encode_len(data.len()), 1)?;
    Ok(vm.heap.bytes(encoding.encode(&data).as_bytes()))
}

fn decode<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let text = bytes_arg(vm, args[0])?;
    let decoded = match int_arg(vm, args[1])? {
        16 if text.len() % 2 == 1 => Err("Odd-length string".into()),
        16 => HEXLOWER_PERMISSIVE.decode(&text).map_err(|_| "Non-hexadecimal digit found".into()),
        32 if text.len() % 8 != 0 => Err("Incorrect padding".into()),
        32 => LENIENT_BASE32.decode(&text).map_err(|_| "Non-base32 digit found".into()),
        _ => decode_base64(&text),
    };
    decoded.map(|data| vm.heap.bytes(&data)).map_err(|message| library_error(vm, member::BINASCII_ERROR, &message, &[]))
}

/// Skips foreign characters, and stops at the first complete padding.
fn decode_base64(text: &[u8]) -> Result<Vec<u8>, String> {
    let (mut digits, mut padding) = (Vec::with_capacity(text.len()), 0);
    for &byte in text {
        if byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/' {
            digits.push(byte);
            padding = 0;
        } else if byte == b'=' && digits.len() % 4 >= 2 {
            padding += 1;
            if (digits.len() + padding) % 4 == 0 {
                break;
            }
        }
    }
    match digits.len() {
        count if count % 4 == 1 => Err(format!(
            "Invalid base64-encoded string: number of data characters ({count}) cannot be 1 more than a multiple of 4"
        )),
        count if (count + padding) % 4 != 0 => Err("Incorrect padding".into()),
        _ => LENIENT_BASE64.decode(&digits).map_err(|error| error.to_string()),
    }
}

fn random_bytes<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Ok(count) = usize::try_from(int_arg(vm, args[0])?) else {
        raise!(vm, ValueError, "negative argument not allowed");
    };
    vm.check_size(count, 1)?;
    let mut bytes = vec![0; count];
    vm.driver().secret_bytes(&mut bytes);
    Ok(vm.heap.bytes(&bytes))
}
