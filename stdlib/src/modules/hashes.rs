//! Hash functions. A running hash is a `bytes` value, so that it can be copied and sent like any other.

use crate::builtins::convert::{bigint_arg, bytes_arg, int_arg, str_arg};
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use digest::{Digest, ExtendableOutput, common::hazmat::SerializableState};
use num_traits::{Signed, ToPrimitive};
use subtle::ConstantTimeEq;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("hashlib._advance(name, state, data, finish)", advance),
    NativeSpec("hashlib._blake2(name, data, size, key, salt, person, tree)", blake2),
    NativeSpec("hashlib._shake(name, data, length)", shake),
    NativeSpec("hmac|nacl.utils._compare_digest(left, right)", |vm, args| {
        Ok(bool::from(bytes_arg(vm, args[0])?.ct_eq(&bytes_arg(vm, args[1])?)).into())
    }),
];

/// Feeds `data` to a hash that is in `state`, or fresh if that is empty. Gives its digest or its next state.
fn step<H: Digest + SerializableState>(state: &[u8], data: &[u8], finish: bool) -> Option<Vec<u8>> {
    let mut hash = if state.is_empty() { H::new() } else { H::deserialize(&state.try_into().ok()?).ok()? };
    hash.update(data);
    Some(if finish { hash.finalize().to_vec() } else { hash.serialize().to_vec() })
}

fn advance<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let step = match str_arg(vm, args[0])? {
        "md5" => step::<md5::Md5>,
        "sha1" => step::<sha1::Sha1>,
        "sha224" => step::<sha2::Sha224>,
        "sha256" => step::<sha2::Sha256>,
        "sha384" => step::<sha2::Sha384>,
        "sha512" => step::<sha2::Sha512>,
        "sha3_224" => step::<sha3::Sha3_224>,
        "sha3_256" => step::<sha3::Sha3_256>,
        "sha3_384" => step::<sha3::Sha3_384>,
        "sha3_512" => step::<sha3::Sha3_512>,
        other => raise!(vm, ValueError, "unsupported hash type {other}"),
    };
    match step(&bytes_arg(vm, args[1])?, &bytes_arg(vm, args[2])?, vm.truthy(args[3])?) {
        Some(result) => Ok(vm.heap.bytes(&result)),
        None => raise!(vm, ValueError, "the state of the hash is damaged"),
    }
}

fn shake<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Ok(length) = usize::try_from(int_arg(vm, args[2])?) else { raise!(vm, ValueError, "negative digest length") };
    vm.check_size(length, 1)?;
    let (data, mut digest) = (bytes_arg(vm, args[1])?, vec![0; length]);
    match str_arg(vm, args[0])? {
        "shake_128" => shake::Shake128::digest_xof(data, &mut digest),
        _ => shake::Shake256::digest_xof(data, &mut digest),
    }
    Ok(vm.heap.bytes(&digest))
}

fn blake2<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (data, size) = (bytes_arg(vm, args[1])?, int_arg(vm, args[2])? as usize);
    let (key, salt, person) = (bytes_arg(vm, args[3])?, bytes_arg(vm, args[4])?, bytes_arg(vm, args[5])?);
    let is_wide = str_arg(vm, args[0])? == "blake2b";
    let longest = if is_wide { blake2b_simd::OUTBYTES } else { blake2s_simd::OUTBYTES };
    if !(1..=longest).contains(&size) {
        raise!(vm, ValueError, "digest_size must be between 1 and {longest} bytes");
    }
    for (what, given, most) in [("key", &key, longest), ("salt", &salt, longest / 4), ("person", &person, longest / 4)]
    {
        if given.len() > most {
            raise!(vm, ValueError, "maximum {what} length is {most} bytes");
        }
    }
    let most_offset = if is_wide { u64::MAX } else { (1 << 48) - 1 };
    let limits = [
        ("fanout", 0..=255),
        ("depth", 1..=255),
        ("leaf_size", 0..=u32::MAX.into()),
        ("node_offset", 0..=most_offset),
        ("node_depth", 0..=255),
        ("inner_size", 0..=longest as u64),
        ("last_node", 0..=1),
    ];
    let mut tree = [1, 1, 0, 0, 0, 0, 0];
    for ((place, &given), (what, range)) in tree.iter_mut().zip(args[6].as_tuple().unwrap_or_default()).zip(limits) {
        let number = bigint_arg(vm, given)?;
        match number.to_u64() {
            Some(number) if range.contains(&number) => *place = number,
            _ if *range.end() > 255 && number.is_positive() => raise!(vm, OverflowError, "{what} is too large"),
            _ => raise!(vm, ValueError, "{what} must be between {} and {}", range.start(), range.end()),
        }
    }
    let [fanout, depth, leaf_size, node_offset, node_depth, inner_size, last_node] = tree;
    macro_rules! digest {
        ($variant:ident) => {
            vm.heap.bytes(
                $variant::Params::new()
                    .hash_length(size)
                    .key(&key)
                    .salt(&salt)
                    .personal(&person)
                    .fanout(fanout as u8)
                    .max_depth(depth as u8)
                    .max_leaf_length(leaf_size as u32)
                    .node_offset(node_offset)
                    .node_depth(node_depth as u8)
                    .inner_hash_length(inner_size as usize)
                    .last_node(last_node == 1)
                    .hash(&data)
                    .as_bytes(),
            )
        };
    }
    Ok(if is_wide { digest!(blake2b_simd) } else { digest!(blake2s_simd) })
}
