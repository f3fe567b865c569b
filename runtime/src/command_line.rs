//! Keeps a secret out of the list of running commands.

use std::ffi::c_char;

unsafe extern "C" {
    /// The C library's copy of `argv[0]`.
    static program_invocation_name: *mut c_char;
}

/// Overwrites the argument of `option` where `ps` reads it, which also hides it in every host that is forked later. The
/// caller must be the only thread.
pub fn conceal_argument(option: &str, secret: &str) {
    let (mut offset, mut follows_option) = (0, false);
    for word in std::env::args_os() {
        let word = word.as_encoded_bytes();
        if follows_option && word == secret.as_bytes() || word == format!("{option}={secret}").as_bytes() {
            // SAFETY: the kernel lays the arguments out end to end from `argv[0]`, each with one closing zero, in
            // writable memory. `word` is a copy, and no other thread is reading them.
            unsafe { program_invocation_name.add(offset + word.len() - secret.len()).write_bytes(b'*', secret.len()) };
        }
        (offset, follows_option) = (offset + word.len() + 1, word == option.as_bytes());
    }
}
