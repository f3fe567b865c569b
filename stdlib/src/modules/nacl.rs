//! The primitives under `nacl`: Ed25519 signatures, X25519 key agreement and XSalsa20-Poly1305 boxes.

use crate::builtins::convert::bytes_arg;
use crypto_secretbox::{Kdf, KeyInit, XSalsa20Poly1305, aead::Aead};
use curve25519_dalek::MontgomeryPoint;
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("nacl.signing._public_key(seed)", |vm, args| {
        let key = SigningKey::from_bytes(&fixed(vm, args[0])?);
        Ok(vm.heap.bytes(key.verifying_key().as_bytes()))
    }),
    NativeSpec("nacl.signing._sign(seed, message)", |vm, args| {
        let signature = SigningKey::from_bytes(&fixed(vm, args[0])?).sign(&bytes_arg(vm, args[1])?);
        Ok(vm.heap.bytes(&signature.to_bytes()))
    }),
    NativeSpec("nacl.signing._verify(key, message, signature)", |vm, args| {
        let (key, message) = (VerifyingKey::from_bytes(&fixed(vm, args[0])?), bytes_arg(vm, args[1])?);
        let signature = Signature::from_slice(&bytes_arg(vm, args[2])?);
        Ok(key.and_then(|key| key.verify_strict(&message, &signature?)).is_ok().into())
    }),
    NativeSpec("nacl.signing._to_curve25519(key)", |vm, args| {
        let key = VerifyingKey::from_bytes(&fixed(vm, args[0])?).ok().filter(|key| !key.is_weak());
        Ok(key.map_or(Value::NONE, |key| vm.heap.bytes(key.to_montgomery().as_bytes())))
    }),
    NativeSpec("nacl.hash._siphash(key, message, is_wide)", |vm, args| {
        let (key, message) = (fixed(vm, args[0])?, bytes_arg(vm, args[1])?);
        Ok(match vm.truthy(args[2])? {
            true => vm.heap.bytes(&siphasher::sip128::SipHasher24::new_with_key(&key).hash(&message).as_bytes()),
            false => vm.heap.bytes(&siphasher::sip::SipHasher24::new_with_key(&key).hash(&message).to_le_bytes()),
        })
    }),
    NativeSpec("nacl.public._public_key(secret)", |vm, args| {
        let point = MontgomeryPoint::mul_base_clamped(fixed(vm, args[0])?);
        Ok(vm.heap.bytes(point.as_bytes()))
    }),
    NativeSpec("nacl.public._shared_key(secret, public)", shared_key),
    NativeSpec("nacl.secret._seal(key, nonce, message)", |vm, args| secret_box(vm, args, true)),
    NativeSpec("nacl.secret._open(key, nonce, ciphertext)", |vm, args| secret_box(vm, args, false)),
];

fn fixed<'h, const N: usize>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<[u8; N]> {
    match bytes_arg(vm, value)?[..].try_into() {
        Ok(bytes) => Ok(bytes),
        Err(_) => raise!(vm, ValueError, "expected exactly {N} bytes"),
    }
}

/// NaCl's `crypto_box_beforenm`. `None` for a public key of low order, which would make the result guessable.
fn shared_key<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let shared = MontgomeryPoint(fixed(vm, args[1])?).mul_clamped(fixed(vm, args[0])?).to_bytes();
    Ok(if shared == [0; 32] {
        Value::NONE
    } else {
        vm.heap.bytes(&XSalsa20Poly1305::kdf(&shared.into(), &[0; 16].into()))
    })
}

/// `None` if a ciphertext is not authentic.
fn secret_box<'h>(vm: &mut Vm<'h>, args: Args<'h>, seal: bool) -> Res<Value<'h>> {
    let cipher = XSalsa20Poly1305::new(&fixed::<32>(vm, args[0])?.into());
    let (nonce, data) = (fixed::<24>(vm, args[1])?.into(), bytes_arg(vm, args[2])?);
    vm.check_size(data.len() + XSalsa20Poly1305::TAG_SIZE, 1)?;
    let result = if seal { cipher.encrypt(&nonce, &data[..]) } else { cipher.decrypt(&nonce, &data[..]) };
    Ok(result.map_or(Value::NONE, |bytes| vm.heap.bytes(&bytes)))
}
